import { hash } from 'node:crypto';
import { ByteWriter, lengthAt, skipValues } from '../../cql/bytes.js';
import type { Layout } from '../../cql/rows/layout.js';
import type { RowPage } from '../../cql/rows/page.js';
import { isMultiCell } from '../../cql/types.js';
import { type Expectations, writetimesAreCompared } from '../comparing/compare-rows.js';
import { comparedLayout, toComparable } from './comparable-rows.js';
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
    expiries.length = 0;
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
