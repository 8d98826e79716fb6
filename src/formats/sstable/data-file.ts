// Data.db holds each partition as its key, its deletion, its items and an end mark. An item is a row or one bound of a
// deleted range: flags, clustering values, and the size of the rest. The rest holds the cells, and is skipped.

import { ByteWriter, NO_BYTES } from '../../cql/bytes.js';
import { keyOrderOf } from '../../cql/driver-tokens.js';
import type { PartitionChange } from '../../cql/rows/partition-change.js';
import { VARIABLE_WIDTH, widthOf } from './clustering-types.js';
import { type Descriptor, damagedData, type SstableFiles, UnsupportedDataError } from './components.js';
import { readChunks } from './data-chunks.js';
import { SliceList } from './slice-list.js';
import type { Statistics } from './statistics-file.js';

const FLAG = { endOfPartition: 0x01, rangeBound: 0x02, extended: 0x80 };
const EXTENDED_FLAG = { static: 0x01 };
const VALUE_FLAG = { empty: 1, null: 2 };
const VALUES_PER_HEADER = 32;

/** By the number that stands for a bound's kind. A boundary closes one range and opens the next. */
const BOUND_KINDS = ['close', 'open', 'boundary', undefined, undefined, 'boundary', 'close', 'open'] as const;

const DELETION_BYTES = 12;
const NOT_DELETED = Buffer.of(0x80);
const NOT_DELETED_BEFORE_5 = Buffer.from('7fffffff8000000000000000', 'hex');

const BATCH_BYTES = 256 << 10;
/** Cassandra's limit for the clustering key of a row. It does not hold the bound of a range to that. */
const LONGEST_BOUND_BYTES = 0xffff;
const LONGEST_ITEM_START_BYTES = 16 << 20;

/** The bytes at hand end in the middle of what is being read. */
const NEEDS_MORE = new Error('More bytes are needed');

/** Gives the partitions, some at a time. It may throw after the last, so none is sure until it has ended. */
export async function* skimData(
  files: SstableFiles,
  statistics: Statistics,
  wantsSlices: boolean,
): AsyncGenerator<PartitionChange[]> {
  const skimmer = new Skimmer(files.descriptor, statistics, wantsSlices);
  let batch: Buffer[] = [];
  let batchBytes = 0;
  for await (const chunk of readChunks(files)) {
    batch.push(chunk);
    batchBytes += chunk.length;
    if (batchBytes < BATCH_BYTES) continue;
    yield skimmer.skim(batch);
    batch = [];
    batchBytes = 0;
  }
  yield skimmer.skim(batch);
  skimmer.checkEnd();
}

/** Each step reads all that it needs before it changes anything, so that it can start again when more bytes have come. */
export class Skimmer {
  private readonly widths: number[];
  private readonly notDeleted: Buffer;
  private readonly damaged: Error;
  private readonly followsLast: (key: Buffer) => boolean;

  private bytes = NO_BYTES;
  /** Lies beyond the bytes while the rest of a row is still to come. */
  private position = 0;
  private readonly clustering = new ByteWriter();

  /** Of the partition that is being read. */
  private key?: Buffer;
  private isWhole = false;
  private keepsStatics = true;
  private isInRange = false;
  private readonly slices = new SliceList();

  private finished: PartitionChange[] = [];
  private readonly counts = { partitions: 0, rows: 0 };

  constructor(
    descriptor: Descriptor,
    private readonly statistics: Statistics,
    private readonly wantsSlices: boolean,
  ) {
    this.widths = statistics.clusteringTypes.map((type) => {
      const width = widthOf(type);
      if (width === undefined) throw new UnsupportedDataError(descriptor, 'has a clustering column of a custom type');
      return width;
    });
    this.notDeleted = /^[mn]/.test(descriptor.version) ? NOT_DELETED_BEFORE_5 : NOT_DELETED;
    this.damaged = damagedData(descriptor);
    this.followsLast = keyOrderOf(statistics.partitioner);
  }

  /** Takes the next chunks, and gives the partitions that end in them. */
  skim(chunks: Buffer[]): PartitionChange[] {
    const unread = this.bytes.subarray(this.position);
    if (unread.length > LONGEST_ITEM_START_BYTES) throw this.damaged;
    this.position = Math.max(0, this.position - this.bytes.length);
    this.bytes = Buffer.concat([unread, ...chunks]);
    this.finished = [];
    let start = this.position;
    try {
      for (; start < this.bytes.length; start = this.position) {
        if (this.key) this.readItem();
        else this.startPartition();
      }
    } catch (error) {
      if (error !== NEEDS_MORE) throw error;
      this.position = start;
    }
    return this.finished;
  }

  checkEnd(): void {
    const { partitions, rows } = this.counts;
    if (this.key || this.position !== this.bytes.length || partitions !== this.statistics.partitions)
      throw this.damaged;
    if (rows !== (this.statistics.rows ?? rows)) throw this.damaged;
  }

