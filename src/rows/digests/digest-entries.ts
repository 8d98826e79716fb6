// A row's entry: its size, its side, its source key, a digest of its cells, and when those that expire do.
import { type ByteWriter, lengthAt, splitValues } from '../../cql/bytes.js';
import { EXPIRY_TOLERANCE_SECONDS } from '../../cql/rows/row.js';

export type DigestSide = 'source' | 'target';

const DIGEST_BYTES = 16;

const OFFSET = { flags: 4, keySize: 5, key: 9 };
const FLAG = { target: 1, counted: 2 };
const EXPIRY_BYTES = 4;

export interface DigestEntry {
  side: DigestSide;
  /** False for a static row that only accompanies its partition's rows. */
  isCounted: boolean;
  /** Its parts, each after its length. */
  key: ByteWriter;
  /** As latin1, and at least `DIGEST_BYTES` long. */
  digest: string;
  /** Of each cell that expires, or just one if all are the same. */
  expiries: number[];
}

export interface DigestComparison {
  /** Of the rows that are on one side only, or whose entries differ. The same entries give the same order. */
  keys: string[];
  rowsCompared: number;
  rowsOnTarget: number;
  delayedExpiries: number;
}

export function writeEntry(output: ByteWriter, { side, isCounted, key, digest, expiries }: DigestEntry): void {
  output.int(OFFSET.key + key.length + DIGEST_BYTES + EXPIRY_BYTES * expiries.length);
  output.byte((side === 'target' ? FLAG.target : 0) | (isCounted ? FLAG.counted : 0));
  output.int(key.length).raw(key.buffer, 0, key.length);
  for (let position = 0; position < DIGEST_BYTES; position++) output.byte(digest.charCodeAt(position));
  // Stored without a sign, which lasts until 2106.
  for (const expiry of expiries) output.int(expiry | 0);
}

/** Deals entries out by their keys, so that both sides' entries of a row meet. Each `depth` deals differently. */
export function dealEntries(entries: Buffer, buckets: ByteWriter[], depth: number): void {
  for (let start = 0, end = 0; start < entries.length; start = end) {
    end = start + lengthAt(entries, start);
    const bucket = hashOfKey(entries, start, depth) % buckets.length;
    buckets[bucket]!.raw(entries, start, end);
  }
}

/** FNV-1a, stirred at the end. It only spreads keys: no verdict rests on it. */
function hashOfKey(entries: Buffer, start: number, seed: number): number {
  let hash = 0x811c9dc5 ^ Math.imul(seed, 0x9e3779b9);
  const end = keyEnd(entries, start);
  for (let offset = start + OFFSET.key; offset < end; offset++) hash = Math.imul(hash ^ entries[offset]!, 0x01000193);
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  return (hash ^ (hash >>> 13)) >>> 1;
}

/** Pairs the entries of a bucket by key, in whatever order they come. */
export function compareEntries(entries: Buffer, toleranceSeconds: number): DigestComparison {
  const unpaired = new Map<string, number>();
  const differing = new Set<string>();
  const counts = { rowsCompared: 0, rowsOnTarget: 0, delayedExpiries: 0 };
  for (let start = 0; start < entries.length; start += lengthAt(entries, start)) {
    const flags = entries[start + OFFSET.flags]!;
    if (flags & FLAG.counted) counts[flags & FLAG.target ? 'rowsOnTarget' : 'rowsCompared']++;
    const key = entries.toString('latin1', start + OFFSET.key, keyEnd(entries, start));
    const partner = unpaired.get(key);
    if (partner === undefined) {
      unpaired.set(key, start);
      continue;
    }
    unpaired.delete(key);
    const isOtherSide = (entries[partner + OFFSET.flags]! & FLAG.target) !== (flags & FLAG.target);
    const seconds = isOtherSide ? expiriesApart(entries, partner, start) : Number.POSITIVE_INFINITY;
    if (seconds <= EXPIRY_TOLERANCE_SECONDS) continue;
    if (seconds <= toleranceSeconds) counts.delayedExpiries++;
    else differing.add(key);
  }
  for (const key of unpaired.keys()) differing.add(key);
  return { ...counts, keys: [...differing] };
}

export function keyOfEntry(key: string): Buffer[] {
  return splitValues(Buffer.from(key, 'latin1')) as Buffer[];
}

/** The most seconds by which a cell's two expiries differ; infinite when the digests do. */
function expiriesApart(entries: Buffer, a: number, b: number): number {
  const digestA = keyEnd(entries, a);
  const digestB = keyEnd(entries, b);
  for (let offset = 0; offset < DIGEST_BYTES; offset += 4) {
    if (lengthAt(entries, digestA + offset) !== lengthAt(entries, digestB + offset)) return Number.POSITIVE_INFINITY;
  }
  // Equal digests mean that the same cells expire.
  const [firstA, firstB] = [digestA + DIGEST_BYTES, digestB + DIGEST_BYTES];
  const sizeA = a + lengthAt(entries, a) - firstA;
  const sizeB = b + lengthAt(entries, b) - firstB;
  let apart = 0;
  for (let offset = 0; offset < Math.max(sizeA, sizeB); offset += EXPIRY_BYTES) {
    const seconds = entries.readUInt32BE(firstA + (offset % sizeA)) - entries.readUInt32BE(firstB + (offset % sizeB));
    apart = Math.max(apart, Math.abs(seconds));
  }
  return apart;
}

function keyEnd(entries: Buffer, start: number): number {
  return start + OFFSET.key + lengthAt(entries, start + OFFSET.keySize);
}
