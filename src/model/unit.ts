import type { PartitionSlice } from '../cql/reading/partition-slice.js';
import type { TokenRange } from '../cql/ring.js';

/** What a lane works on. In a copy, a range that outgrows one extract goes on as further parts. */
export interface Unit {
  table: number;
  range: number;
  part: number;
  /** For a slice of a large partition, which has parts of its own: the part and the place of each split that led to it. */
  branch?: number[];
}

/** What a unit reads where that is less than its whole range. A slice holds keys, so it stays in the store. */
export type Span = { range: TokenRange } | { slice: PartitionSlice };

/** A place in a source, as base64. It holds a key, so it stays in the store. */
export interface Cursor {
  /** The server's paging state, or a count of rows in a file. Left out at the start and at the end. */
  state?: string;
  /** The key of the last row before this place. */
  lastKey?: string[];
  /** The key of the last partition whose static cells have been taken. */
  openPartition?: string[];
}

export function encodeKey(key: Buffer[]): string[] {
  return key.map((part) => part.toString('base64'));
}

export function decodeKey(key: string[]): Buffer[] {
  return key.map((part) => Buffer.from(part, 'base64'));
}

export function isAtEnd(cursor: Cursor): boolean {
  return cursor.state === undefined;
}

/** How many splits of a large partition led to this unit. */
export function splitDepth({ branch = [] }: Unit): number {
  return branch.length / 2;
}
