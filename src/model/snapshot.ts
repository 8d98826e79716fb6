import { type KeyBound, type KeySpan, prefixOfSpan, spanOfPrefix } from '../cql/rows/key-span.js';
import { type ClusteringBounds, decodeKey, encodeKey } from './unit.js';

/** The writetimes of the tombstones that cqlferry has written in one range, by a hash of what each covers. */
export interface StoredTombstones {
  /** The latest few, each under its whole hash. */
  recent: [hash: number, writetime: string][];
  /** For all earlier ones, the highest in each of a fixed number of buckets. */
  buckets: Record<number, string>;
  /** How high those reach of which not even the range is known. */
  anywhere?: string;
}

/** The snapshots and lists of rejected rows of all the ranges that a table has, or had, in one generation. */
export interface Generation {
  table: number;
  generation?: number;
  ranges: number;
}

/** A range as the target last received it. Until a sync changes the range, the first copy's chunks are that. */
export interface Snapshot {
  pass: number;
  /** The batch of a repair, which may make several snapshots of a range in one pass. */
  round?: number;
  chunks: string[];
  /** The partition that each chunk ends in, as base64. Without these, every chunk is read to find one. */
  lastKeys?: string[][];
  bounds?: (ClusteringBounds | null)[];
  tombstones?: StoredTombstones;
  replacesPass: number;
  replacesRound?: number;
  /** The pass whose list of rejected rows stands for this range, if that is not `pass`. */
  rejectedIn?: number;
  /** The pass whose list that one replaces, if that is not `replacesPass`. */
  replacesRejectedIn?: number;
}

/** The spans that keyed cycles have written since the range's snapshot. It counts while its pass is the later one. */
export interface Layer {
  pass: number;
  /** In the order of a scan. The snapshot's rows of these no longer count. */
  spans: StoredSpan[];
  chunks: string[];
  tombstones?: StoredTombstones;
  replacesPass?: number;
}

type StoredBound = [side: KeyBound['side'], key: string[]];

/** A key alone stands for all the rows that start with it. Keys are base64. */
type StoredSpan = string[] | { start: StoredBound; end: StoredBound };

export function encodeSpan(span: KeySpan): StoredSpan {
  const prefix = prefixOfSpan(span);
  const { start, end } = span;
  return prefix
    ? encodeKey(prefix)
    : { start: [start.side, encodeKey(start.key)], end: [end.side, encodeKey(end.key)] };
}

export function decodeSpan(stored: StoredSpan): KeySpan {
  if (Array.isArray(stored)) return spanOfPrefix(decodeKey(stored));
  const decode = ([side, key]: StoredBound): KeyBound => ({ side, key: decodeKey(key) });
  return { start: decode(stored.start), end: decode(stored.end) };
}
