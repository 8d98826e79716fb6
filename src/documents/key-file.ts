// The format of key files. docs/storage.md describes it.

import { compressSync, uncompressSync } from 'lz4-napi';
import { intBytes } from '../cql/bytes.js';
import { SealedFormat } from '../store/sealed.js';
import { sumOf } from '../support/sum.js';

/** What a watcher has to say of one table. Keys are in the form that a partitioner hashes. */
export interface KeyFileEntry {
  table: string;
  keys: Buffer[];
  /** Why some of its changes are not known. */
  gap?: string;
}

type Header = { table: string; keys: number; gap?: string }[];

const FORMAT = new SealedFormat('CQLK', 1, 'A list of changed keys');
const LARGEST_BODY_BYTES = 64 << 20;

export function encodeKeyFile(entries: KeyFileEntry[]): Buffer {
  const header: Header = entries.map(({ table, keys, gap }) => ({ table, keys: keys.length, gap }));
  const text = Buffer.from(JSON.stringify(header));
  const keys = entries.flatMap((entry) => entry.keys);
  const packed = Buffer.allocUnsafe(sumOf(keys, (key) => 2 + key.length));
  let offset = 0;
  for (const key of keys) {
    offset = packed.writeUInt16BE(key.length, offset);
    offset += key.copy(packed, offset);
  }
  return FORMAT.seal(compressSync(Buffer.concat([intBytes(text.length), text, packed])));
}

/** Undefined for one that is missing or damaged. */
export function decodeKeyFile(sealed: Buffer | undefined): KeyFileEntry[] | undefined {
  const compressed = FORMAT.open(sealed);
  // LZ4's first four bytes say how much memory it will take.
  if (!compressed || compressed.length < 4 || compressed.readUInt32LE() > LARGEST_BODY_BYTES) return undefined;
  const body = uncompressSync(compressed);
  let offset = 4 + body.readInt32BE();
  const header: Header = JSON.parse(body.toString('utf8', 4, offset));
  const nextKey = (): Buffer => {
    const start = offset + 2;
    offset = start + body.readUInt16BE(offset);
    return body.subarray(start, offset);
  };
  return header.map(({ table, keys, gap }) => ({ table, gap, keys: Array.from({ length: keys }, nextKey) }));
}
