import { hash } from 'node:crypto';
import { ByteWriter, lengthAt, skipValues } from '../../cql/bytes.js';
import { Layout } from '../../cql/rows/layout.js';
import { hasTtl, RowPage } from '../../cql/rows/page.js';
import { type Cell, NEVER, type Row } from '../../cql/rows/row.js';
import { encodeRow } from '../../cql/rows/row-codec.js';
import { isMultiCell } from '../../cql/types.js';
import { type Expectations, hasFixedTtl, timesAreCompared, writetimesAreCompared } from '../comparing/compare-rows.js';
import { flatten, withTimes } from '../row-change.js';
import { type DigestEntry, type DigestSide, writeEntry } from './digest-entries.js';

type TimeSlot = 'not compared' | 'single' | 'list';

const MARK = { permanent: 0, expiring: 1, endOfColumn: 2 };

/** Makes one side's entries. A digest covers a row's values, its writetimes, and which of its cells expire. */
export class RowDigester {
  private readonly compared: Layout;
  private readonly toComparable: (page: RowPage) => RowPage;
  private readonly hashesWritetimes: boolean;
  private readonly content = new ByteWriter();
  private readonly output = new ByteWriter();
  private readonly entry: DigestEntry;

  constructor(
    private readonly side: DigestSide,
    private readonly expectations: Expectations,
  ) {
    this.compared = comparedLayout(expectations);
    this.toComparable = toComparable(side, expectations);
    this.hashesWritetimes = writetimesAreCompared(expectations);
    this.entry = { side, isCounted: true, key: new ByteWriter(), digest: '', expiries: [] };
  }

  /** The result lasts until the next call. Each row of the target must have a source key. */
  entriesOf(page: RowPage): Buffer {
    const { entry, output } = this;
    const comparable = this.toComparable(page);
    const slots = this.timeSlotsOf(comparable.layout);
    output.length = 0;
    for (let index = 0; index < page.count; index++) {
      this.takeKey(page, index);
      this.takeContent(comparable, index, slots);
      entry.isCounted = page.isCounted(index);
      entry.digest = hash('sha256', this.content.finish(), 'binary');
      writeEntry(output, entry);
    }
    return output.finish();
  }

  private timeSlotsOf({ columns }: Layout): TimeSlot[] {
    return columns.flatMap(({ timed, type }, position): TimeSlot[] => {
      if (!timed) return [];
      if (!this.compared.columns[position]!.timed) return ['not compared'];
      return [isMultiCell(type) ? 'list' : 'single'];
    });
  }

  private takeKey(page: RowPage, index: number): void {
    const { key } = this.entry;
    const { shaper } = this.expectations;
    key.length = 0;
    if (this.side === 'target' && !shaper.keepsKey) {
      for (const part of shaper.sourceKey(page.key(index))!) key.value(part);
      return;
    }
    const { bytes, layout } = page;
    for (let part = 0, start = page.offsets[index]!; part < layout.keyCount; part++) {
      const end = skipValues(bytes, start, 1);
      if (lengthAt(bytes, start) >= 0) key.raw(bytes, start, end);
      start = end;
    }
  }

  private takeContent({ bytes, offsets, layout, readAt }: RowPage, index: number, slots: TimeSlot[]): void {
    const { content } = this;
    const { expiries } = this.entry;
    content.length = 0;
    if (expiries.length > 0) expiries.length = 0;
    const valuesStart = skipValues(bytes, offsets[index]!, layout.keyCount);
    let start = skipValues(bytes, valuesStart, layout.valueColumns.length);
    content.raw(bytes, valuesStart, start);

    for (const slot of slots) {
      const end = skipValues(bytes, start, 1);
      if (slot !== 'not compared' && this.hashesWritetimes) content.raw(bytes, start, end);
      start = end;
    }
    for (const slot of slots) {
      const end = skipValues(bytes, start, 1);
      // A list's TTLs come after its length and its count.
      if (slot !== 'not compared') this.takeTtls(bytes, slot === 'list' ? start + 8 : start, end, readAt);
      start = end;
    }
    if (expiries.length > 1 && expiries.every((expiry) => expiry === expiries[0])) expiries.length = 1;
  }

  private takeTtls(bytes: Buffer, start: number, end: number, readAt: number): void {
    for (let offset = start; offset < end; offset = skipValues(bytes, offset, 1)) {
      const seconds = lengthAt(bytes, offset) > 0 ? lengthAt(bytes, offset + 4) : 0;
      if (seconds > 0) this.entry.expiries.push(Math.floor(readAt / 1000) + seconds);
      this.content.byte(seconds > 0 ? MARK.expiring : MARK.permanent);
    }
    this.content.byte(MARK.endOfColumn);
  }
}

// Brings the rows of both sides into one form, in which equal bytes mean that `compareRows` finds no difference.

/** The target's columns, with `timed` for those whose times are compared. */
function comparedLayout(expectations: Expectations): Layout {
  const { columns } = expectations.shaper.targetLayout;
  return new Layout(columns.map((column) => ({ ...column, timed: timesAreCompared(column, expectations) })));
}

/** Gives what puts a side's page into that form. Most pages are in it as they come. */
function toComparable(side: DigestSide, expectations: Expectations): (page: RowPage) => RowPage {
  const { shaper, policy, timeScope } = expectations;
  const hasFixedTimes = typeof policy.writetime === 'bigint' || policy.ttl !== undefined;
  const isReshaped = side === 'source' && (!shaper.isDirect || timeScope === 'row');
  if (!hasFixedTimes && !isReshaped) return (page) => page;

  const layout = comparedLayout(expectations);
  const convert = side === 'source' ? asExpected : withFixedTimesEvened;
  // Writetimes are not compared where a row has only one, so without a TTL there is nothing to flatten.
  const onlyFlattens = !hasFixedTimes && shaper.isDirect && !writetimesAreCompared(expectations);
  return (page) => {
    if (onlyFlattens && !hasAnyTtl(page)) return page;
    const encode = (index: number): Buffer => encodeRow(convert(page.row(index), expectations), layout, page.readAt);
    const rows = Array.from({ length: page.count }, (_, index) => encode(index));
    return RowPage.of(layout, rows, page.readAt);
  };
}

function hasAnyTtl(page: RowPage): boolean {
  for (let index = 0; index < page.count; index++) if (hasTtl(page, index)) return true;
  return false;
}

function asExpected(source: Row, { shaper, policy, timeScope }: Expectations): Row {
  const shaped = shaper.toTarget(source);
  const row = timeScope === 'row' ? flatten(shaped) : shaped;
  const { writetime } = policy;
  return typeof writetime === 'bigint' ? { ...row, columns: withTimes(row.columns, { writetime }) } : row;
}

/** A time that follows from a fixed one is made the same as the source's side has. Any other stays different. */
function withFixedTimesEvened(actual: Row, expectations: Expectations): Row {
  const { policy, writetimeGrowth } = expectations;
  const { writetime: fixed } = policy;
  const even = (cell: Cell): Cell => {
    const evened = { ...cell };
    if (typeof fixed === 'bigint' && cell.writetime <= fixed && cell.writetime >= fixed - BigInt(writetimeGrowth))
      evened.writetime = fixed;
    if (policy.ttl !== undefined) evened.expiresAt = hasFixedTtl(cell, expectations) ? NEVER : 0;
    return evened;
  };
  return { ...actual, columns: new Map(Array.from(actual.columns, ([name, cells]) => [name, cells.map(even)])) };
}
