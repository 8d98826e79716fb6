// The chunk format. docs/storage.md describes it; a change raises CHUNK_VERSION and keeps reading the old one.

import { crc32 } from 'node:zlib';
import { compressSync, uncompressSync } from 'lz4-napi';
import { intBytes } from '../cql/bytes.js';
import { Layout, type LayoutColumn } from '../cql/rows/layout.js';
import { RowPage } from '../cql/rows/page.js';
import type { BufferPool } from '../support/buffer-pool.js';
import { PermanentError } from '../support/errors.js';

const CHUNK_VERSION = 1;

const MAGIC = Buffer.from('CQLF');
const CODEC = { none: 0, lz4: 1 };
// Prose and packed blobs hardly shrink under LZ4, and trying would be the largest cost of copying them.
const TRIAL_BYTES = 32 << 10;
const WORTHWHILE_SIZE = 2 / 3;
const OFFSET = { checksum: 4, version: 8, codec: 10, payload: 11 };

/** What a snapshot remembers of a row on the target, beyond its cells. */
export interface RowNote {
  /** The highest writetime of any marker or row tombstone written for this key, when the cells do not show it. */
  highWater?: string;
  /** The writetimes on the target of cells that had to be written above their own, by `cellName`. */
  lifts?: Record<string, string>;
  /** One such writetime for all of the row's cells. It is read, and no longer written. */
  floor?: string;
  /** A tombstone of this key that the range's own list of them does not have yet. */
  tombstone?: string;
  /** The row is on neither side; only its key and `highWater` remain. */
  gone?: true;
  /** The target may not hold these cells, so the next cycle writes the row whole. */
  unsettled?: true;
}

export interface Chunk {
  /** All in one layout. */
  pages: RowPage[];
  /** By a row's position in the chunk. */
  notes?: Record<number, RowNote>;
}

interface Header {
  columns: LayoutColumn[];
  pages: [readAt: number, rows: number, bytes: number][];
  notes?: Record<number, RowNote>;
}

export class DamagedChunkError extends Error {
  override name = 'DamagedChunkError';
}

/** The result may be given back to `pool` once it is stored. */
export function encodeChunk({ pages, notes }: Chunk, pool?: BufferPool): Buffer {
  const header: Header = {
    columns: pages[0]?.layout.columns ?? [],
    pages: pages.map((page) => [page.readAt, page.count, page.bytes.length]),
    notes,
  };
  const headerBytes = Buffer.from(JSON.stringify(header));
  const body = [intBytes(headerBytes.length), headerBytes, ...pages.map((page) => page.bytes)];
  const codec = compressesWell(pages) ? CODEC.lz4 : CODEC.none;
  let chunk = join(body, pool);
  if (codec === CODEC.lz4) {
    const compressed = compressSync(chunk.subarray(OFFSET.payload));
    pool?.giveBack(chunk);
    chunk = join([compressed], pool);
  }
  MAGIC.copy(chunk);
  chunk.writeUInt16BE(CHUNK_VERSION, OFFSET.version);
  chunk.writeUInt8(codec, OFFSET.codec);
  chunk.writeUInt32BE(crc32(chunk.subarray(OFFSET.version)), OFFSET.checksum);
  return chunk;
}

/** Leaves room before the parts for the fields that come first. */
function join(parts: Buffer[], pool?: BufferPool): Buffer {
  const size = parts.reduce((sum, part) => sum + part.length, OFFSET.payload);
  const joined = pool?.take(size) ?? Buffer.allocUnsafe(size);
  let offset = OFFSET.payload;
  for (const part of parts) offset += part.copy(joined, offset);
  return joined;
}

/** LZ4's own buffer is then garbage at once. Kept for a whole load, it would wait for a full collection. */
function uncompress(payload: Buffer, room?: Buffer): Buffer {
  const body = uncompressSync(payload);
  return room && body.length <= room.length ? room.subarray(0, body.copy(room)) : body;
}

function compressesWell(pages: RowPage[]): boolean {
  const trial = pages[pages.length >> 1]?.bytes.subarray(0, TRIAL_BYTES);
  return !trial || trial.length < TRIAL_BYTES || compressSync(trial).length <= WORTHWHILE_SIZE * trial.length;
}

/** With `room`, which may be the chunk's own memory, a compressed chunk's rows end up there if they fit. */
export function decodeChunk(chunk: Buffer | undefined, room?: Buffer): Chunk {
  if (!chunk) throw new DamagedChunkError('A staged chunk is missing');
  const isIntact =
    chunk.length > OFFSET.payload &&
    chunk.subarray(0, MAGIC.length).equals(MAGIC) &&
    chunk.readUInt32BE(OFFSET.checksum) === crc32(chunk.subarray(OFFSET.version));
  if (!isIntact) throw new DamagedChunkError('A staged chunk fails its checksum');
  if (chunk.readUInt16BE(OFFSET.version) > CHUNK_VERSION || chunk[OFFSET.codec]! > CODEC.lz4) {
    throw new PermanentError('A staged chunk was written by a newer cqlferry; upgrade this one');
  }

  const payload = chunk.subarray(OFFSET.payload);
  const body = chunk[OFFSET.codec] === CODEC.lz4 ? uncompress(payload, room) : payload;
  let offset = 4 + body.readInt32BE();
  const header: Header = JSON.parse(body.toString('utf8', 4, offset));
  const layout = new Layout(header.columns);
  const pages = header.pages.map(([readAt, rows, bytes]) => {
    offset += bytes;
    return new RowPage(layout, body.subarray(offset - bytes, offset), rows, readAt);
  });
  return { pages, notes: header.notes };
}
