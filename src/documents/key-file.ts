// The format of key files. docs/storage.md describes it.

import { compressSync, uncompressSync } from 'lz4-napi';
import { intBytes } from '../cql/bytes.js';
import type { PartitionChange, RowSlice } from '../cql/rows/partition-change.js';
import { SealedFormat } from '../store/sealed.js';
import { sumOf } from '../support/sum.js';

/** What a watcher has to say of one table. */
export interface KeyFileEntry {
  table: string;
  changes: PartitionChange[];
  /** Why some of its changes are not known. */
  gap?: string;
}

/** Version 1 has no entry that is `sliced`. */
type Header = { table: string; keys: number; sliced?: boolean; gap?: string }[];

const FORMAT = new SealedFormat('CQLK', 2, 'A list of changed keys');
const LARGEST_BODY_BYTES = 64 << 20;
const KIND = { whole: 0, slicesAndStatics: 1, slicesAlone: 2 };
const SAME_AS_FIRST = 0xffff;

/** At most this, before it is compressed. */
export function bytesOfChange({ key, slices = [] }: PartitionChange): number {
  const bytesOfBound = (values: Buffer[]): number => 2 + sumOf(values, (value) => 2 + value.length);
  return 7 + key.length + sumOf(slices, ({ first, last }) => 4 + bytesOfBound(first) + bytesOfBound(last));
}

export function encodeKeyFile(entries: KeyFileEntry[]): Buffer {
  const body = new BodyWriter(sumOf(entries, ({ changes }) => sumOf(changes, bytesOfChange)));
  const header: Header = [];
  for (const { table, changes, gap } of entries) {
    const sliced = changes.some(({ slices }) => slices) || undefined;
    header.push({ table, keys: changes.length, sliced, gap });
    for (const change of changes) {
      body.value(change.key);
      if (sliced) body.slices(change);
    }
  }
  const text = Buffer.from(JSON.stringify(header));
  return FORMAT.seal(compressSync(Buffer.concat([intBytes(text.length), text, body.written])));
}

/** Undefined for one that is missing or damaged. */
export function decodeKeyFile(sealed: Buffer | undefined): KeyFileEntry[] | undefined {
  const compressed = FORMAT.open(sealed);
  // LZ4's first four bytes say how much memory it will take.
  if (!compressed || compressed.length < 4 || compressed.readUInt32LE() > LARGEST_BODY_BYTES) return undefined;
  const bytes = uncompressSync(compressed);
  const headerEnd = 4 + bytes.readInt32BE();
  const header: Header = JSON.parse(bytes.toString('utf8', 4, headerEnd));
  const body = new BodyReader(bytes, headerEnd);
  return header.map(({ table, keys, sliced, gap }) => {
    const nextChange = (): PartitionChange => ({ key: body.value(), ...(sliced && body.slices()) });
    return { table, gap, changes: Array.from({ length: keys }, nextChange) };
  });
}

class BodyWriter {
  private readonly bytes: Buffer;
  private offset = 0;

  constructor(capacity: number) {
    this.bytes = Buffer.allocUnsafe(capacity);
  }

  get written(): Buffer {
    return this.bytes.subarray(0, this.offset);
  }

  value(value: Buffer): void {
    this.short(value.length);
    this.offset += value.copy(this.bytes, this.offset);
  }

  slices({ slices, keepsStatics }: PartitionChange): void {
    const kindOfSlices = keepsStatics ? KIND.slicesAlone : KIND.slicesAndStatics;
    this.offset = this.bytes.writeUInt8(slices ? kindOfSlices : KIND.whole, this.offset);
    if (!slices) return;
    this.offset = this.bytes.writeUInt32BE(slices.length, this.offset);
    for (const { first, last, rows } of slices) {
      this.offset = this.bytes.writeUInt32BE(rows, this.offset);
      this.bound(first);
      if (last === first) this.short(SAME_AS_FIRST);
      else this.bound(last);
    }
  }

  private bound(values: Buffer[]): void {
    this.short(values.length);
    for (const value of values) this.value(value);
  }

  private short(number: number): void {
    this.offset = this.bytes.writeUInt16BE(number, this.offset);
  }
}

class BodyReader {
  constructor(
    private readonly bytes: Buffer,
    private offset: number,
  ) {}

  value(): Buffer {
    return this.take(this.take(2).readUInt16BE());
  }

  slices(): Omit<PartitionChange, 'key'> {
    const kind = this.take(1).readUInt8();
    if (kind === KIND.whole) return {};
    const slices = Array.from({ length: this.take(4).readUInt32BE() }, (): RowSlice => {
      const rows = this.take(4).readUInt32BE();
      const first = this.bound()!;
      return { first, last: this.bound() ?? first, rows };
    });
    return { slices, keepsStatics: kind === KIND.slicesAlone };
  }

  private bound(): Buffer[] | undefined {
    const count = this.take(2).readUInt16BE();
    return count === SAME_AS_FIRST ? undefined : Array.from({ length: count }, () => this.value());
  }

  private take(length: number): Buffer {
    this.offset += length;
    return this.bytes.subarray(this.offset - length, this.offset);
  }
}
