import { readUnsignedVint, unsignedVint } from '../../cql/bytes.js';
import { FIXED_WIDTH } from '../../cql/rows/value-order.js';
import type { CqlType } from '../../cql/types.js';

/** A vector's elements have no length before them if Cassandra counts their type as fixed in width. */
function isFixedWidth(type: CqlType): boolean {
  return type.kind === 'vector'
    ? isFixedWidth(type.element)
    : type.kind === 'native' && FIXED_WIDTH.includes(type.name);
}

export function joinVector(element: CqlType, items: Buffer[]): Buffer {
  if (isFixedWidth(element)) return Buffer.concat(items);
  return Buffer.concat(items.flatMap((item) => [unsignedVint(BigInt(item.length)), item]));
}

export function splitVector(element: CqlType, dimension: number, bytes: Buffer): Buffer[] {
  let offset = 0;
  return Array.from({ length: dimension }, () => {
    const { value, end } = isFixedWidth(element)
      ? { value: bytes.length / dimension, end: offset }
      : readUnsignedVint(bytes, offset);
    offset = end + Number(value);
    return bytes.subarray(end, offset);
  });
}