  private startPartition(): void {
    const keyStart = this.pass(this.short());
    const key = Buffer.from(this.bytes.subarray(keyStart, this.position));
    const deletionStart = this.pass(this.notDeleted.length);
    const isDeleted = this.notDeleted.compare(this.bytes, deletionStart, this.position) !== 0;
    if (isDeleted) this.pass(DELETION_BYTES - this.notDeleted.length);

    if (!this.followsLast(key)) throw this.damaged;
    this.key = key;
    this.keepsStatics = true;
    this.isWhole = isDeleted || !this.wantsSlices;
  }

  private endPartition(): void {
    if (this.isInRange) throw this.damaged;
    const { keepsStatics } = this;
    const key = this.key!;
    this.finished.push(this.isWhole ? { key } : { key, slices: this.slices.finish(), keepsStatics });
    this.counts.partitions++;
    this.key = undefined;
  }

  private readItem(): void {
    const flags = this.byte();
    if (flags === FLAG.endOfPartition) this.endPartition();
    else if (flags === FLAG.rangeBound) this.readRangeBound();
    else if (flags & (FLAG.endOfPartition | FLAG.rangeBound)) throw this.damaged;
    else this.readRow(flags);
  }

  private readRow(flags: number): void {
    if (flags & FLAG.extended && this.byte() & EXTENDED_FLAG.static) {
      if (!this.skipStaticRow(flags)) return;
      this.keepsStatics = false;
      this.counts.rows++;
      return;
    }
    this.readClustering(this.widths.length);
    this.skipRest();
    this.counts.rows++;
    if (!this.isWhole) this.slices.addRow(this.clustering);
  }

  private readRangeBound(): void {
    const kind = BOUND_KINDS[this.byte()];
    const count = this.short();
    if (!kind || count > this.widths.length || this.isInRange === (kind === 'open')) throw this.damaged;
    this.readClustering(count);
    this.skipRest();
    this.isInRange = kind !== 'close';
    if (this.isWhole) return;
    // Two ranges that meet at a boundary make one slice.
    if (kind === 'open') this.slices.openRange(this.clustering);
    if (kind === 'close') this.slices.closeRange(this.clustering);
  }

  /** Keeps the values before the first that is null or too long. A shorter bound only takes in more rows. */
  private readClustering(count: number): void {
    const { clustering, widths } = this;
    clustering.length = 0;
    let room = LONGEST_BOUND_BYTES;
    let headerStart = 0;
    let headerEnd = 0;
    for (let column = 0; column < count; column++) {
      if (column % VALUES_PER_HEADER === 0) {
        headerStart = this.position;
        this.vint();
        headerEnd = this.position;
      }
      const flags = this.valueFlags(headerStart, headerEnd, column % VALUES_PER_HEADER);
      if (flags & VALUE_FLAG.null) {
        room = -1;
        continue;
      }
      const width = flags & VALUE_FLAG.empty ? 0 : widths[column]!;
      const length = width === VARIABLE_WIDTH ? this.vint() : width;
      const start = this.pass(length);
      room -= length;
      if (room >= 0) clustering.int(length).raw(this.bytes, start, this.position);
    }
  }

  /** A header is a vint with two bits for each value, from the lowest up. Its 64 bits do not fit a number. */
  private valueFlags(headerStart: number, headerEnd: number, value: number): number {
    const at = headerEnd - 1 - (value >> 2);
    if (at < headerStart) return 0;
    const mask = at === headerStart ? 0xff >> (headerEnd - headerStart) : 0xff;
    return ((this.bytes[at]! & mask) >> (2 * (value & 3))) & 3;
  }

  /** False for the empty one that every partition has in a file with static cells: it ends after its list of columns. */
  private skipStaticRow(flags: number): boolean {
    const size = this.vint();
    const end = this.position + size;
    if (flags === FLAG.extended) {
      // The size of the item before, and the columns that it lacks.
      this.vint();
      this.vint();
    }
    const hasContent = flags !== FLAG.extended || this.position !== end;
    this.position = end;
    return hasContent;
  }

  private skipRest(): void {
    const size = this.vint();
    this.position += size;
  }

  /** Moves past bytes that must be at hand, and gives their start. */
  private pass(length: number): number {
    const start = this.position;
    if (start + length > this.bytes.length) throw NEEDS_MORE;
    this.position += length;
    return start;
  }

  private byte(): number {
    return this.bytes[this.pass(1)]!;
  }

  private short(): number {
    return this.bytes.readUInt16BE(this.pass(2));
  }

  /** As `readUnsignedVint`, without the cost of a BigInt. It is exact for any size that a file can hold. */
  private vint(): number {
    const first = this.byte();
    const following = Math.clz32(~(first << 24));
    let value = first & (0xff >> following);
    for (let left = following; left > 0; left--) value = value * 256 + this.byte();
    return value;
  }
}
