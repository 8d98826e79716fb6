import { readVarint, splitCollection, splitValues } from '../bytes.js';
import { type CqlType, innerTypes, type NativeTypeName } from '../types.js';

type Comparator = (a: Buffer, b: Buffer) => number;

export function compareNumbers<T extends number | bigint>(a: T, b: T): number {
  return Number(a > b) - Number(a < b);
}

const signedFixedWidth: Comparator = (a, b) => a.readInt8() - b.readInt8() || Buffer.compare(a, b);

/** As Java does: -0 before 0, and NaN last. */
function compareFloats(a: number, b: number): number {
  if (Number.isNaN(a) || Number.isNaN(b)) return Number(Number.isNaN(a)) - Number(Number.isNaN(b));
  return compareNumbers(a, b) || Number(Object.is(b, -0)) - Number(Object.is(a, -0));
}

const compareDecimals: Comparator = (a, b) => {
  const [left, right] = [readVarint(a.subarray(4)), readVarint(b.subarray(4))];
  const sign = compareNumbers(left, 0n);
  if (sign === 0 || sign !== compareNumbers(right, 0n)) return compareNumbers(left, right);
  // Magnitudes first, so that a huge exponent is never multiplied out.
  const scaleGap = a.readInt32BE() - b.readInt32BE();
  const magnitudeGap = String(left).length - String(right).length - scaleGap;
  if (magnitudeGap !== 0) return sign * magnitudeGap;
  const factor = 10n ** BigInt(Math.abs(scaleGap));
  return scaleGap > 0 ? compareNumbers(left, right * factor) : compareNumbers(left * factor, right);
};

const versionOf = (uuid: Buffer): number => uuid[6]! >> 4;

const compareUuidTimes: Comparator = (a, b) =>
  a.compare(b, 6, 8, 6, 8) || a.compare(b, 4, 6, 4, 6) || a.compare(b, 0, 4, 0, 4);

const compareTimeUuids: Comparator = (a, b) => {
  let order = compareUuidTimes(a, b);
  for (let position = 8; order === 0 && position < 16; position++) order = a.readInt8(position) - b.readInt8(position);
  return order;
};

const compareUuids: Comparator = (a, b) =>
  versionOf(a) - versionOf(b) || (versionOf(a) === 1 ? compareUuidTimes(a, b) : 0) || Buffer.compare(a, b);

const NATIVE_ORDER: Partial<Record<NativeTypeName, Comparator>> = {
  tinyint: signedFixedWidth,
  smallint: signedFixedWidth,
  int: signedFixedWidth,
  bigint: signedFixedWidth,
  counter: signedFixedWidth,
  timestamp: signedFixedWidth,
  varint: (a, b) => compareNumbers(readVarint(a), readVarint(b)),
  decimal: compareDecimals,
  float: (a, b) => compareFloats(a.readFloatBE(), b.readFloatBE()),
  double: (a, b) => compareFloats(a.readDoubleBE(), b.readDoubleBE()),
  boolean: (a, b) => Number(a[0] !== 0) - Number(b[0] !== 0),
  uuid: compareUuids,
  timeuuid: compareTimeUuids,
};

/** Orders two values of a type as Cassandra does. A zero-length value comes first. */
export function compareValues(type: CqlType, a: Buffer, b: Buffer): number {
  if (a.length === 0 || b.length === 0) return a.length - b.length;
  if (type.kind === 'native') return (NATIVE_ORDER[type.name] ?? Buffer.compare)(a, b);
  if (type.kind === 'custom') return Buffer.compare(a, b);
  if (type.kind === 'vector') return compareVectors(type.element, type.dimension, a, b);
  const hasFields = type.kind === 'tuple' || type.kind === 'udt';
  const [left, right] = [a, b].map((value) => (hasFields ? splitValues(value) : splitCollection(value)));
  const types = innerTypes(type);
  for (let position = 0; position < Math.max(left!.length, right!.length); position++) {
    const [first, second] = [left![position], right![position]];
    const order =
      first && second
        ? compareValues(types[position % types.length]!, first, second)
        : Number(!!first) - Number(!!second);
    if (order !== 0) return order;
  }
  return 0;
}

export const FIXED_WIDTH: NativeTypeName[] = [
  'bigint',
  'boolean',
  'double',
  'float',
  'int',
  'timestamp',
  'timeuuid',
  'uuid',
];

function compareVectors(element: CqlType, dimension: number, a: Buffer, b: Buffer): number {
  if (element.kind !== 'native' || !FIXED_WIDTH.includes(element.name)) return Buffer.compare(a, b);
  const width = a.length / dimension;
  for (let start = 0; start < a.length; start += width) {
    const order = compareValues(element, a.subarray(start, start + width), b.subarray(start, start + width));
    if (order !== 0) return order;
  }
  return 0;
}
