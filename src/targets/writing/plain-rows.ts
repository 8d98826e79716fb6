import { type ByteWriter, bigintBytes, lengthAt, UNSET_LENGTH } from '../../cql/bytes.js';
import type { BatchFrame, Prepared } from '../../cql/frames.js';
import type { Layout } from '../../cql/rows/layout.js';
import type { RowPage } from '../../cql/rows/page.js';
import { isMultiCell } from '../../cql/types.js';
import { KEY_ONLY_WRITETIME } from './row-change.js';
import { secondsLeft } from './statements.js';

const KEY_ONLY_BYTES = bigintBytes(KEY_ONLY_WRITETIME);
const WRITETIME_BYTES = 8;
const TTL_BYTES = 4;

/**
 * The fast path. A plain row has one writetime and TTL, and no static or multi-cell value. Its keys and values
 * already are the values of one INSERT, so they are copied into the batch with no object made for any cell.
 */
export class PlainRows {
  /** For each value column, whether a plain row may have a value in it. */
  private readonly mayBePresent: boolean[];

  constructor(
    private readonly layout: Layout,
    private readonly insert: Prepared,
  ) {
    this.mayBePresent = layout.valueColumns.map(
      (column) => column.kind === 'regular' && column.timed && !isMultiCell(column.type),
    );
  }

  /** False also for a row that has expired by `nowSeconds`. */
  accepts(page: RowPage, index: number, nowSeconds: number): boolean {
    const { bytes } = page;
    const { keyCount, timedColumns } = this.layout;
    let offset = page.offsets[index]!;
    for (let key = 0; key < keyCount; key++) {
      const length = lengthAt(bytes, offset);
      if (length < 0) return false;
      offset += 4 + length;
    }
    let presentCount = 0;
    for (const mayBePresent of this.mayBePresent) {
      const length = lengthAt(bytes, offset);
      if (length >= 0 && !mayBePresent) return false;
      if (length >= 0) presentCount++;
      offset += length > 0 ? 4 + length : 4;
    }
    if (countEqual(bytes, offset, timedColumns.length, WRITETIME_BYTES) !== presentCount) return false;

    const ttlsStart = offset + 4 * timedColumns.length + WRITETIME_BYTES * presentCount;
    const ttlCount = countEqual(bytes, ttlsStart, timedColumns.length, TTL_BYTES);
    if (ttlCount === 0) return true;
    return (
      ttlCount === presentCount && expiryOf(page, firstPresent(bytes, ttlsStart, timedColumns.length)) > nowSeconds
    );
  }

  /** Only for a row that `accepts` has passed. */
  append(frame: BatchFrame, page: RowPage, index: number): void {
    const { bytes } = page;
    const { columns, timedColumns } = this.layout;
    const writer = frame.open(this.insert, columns.length + 2);
    const timesStart = copyValues(writer, bytes, page.offsets[index]!, columns.length);

    const writetimeAt = firstPresent(bytes, timesStart, timedColumns.length);
    if (writetimeAt < 0) writer.value(KEY_ONLY_BYTES);
    else writer.raw(bytes, writetimeAt, writetimeAt + 4 + WRITETIME_BYTES);

    // TTLs end the row, and in a plain row every present one is the same.
    let ttlsStart = timesStart;
    for (let slot = 0; slot < timedColumns.length; slot++)
      ttlsStart += lengthAt(bytes, ttlsStart) < 0 ? 4 : 4 + WRITETIME_BYTES;
    const ttlAt = firstPresent(bytes, ttlsStart, timedColumns.length);
    writer.int(TTL_BYTES).int(ttlAt < 0 ? 0 : secondsLeft(expiryOf(page, ttlAt)));
  }
}

function expiryOf(page: RowPage, ttlAt: number): number {
  return Math.floor(page.readAt / 1000) + lengthAt(page.bytes, ttlAt + 4);
}

/** Copies `count` values with each null turned into "unset", and gives the offset after them. */
function copyValues(writer: ByteWriter, bytes: Buffer, start: number, count: number): number {
  let pending = start;
  let offset = start;
  for (let slot = 0; slot < count; slot++) {
    const length = lengthAt(bytes, offset);
    if (length < 0) {
      writer.raw(bytes, pending, offset).int(UNSET_LENGTH);
      pending = offset + 4;
    }
    offset += length > 0 ? 4 + length : 4;
  }
  writer.raw(bytes, pending, offset);
  return offset;
}

/** The offset of the first of `count` values that is not null, or -1. */
function firstPresent(bytes: Buffer, start: number, count: number): number {
  for (let offset = start; offset < start + 4 * count; offset += 4) {
    if (lengthAt(bytes, offset) >= 0) return offset;
  }
  return -1;
}

/** How many of `count` values are present, if they all have this width and the same bytes; otherwise -1. */
function countEqual(bytes: Buffer, start: number, count: number, width: number): number {
  let first = -1;
  let present = 0;
  let offset = start;
  for (let slot = 0; slot < count; slot++) {
    const length = lengthAt(bytes, offset);
    offset += 4;
    if (length < 0) continue;
    if (length !== width) return -1;
    if (first < 0) first = offset;
    for (let word = 0; word < width; word += 4) {
      if (lengthAt(bytes, offset + word) !== lengthAt(bytes, first + word)) return -1;
    }
    present++;
    offset += width;
  }
  return present;
}
