// Statistics.db starts with a table of its parts. Three are read here: the partitioner's name, the statistics proper,
// and the header, which has the types that the data file was written with.

import { crc32 } from 'node:zlib';
import { readUnsignedVint } from '../../cql/bytes.js';
import { type Descriptor, UnreadableFileError, UnsupportedDataError } from './components.js';

/** A place in a node's commit log, as 24 hexadecimal digits, so that later places sort later. */
export type LogPosition = string;

/** The writes that a node took after `start` and up to `end`. */
export interface LogInterval {
  start: LogPosition;
  end: LogPosition;
}

export interface Statistics {
  partitioner: string;
  /** Cassandra's class names. A compact table has one even where CQL shows no clustering column. */
  clusteringTypes: string[];
  partitions: number;
  /** With the static rows that are not empty. It is found by way of the intervals, so a file without any has none. */
  rows?: number;
  /** Rounded down by up to a fifth. */
  largestPartitionBytes: number;
  /** The least and the greatest, of cells and of deletes. */
  writetimes: { least: bigint; greatest: bigint };
  hasTtls: boolean;
  /** Undefined if anything in it lives for ever. */
  longestTtl?: number;
  intervals: LogInterval[];
  /** The node whose commit log that is. Versions before 3.0.25 and 3.11.11 do not say. */
  origin?: string;
}

const KNOWN_FORMATS = /^((m[c-e]|n[ab]|oa)-big|da-bti)$/;
const PART = { validation: 0, statistics: 2, header: 3 };
const CHECKSUM_BYTES = 4;
const POSITION_BYTES = 12;
const BUCKET_BYTES = 16;
const UUID_BYTES = 16;
const NEVER_ENDS = 0xffffffff;
const NEVER_ENDS_BEFORE_5 = 0x7fffffff;
// Two timestamps, two deletion times and the least TTL lie between the last position and the greatest TTL.
const BYTES_BEFORE_MAX_TTL = 28;
// The count of rows, the first position and the count of intervals.
const ROWS_BEFORE_INTERVALS = 8 + POSITION_BYTES + 4;

export function parseStatistics(bytes: Buffer, { name, version, format }: Descriptor): Statistics {
  if (!KNOWN_FORMATS.test(`${version}-${format}`))
    throw new UnsupportedDataError({ name, version, format }, 'is in an unknown format');
  try {
    return parse(bytes, version);
  } catch (error) {
    if (error instanceof RangeError) throw new UnreadableFileError(`the statistics of ${name} are damaged`);
    throw error;
  }
}

function parse(bytes: Buffer, version: string): Statistics {
  const isFrom3 = version.startsWith('m');
  const validation = offsetOfPart(bytes, PART.validation, isFrom3);
  const partitioner = bytes.toString('utf8', validation + 2, validation + 2 + bytes.readUInt16BE(validation));

  const sizes = readHistogram(bytes, offsetOfPart(bytes, PART.statistics, isFrom3));
  const lastPositionAt = readHistogram(bytes, sizes.end).end;
  const maxTtlAt = lastPositionAt + POSITION_BYTES + BYTES_BEFORE_MAX_TTL;
  // The latest time at which anything expires or was deleted stands before the least TTL.
  const allEnds = bytes.readUInt32BE(maxTtlAt - 8) !== (/^[mn]/.test(version) ? NEVER_ENDS_BEFORE_5 : NEVER_ENDS);
  const common = {
    partitioner: partitioner.replace(/^.*\./, ''),
    clusteringTypes: readClusteringTypes(bytes, offsetOfPart(bytes, PART.header, isFrom3)),
    partitions: sizes.total,
    largestPartitionBytes: sizes.largest,
    writetimes: {
      least: bytes.readBigInt64BE(lastPositionAt + POSITION_BYTES),
      greatest: bytes.readBigInt64BE(lastPositionAt + POSITION_BYTES + 8),
    },
    hasTtls: bytes.readInt32BE(maxTtlAt) > 0,
    longestTtl: allEnds ? bytes.readInt32BE(maxTtlAt) : undefined,
  };
  // A file that no commit log led to has the position -1.
  if (bytes.readInt8(lastPositionAt) < 0) return { ...common, intervals: [] };

  const { intervals, end } = findIntervals(bytes, lastPositionAt);
  const rows = Number(bytes.readBigInt64BE(end - 2 * POSITION_BYTES * intervals.length - ROWS_BEFORE_INTERVALS));
  return { ...common, rows, intervals, origin: readOrigin(bytes, end, version) };
}

