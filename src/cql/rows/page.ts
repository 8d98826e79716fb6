import { lengthAt, NO_BYTES, skipValues, splitValues, UNSET_LENGTH } from '../bytes.js';
import { routingKey } from '../ring.js';
import { isMultiCell } from '../types.js';
import type { Layout } from './layout.js';
import type { Row } from './row.js';
import { decodeRow } from './row-codec.js';

/** Stands in the clustering key of a static row whose partition has other rows; CQL does not count such a row. */
export const COMPANION_LENGTH = UNSET_LENGTH;

/** Rows from one read, in the form in which the server sent them. */
export class RowPage {
  readonly bytes: Buffer;
  /** Where each row starts, and where the last one ends. */
  readonly offsets: Uint32Array;

  /** `readAt` is in milliseconds. With a row's TTLs it gives each cell's absolute expiry. */
  constructor(
    readonly layout: Layout,
    bytes: Buffer | undefined,
    readonly count: number,
    readonly readAt: number,
  ) {
    const all = bytes ?? NO_BYTES;
    this.offsets = findRows(all, count, layout.cellCount);
    this.bytes = all.subarray(0, this.offsets[count]);
  }

  static of(layout: Layout, rows: Buffer[], readAt: number): RowPage {
    return new RowPage(layout, Buffer.concat(rows), rows.length, readAt);
  }

  sizeOf(index: number): number {
    return this.offsets[index + 1]! - this.offsets[index]!;
  }

  rawRow(index: number): Buffer {
    return this.bytes.subarray(this.offsets[index], this.offsets[index + 1]);
  }

  /** The row's cells in the layout's order. */
  cells(index: number): (Buffer | null)[] {
    return splitValues(this.bytes, this.offsets[index], this.offsets[index + 1]);
  }

  row(index: number): Row {
    return decodeRow(this.cells(index), this.layout, this.readAt);
  }

  /** The primary key's parts; for a static row, only the partition key's. */
  key(index: number): Buffer[] {
    const start = this.offsets[index]!;
    const parts = splitValues(this.bytes, start, skipValues(this.bytes, start, this.layout.keyCount));
    return parts.filter((part) => part !== null);
  }

  /** The partition key in one piece, for telling partitions apart. */
  partition(index: number): Buffer {
    return this.bytes.subarray(this.offsets[index], this.partitionKeyEnd(index));
  }

  routingKey(index: number): Buffer {
    return routingKey(splitValues(this.partition(index)) as Buffer[]);
  }

  opensPartition(index: number): boolean {
    if (index === 0) return true;
    const { bytes, offsets } = this;
    const [start, before] = [offsets[index]!, offsets[index - 1]!];
    for (let position = this.partitionKeyEnd(index) - 1; position >= start; position--) {
      if (bytes[position] !== bytes[before + position - start]) return true;
    }
    return false;
  }

  /** The index after the last row that follows this one in its partition. */
  partitionEnd(index: number): number {
    let end = index + 1;
    while (end < this.count && !this.opensPartition(end)) end++;
    return end;
  }

  isStatic(index: number): boolean {
    return this.firstClusteringLength(index) < 0;
  }

  /** False for a static row that only accompanies its partition's rows. */
  isCounted(index: number): boolean {
    return this.layout.staticCount === 0 || this.firstClusteringLength(index) !== COMPANION_LENGTH;
  }

  countedRows(): number {
    if (this.layout.staticCount === 0) return this.count;
    let counted = 0;
    for (let index = 0; index < this.count; index++) counted += Number(this.isCounted(index));
    return counted;
  }

  select(keep: (index: number) => boolean): RowPage {
    const kept: Buffer[] = [];
    for (let index = 0; index < this.count; index++) {
      if (keep(index)) kept.push(this.rawRow(index));
    }
    return kept.length === this.count ? this : RowPage.of(this.layout, kept, this.readAt);
  }

  private partitionKeyEnd(index: number): number {
    return skipValues(this.bytes, this.offsets[index]!, this.layout.partitionKeyCount);
  }

  private firstClusteringLength(index: number): number {
    const hasClustering = this.layout.keyCount > this.layout.partitionKeyCount;
    return hasClustering ? lengthAt(this.bytes, this.partitionKeyEnd(index)) : 0;
  }
}

function findRows(bytes: Buffer, count: number, cellCount: number): Uint32Array {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const offsets = new Uint32Array(count + 1);
  let offset = 0;
  for (let index = 1; index <= count; index++) {
    for (let cell = 0; cell < cellCount; cell++) {
      const length = view.getInt32(offset);
      offset += length > 0 ? 4 + length : 4;
    }
    offsets[index] = offset;
  }
  return offsets;
}

/** Whether any cell of a raw row expires, without decoding it. */
export function hasTtl({ bytes, offsets, layout }: RowPage, index: number): boolean {
  let offset = skipValues(bytes, offsets[index]!, layout.columns.length + layout.timedColumns.length);
  if (offset + 4 * layout.timedColumns.length === offsets[index + 1]) return false;
  for (const column of layout.timedColumns) {
    const length = lengthAt(bytes, offset);
    // A multi-cell column without TTLs still has a list here, of nulls.
    const lengthWithoutTtl = length > 0 && isMultiCell(column.type) ? 4 + 4 * lengthAt(bytes, offset + 4) : -1;
    if (length !== lengthWithoutTtl) return true;
    offset += length > 0 ? 4 + length : 4;
  }
  return false;
}

/** Whether a raw row is a key with no cell of its own, without decoding it. */
export function isBareRow(page: RowPage, index: number): boolean {
  return lacksCells(page, index, false);
}

/** Whether a raw row has no cell whose times the server gives. */
export function isUntimedRow(page: RowPage, index: number): boolean {
  return lacksCells(page, index, true);
}

function lacksCells(page: RowPage, index: number, timedOnly: boolean): boolean {
  const { bytes, offsets, layout } = page;
  let offset = skipValues(bytes, offsets[index]!, layout.keyCount);
  for (const { kind, timed } of layout.valueColumns) {
    const length = lengthAt(bytes, offset);
    if (length >= 0 && kind === 'regular' && (timed || !timedOnly)) return false;
    offset += length > 0 ? 4 + length : 4;
  }
  return !page.isStatic(index);
}
