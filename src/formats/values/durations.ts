import { readUnsignedVint, unsignedVint } from '../../cql/bytes.js';
import { BadValue } from './style.js';

const SECOND = 1_000_000_000n;
// Each unit counts toward one of a duration's three parts: months, days or nanoseconds.
const UNITS: Record<string, [part: number, size: bigint]> = {
  y: [0, 12n],
  mo: [0, 1n],
  w: [1, 7n],
  d: [1, 1n],
  h: [2, 3600n * SECOND],
  m: [2, 60n * SECOND],
  s: [2, SECOND],
  ms: [2, 1_000_000n],
  us: [2, 1000n],
  ns: [2, 1n],
};
const PART_BITS = [32, 32, 64];
const AMOUNT = /(\d{1,20})(y|mo|w|d|h|ms|us|ns|m|s)/g;
const ISO = /^p(?=.)((?:\d+[ymwd]){0,4})(?:t((?:\d+[hms]){1,3}))?$/;
const MAX_CHARACTERS = 200;

/** Reads `1y2mo3d` and ISO 8601's `P1Y2M3D`. */
export function parseCqlDuration(given: string): Buffer {
  if (given.length > MAX_CHARACTERS) throw new BadValue('it is too long for a duration');
  let text = given.toLowerCase().replace(/^-/, '').replace('µ', 'u');
  const iso = ISO.exec(text);
  if (iso) text = iso[1]!.replace('m', 'mo') + (iso[2] ?? '');
  if (text === '' || text.replace(AMOUNT, '') !== '') throw new BadValue('it is not a duration such as 1y2mo3d4h');
  const parts = [0n, 0n, 0n];
  for (const [, amount, unit] of text.matchAll(AMOUNT)) {
    const [part, size] = UNITS[unit!]!;
    parts[part]! += BigInt(amount!) * (given.startsWith('-') ? -size : size);
  }
  if (parts.some((part, position) => BigInt.asIntN(PART_BITS[position]!, part) !== part)) {
    throw new BadValue('it is out of range');
  }
  const zigzag = (value: bigint): bigint => (value << 1n) ^ (value >> 63n);
  return Buffer.concat(parts.map((part) => unsignedVint(zigzag(part))));
}

export function formatCqlDuration(bytes: Buffer): string {
  let offset = 0;
  const parts = PART_BITS.map(() => {
    const { value, end } = readUnsignedVint(bytes, offset);
    offset = end;
    return (value >> 1n) ^ -(value & 1n);
  });
  const left = parts.map((part) => (part < 0n ? -part : part));
  let text = '';
  for (const [unit, [part, size]] of Object.entries(UNITS)) {
    if (unit === 'w' || left[part]! < size) continue;
    text += `${left[part]! / size}${unit}`;
    left[part]! %= size;
  }
  return (parts.some((part) => part < 0n) ? '-' : '') + (text || '0s');
}
