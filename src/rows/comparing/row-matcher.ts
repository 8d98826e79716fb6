import { afterValue } from '../../cql/bytes.js';
import { TTL_BYTES } from '../../cql/rows/cell-runs.js';
import { hasTtl, type RowPage } from '../../cql/rows/page.js';
import { EXPIRY_TOLERANCE_SECONDS } from '../../cql/rows/row.js';
import { isMultiCell } from '../../cql/types.js';
import { nowInSeconds } from '../../support/time.js';

const LONGEST_RUN = 64;
const SAME_READING_MS = 1000;
// Below this size a loop beats the call that compares.
const SHORT_COMPARE_BYTES = 256;
// What a cell at the end of its life means is for the decoded comparison to say.
const LAST_SECONDS = 3 * EXPIRY_TOLERANCE_SECONDS;

/** What it takes for two rows with the same values to need no closer look. */
export interface Likeness {
  /** False for two readings of one side, whose TTLs have all counted down by the same seconds. */
  isOfCopy?: boolean;
  ignoresWritetimes?: boolean;
  /** True where a row without a time of its own may be written again, to renew the TTL that was made up for it. */
  needsOwnTimes?: boolean;
}

/** "Identical" rows can stand for each other. "Alike" ones differ in their bytes, or in what their TTLs count from. */
export type Match = 'identical' | 'alike' | 'unproven';

interface TimeSlot {
  isOnLeft: boolean;
  isOnRight: boolean;
  isList: boolean;
}

/**
 * Tells from their bytes that rows of two pages are equal. The pages have the same columns, and times are compared
 * where both have them. Rows that it cannot prove equal have to be decoded.
 */
export class RowMatcher {
  private readonly a: DataView;
  private readonly b: DataView;
  private readonly slots: TimeSlot[];
  private readonly hasOneLayout: boolean;
  private readonly wereReadTogether: boolean;
  /** How much later the right page was read, and the least TTL that is of use on the left. */
  private readonly secondsBetween: number;
  private readonly leastTtl: number;
  /** Rows that were compared in one piece: the index after them on the left, and how far ahead the right one is. */
  private readonly run = { end: 0, lead: 0, hasSameBytes: false };
  // How far each side's row has been compared, and by how much its last expiries differed.
  private aAt = 0;
  private bAt = 0;
  private shift: number | undefined = undefined;
  private expires = false;

  constructor(
    private readonly left: RowPage,
    private readonly right: RowPage,
    private readonly likeness: Likeness,
  ) {
    this.a = new DataView(left.bytes.buffer, left.bytes.byteOffset, left.bytes.length);
    this.b = new DataView(right.bytes.buffer, right.bytes.byteOffset, right.bytes.length);
    this.slots = left.layout.columns.flatMap(({ timed: isOnLeft, type }, position) => {
      const isOnRight = right.layout.columns[position]!.timed;
      return isOnLeft || isOnRight ? { isOnLeft, isOnRight, isList: isMultiCell(type) } : [];
    });
    this.hasOneLayout = this.slots.every(({ isOnLeft, isOnRight }) => isOnLeft && isOnRight);
    this.wereReadTogether = Math.abs(left.readAt - right.readAt) <= SAME_READING_MS;
    const leftSecond = Math.floor(left.readAt / 1000);
    this.secondsBetween = Math.floor(right.readAt / 1000) - leftSecond;
    this.leastTtl = nowInSeconds() + LAST_SECONDS - leftSecond;
  }

  /** The indexes never go back. */
  match(aIndex: number, bIndex: number): Match {
    if (this.likeness.needsOwnTimes && !this.hasOwnTimes(aIndex)) return 'unproven';
    const hasSameBytes = this.hasOneLayout && this.isInEqualRun(aIndex, bIndex);
    // Equal TTLs mean equal expiries only if they were read at the same time.
    if (hasSameBytes && (this.wereReadTogether || !hasTtl(this.left, aIndex))) return 'identical';
    if (!this.isAlike(aIndex, bIndex)) return 'unproven';
    return this.hasOneLayout && !this.expires && !this.likeness.ignoresWritetimes ? 'identical' : 'alike';
  }