function offsetOfPart(bytes: Buffer, part: number, isFrom3: boolean): number {
  // From 4.0 on, a checksum follows the number of parts, and each part.
  const first = isFrom3 ? 4 : 4 + CHECKSUM_BYTES;
  const count = bytes.readInt32BE(0);
  const startOf = (entry: number): number => (entry < count ? bytes.readUInt32BE(first + 8 * entry + 4) : bytes.length);
  for (let entry = 0; entry < count; entry++) {
    if (bytes.readInt32BE(first + 8 * entry) !== part) continue;
    const end = startOf(entry + 1) - CHECKSUM_BYTES;
    if (isFrom3 || crc32(bytes.subarray(startOf(entry), end)) === bytes.readUInt32BE(end)) return startOf(entry);
  }
  throw new RangeError('A part is missing or damaged');
}

function readClusteringTypes(bytes: Buffer, header: number): string[] {
  let offset = header;
  const nextNumber = (): number => {
    const { value, end } = readUnsignedVint(bytes, offset);
    offset = end;
    return Number(value);
  };
  const nextType = (): string => {
    const length = nextNumber();
    offset += length;
    if (length === 0 || offset > bytes.length) throw new RangeError('A type is cut short');
    return bytes.toString('utf8', offset - length, offset);
  };
  // The least writetime, deletion time and TTL come first, and then the partition key's type.
  for (let skipped = 0; skipped < 3; skipped++) nextNumber();
  nextType();
  const types: string[] = [];
  for (let left = nextNumber(); left > 0; left--) types.push(nextType());
  return types;
}

function readHistogram(bytes: Buffer, start: number): { total: number; largest: number; end: number } {
  const end = start + 4 + BUCKET_BYTES * bytes.readUInt32BE(start);
  let total = 0;
  let largest = 0;
  for (let bucket = start + 4; bucket < end; bucket += BUCKET_BYTES) {
    const count = Number(bytes.readBigInt64BE(bucket + 8));
    total += count;
    if (count > 0) largest = Number(bytes.readBigInt64BE(bucket));
  }
  return { total, largest, end };
}

/**
 * Clustering values lie before the intervals, in a form that differs by version and type. So the list is found from
 * its end, which repeats the last position, and is believed when its length and its first position stand before it.
 */
function findIntervals(bytes: Buffer, lastPositionAt: number): { intervals: LogInterval[]; end: number } {
  const positionAt = (offset: number): LogPosition => bytes.toString('hex', offset, offset + POSITION_BYTES);
  const last = bytes.subarray(lastPositionAt, lastPositionAt + POSITION_BYTES);
  for (let found = bytes.indexOf(last, lastPositionAt + 1); found > 0; found = bytes.indexOf(last, found + 1)) {
    const intervals: LogInterval[] = [];
    for (let at = found - POSITION_BYTES; at > lastPositionAt + POSITION_BYTES; at -= 2 * POSITION_BYTES) {
      intervals.unshift({ start: positionAt(at), end: positionAt(at + POSITION_BYTES) });
      const isFirst = bytes.readInt32BE(at - 4) === intervals.length;
      if (isFirst && positionAt(at - 4 - POSITION_BYTES) === positionAt(at))
        return { intervals, end: found + POSITION_BYTES };
    }
  }
  throw new RangeError('The intervals are missing');
}

function readOrigin(bytes: Buffer, afterIntervals: number, version: string): string | undefined {
  if (version === 'mc' || version === 'md' || version === 'na') return undefined;
  let offset = afterIntervals;
  if (version !== 'me') {
    const pendingRepairBytes = bytes.readUInt8(offset) === 0 ? 1 : 1 + UUID_BYTES;
    // One more byte says whether the replica is transient.
    offset += pendingRepairBytes + 1;
  }
  if (bytes.readUInt8(offset) === 0) return undefined;
  bytes.readUInt8(offset + UUID_BYTES);
  return bytes
    .toString('hex', offset + 1, offset + 1 + UUID_BYTES)
    .replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}
