import { afterValue } from '../bytes.js';
import { type CqlType, isCounter, isList, isMultiCell } from '../types.js';
import type { Layout } from './layout.js';
import type { RowPage } from './page.js';

/** The `ttl` of cells that never expire. */
export const NO_TTL = 0x7fffffff;
export const NO_FIELD = -1;
export const WRITETIME_BYTES = 8;
export const TTL_BYTES = 4;

// Each is looked for among those before it.
const MOST_TIMES = 64;

/** A writetime as its two halves, since a bigint is an object, and a TTL that counts from the page's reading. */
export class RawTimes {
  high = 0;
  low = 0;
  ttl = NO_TTL;

  isOlderThan(other: RawTimes): boolean {
    return this.high === other.high ? this.low >>> 0 < other.low >>> 0 : this.high < other.high;
  }

  static at(writetime: bigint): RawTimes {
    const times = new RawTimes();
    times.high = Number(writetime >> 32n) | 0;
    times.low = Number(BigInt.asIntN(32, writetime)) | 0;
    return times;
  }
}

/** A single value, a field of a user type, or elements of a set or map that lie together and have the same times. */
export class CellRun {
  /** Its position among the layout's value columns. */
  column = 0;
  field = NO_FIELD;
  /** Where it lies in the page, with the length of each of its values. */
  start = 0;
  end = 0;
  cellCount = 0;
  /** Undefined where the server gives none. Equal times in one row are the same object. */
  times: RawTimes | undefined = undefined;
}

export type CellShape = 'single' | 'set' | 'map' | 'fields' | 'other';

export function shapeOf(type: CqlType): CellShape {
  if (isList(type) || isCounter(type)) return 'other';
  if (!isMultiCell(type)) return 'single';
  return type.kind === 'udt' ? 'fields' : (type.kind as 'set' | 'map');
}

export function fieldCountOf(type: CqlType): number {
  return type.kind === 'udt' ? type.fields.length : 0;
}

interface ColumnShape {
  shape: CellShape;
  fieldCount: number;
  timed: boolean;
}

/**
 * Finds the cells that `decodeRow` would give, with no object made for any row: `runs` and `times` are used again
 * by the next `read`. It leaves static cells, lists, counters and anything irregular to `decodeRow`.
 */
export class CellRuns {
  readonly bytes: DataView;
  readonly runs: CellRun[] = [];
  runCount = 0;
  /** For each value column its first run, and then `runCount`. */
  readonly firstRuns: Int32Array;
  readonly times: RawTimes[] = [];
  timesCount = 0;
  keyStart = 0;
  keyEnd = 0;
  hasUntimed = false;
  hasMultiCell = false;

  private readonly columns: ColumnShape[];
  private readonly keyCount: number;
  private readonly timedCount: number;

  /** `wanted` has the same columns. A value that its type there could not hold is not read. */
  constructor(
    private readonly page: RowPage,
    wanted: Layout,
  ) {
    const { bytes, layout } = page;
    this.bytes = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.keyCount = layout.keyCount;
    this.timedCount = layout.timedColumns.length;
    this.firstRuns = new Int32Array(layout.valueColumns.length + 1);
    this.columns = layout.valueColumns.map(({ kind, type, timed }, position) => {
      const other = wanted.valueColumns[position]!.type;
      const shape = kind === 'regular' && shapeOf(type) === shapeOf(other) ? shapeOf(type) : 'other';
      return { shape, timed, fieldCount: Math.min(fieldCountOf(type), fieldCountOf(other)) };
    });
  }

  /** False for a row that has to be decoded. */
  read(index: number): boolean {
    const { bytes, columns, firstRuns } = this;
    this.runCount = 0;
    this.timesCount = 0;
    this.hasUntimed = false;
    this.hasMultiCell = false;
    if (!this.readKey(index)) return false;

    let value = this.keyEnd;
    let writetime = this.skip(value, columns.length);
    let ttl = this.skip(writetime, this.timedCount);
    for (let column = 0; column < columns.length; column++) {
      firstRuns[column] = this.runCount;
      if (bytes.getInt32(value) >= 0 && !this.readColumn(column, value, writetime, ttl)) return false;
      value = afterValue(this.bytes, value);
      if (!columns[column]!.timed) continue;
      writetime = afterValue(this.bytes, writetime);
      ttl = afterValue(this.bytes, ttl);
    }
    firstRuns[columns.length] = this.runCount;
    return true;
  }