  private isInEqualRun(aIndex: number, bIndex: number): boolean {
    const { left, right, run } = this;
    if (aIndex < run.end && (bIndex - aIndex === run.lead || !run.hasSameBytes)) return run.hasSameBytes;
    const rows = Math.min(LONGEST_RUN, left.count - aIndex, right.count - bIndex);
    const [start, otherStart] = [left.offsets[aIndex]!, right.offsets[bIndex]!];
    const size = left.offsets[aIndex + rows]! - start;
    run.end = aIndex + rows;
    run.lead = bIndex - aIndex;
    run.hasSameBytes = right.offsets[bIndex + rows]! - otherStart === size && this.areEqual(start, otherStart, size);
    return run.hasSameBytes;
  }

  private isAlike(aIndex: number, bIndex: number): boolean {
    const { left, right, slots } = this;
    this.aAt = left.offsets[aIndex]!;
    this.bAt = right.offsets[bIndex]!;
    let valuesEnd = this.aAt;
    for (let count = left.layout.columns.length; count > 0; count--) valuesEnd = afterValue(this.a, valuesEnd);
    if (valuesEnd - this.aAt > right.sizeOf(bIndex) || !this.takeEqual(valuesEnd)) return false;

    for (const slot of slots) {
      if (!slot.isOnLeft || !slot.isOnRight || this.likeness.ignoresWritetimes) this.skip(slot);
      else if (this.a.getInt32(this.aAt) !== this.b.getInt32(this.bAt)) return false;
      else if (!this.takeEqual(afterValue(this.a, this.aAt))) return false;
    }
    this.shift = undefined;
    this.expires = false;
    for (const slot of slots) {
      if (!slot.isOnLeft || !slot.isOnRight) this.skip(slot);
      else if (!(slot.isList ? this.takeTtls() : this.takeTtl())) return false;
    }
    return true;
  }

  private skip({ isOnLeft, isOnRight }: TimeSlot): void {
    if (isOnLeft) this.aAt = afterValue(this.a, this.aAt);
    if (isOnRight) this.bAt = afterValue(this.b, this.bAt);
  }

  private takeEqual(aEnd: number): boolean {
    const { aAt, bAt } = this;
    this.aAt = aEnd;
    this.bAt += aEnd - aAt;
    return this.areEqual(aAt, bAt, aEnd - aAt);
  }

  /** A multi-cell column's list: its length, its count, and a TTL or a null for each cell. */
  private takeTtls(): boolean {
    const length = this.a.getInt32(this.aAt);
    if (length !== this.b.getInt32(this.bAt)) return false;
    const end = afterValue(this.a, this.aAt);
    if (!this.takeEqual(Math.min(end, this.aAt + 8))) return false;
    while (this.aAt < end) if (!this.takeTtl()) return false;
    return true;
  }

  private takeTtl(): boolean {
    const { a, b, aAt, bAt } = this;
    const length = a.getInt32(aAt);
    if (length !== b.getInt32(bAt) || (length >= 0 && length !== TTL_BYTES)) return false;
    this.aAt = afterValue(a, aAt);
    this.bAt += this.aAt - aAt;
    if (length < 0) return true;
    const ttl = a.getInt32(aAt + 4);
    const other = b.getInt32(bAt + 4);
    if (ttl <= 0 || other <= 0) return ttl === other;
    const shift = other + this.secondsBetween - ttl;
    const isInStep = this.likeness.isOfCopy || this.shift === undefined || shift === this.shift;
    this.shift = shift;
    this.expires = true;
    return isInStep && Math.abs(shift) <= EXPIRY_TOLERANCE_SECONDS && ttl > this.leastTtl;
  }

  /** Of at least four bytes. */
  private areEqual(aStart: number, bStart: number, size: number): boolean {
    const { a, b } = this;
    if (size > SHORT_COMPARE_BYTES)
      return this.left.bytes.compare(this.right.bytes, bStart, bStart + size, aStart, aStart + size) === 0;
    for (let done = 0; done < size - 4; done += 4) {
      if (a.getInt32(aStart + done) !== b.getInt32(bStart + done)) return false;
    }
    return a.getInt32(aStart + size - 4) === b.getInt32(bStart + size - 4);
  }

  private hasOwnTimes(index: number): boolean {
    let offset = this.left.offsets[index]!;
    for (const { timed, type } of this.left.layout.columns) {
      if (timed && this.a.getInt32(offset) >= 0 && !isMultiCell(type)) return true;
      offset = afterValue(this.a, offset);
    }
    return false;
  }
}
