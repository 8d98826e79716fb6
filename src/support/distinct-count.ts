// Counts distinct keys to within about a tenth in 128 bytes (HyperLogLog). Two sketches can be united, and hold no key.

import { crc32 } from 'node:zlib';
import { sumOf } from './sum.js';

/** As base64. */
export type Sketch = string;

const REGISTER_BITS = 7;
const REGISTERS = 1 << REGISTER_BITS;
const BIAS = 0.7213 / (1 + 1.079 / REGISTERS);

export function sketchOf(keys: Buffer[]): Sketch {
  const registers = Buffer.alloc(REGISTERS);
  for (const key of keys) {
    const hash = scramble(crc32(key));
    const register = hash & (REGISTERS - 1);
    registers[register] = Math.max(registers[register]!, Math.clz32(hash) + 1);
  }
  return registers.toString('base64');
}

export function uniteSketches(sketches: Sketch[]): Sketch {
  const united = Buffer.alloc(REGISTERS);
  for (const sketch of sketches) {
    for (const [register, rank] of Buffer.from(sketch, 'base64').entries())
      united[register] = Math.max(united[register]!, rank);
  }
  return united.toString('base64');
}

export function countDistinct(sketch: Sketch): number {
  const ranks = [...Buffer.from(sketch, 'base64')];
  const estimate = (BIAS * REGISTERS ** 2) / sumOf(ranks, (rank) => 2 ** -rank);
  const unused = ranks.filter((rank) => rank === 0).length;
  const isFew = estimate <= 2.5 * REGISTERS && unused > 0;
  return Math.round(isFew ? REGISTERS * Math.log(REGISTERS / unused) : estimate);
}

/** A checksum of keys that count upwards is too regular. */
function scramble(checksum: number): number {
  let hash = Math.imul(checksum ^ (checksum >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return hash ^ (hash >>> 16);
}