  shapeOf(run: CellRun): CellShape {
    return this.columns[run.column]!.shape;
  }

  /** This row's object for these times. */
  timesOf(high: number, low: number, ttl: number): RawTimes {
    const { times } = this;
    for (let position = this.timesCount - 1; position >= 0; position--) {
      const known = times[position]!;
      if (known.low === low && known.high === high && known.ttl === ttl) return known;
    }
    if (this.timesCount === times.length) times.push(new RawTimes());
    const added = times[this.timesCount++]!;
    added.high = high;
    added.low = low;
    added.ttl = ttl;
    return added;
  }

  private readKey(index: number): boolean {
    this.keyStart = this.page.offsets[index]!;
    let offset = this.keyStart;
    for (let part = 0; part < this.keyCount; part++) {
      const length = this.bytes.getInt32(offset);
      if (length < 0) return false;
      offset += 4 + length;
    }
    this.keyEnd = offset;
    return true;
  }

  private readColumn(column: number, value: number, writetime: number, ttl: number): boolean {
    const { shape, timed } = this.columns[column]!;
    if (shape === 'other') return false;
    if (shape !== 'single') return this.readCells(column, value, writetime, ttl);
    const times = timed ? this.readTimes(writetime, ttl) : undefined;
    this.addRun(column, NO_FIELD, value, afterValue(this.bytes, value), times);
    return !timed || times !== undefined;
  }

  /** The writetimes and the TTLs of a multi-cell column are lists, with an entry for each element or field. */
  private readCells(column: number, value: number, writetimes: number, ttls: number): boolean {
    const { bytes } = this;
    const { shape, timed, fieldCount } = this.columns[column]!;
    const valueEnd = afterValue(this.bytes, value);
    const writetimesEnd = timed ? afterValue(this.bytes, writetimes) : 0;
    const ttlsEnd = timed ? afterValue(this.bytes, ttls) : 0;
    // A list has its count after its length, and a user type has no count.
    let start = value + (shape === 'fields' ? 4 : 8);
    let writetime = writetimes + 8;
    let ttl = ttls + 8;
    let run: CellRun | undefined;
    for (let position = 0; start < valueEnd; position++) {
      if (timed && (writetime >= writetimesEnd || ttl >= ttlsEnd)) return false;
      const last = shape === 'map' ? afterValue(this.bytes, start) : start;
      if (last + 4 > valueEnd) return false;
      const end = afterValue(this.bytes, last);
      if (bytes.getInt32(start) >= 0 && bytes.getInt32(last) >= 0) {
        const times = timed ? this.readTimes(writetime, ttl) : undefined;
        if ((timed && !times) || (shape === 'fields' && position >= fieldCount)) return false;
        if (run && shape !== 'fields' && run.times === times) {
          run.end = end;
          run.cellCount++;
        } else run = this.addRun(column, shape === 'fields' ? position : NO_FIELD, start, end, times);
      } else if (shape !== 'fields') return false;
      start = end;
      if (!timed) continue;
      writetime = afterValue(this.bytes, writetime);
      ttl = afterValue(this.bytes, ttl);
    }
    this.hasMultiCell = true;
    return start === valueEnd;
  }

  private readTimes(writetime: number, ttl: number): RawTimes | undefined {
    const { bytes } = this;
    const ttlBytes = bytes.getInt32(ttl);
    if (bytes.getInt32(writetime) !== WRITETIME_BYTES || (ttlBytes > 0 && ttlBytes !== TTL_BYTES)) return undefined;
    const seconds = ttlBytes > 0 ? bytes.getInt32(ttl + 4) : 0;
    const times = this.timesOf(
      bytes.getInt32(writetime + 4),
      bytes.getInt32(writetime + 8),
      seconds > 0 ? seconds : NO_TTL,
    );
    return seconds === NO_TTL || this.timesCount > MOST_TIMES ? undefined : times;
  }

  private addRun(column: number, field: number, start: number, end: number, times: RawTimes | undefined): CellRun {
    if (this.runCount === this.runs.length) this.runs.push(new CellRun());
    const run = this.runs[this.runCount++]!;
    run.column = column;
    run.field = field;
    run.start = start;
    run.end = end;
    run.cellCount = 1;
    run.times = times;
    if (!times) this.hasUntimed = true;
    return run;
  }

  private skip(start: number, values: number): number {
    let offset = start;
    for (let left = values; left > 0; left--) offset = afterValue(this.bytes, offset);
    return offset;
  }
}
