import { NULL_LENGTH, UNSET_LENGTH } from '../../cql/bytes.js';
import { NO_TTL, TTL_BYTES, WRITETIME_BYTES } from '../../cql/rows/cell-runs.js';
import type { FrameWriter } from './frame-writer.js';
import type { PlainPlanner, PlainWrite } from './plain-planner.js';
import type { PlainSlot, PlainStatement } from './plain-statements.js';

// A recipe is its statement's number, where it ends, and its steps. A step that opens with an offset in the page
// copies from there to the offset that follows. The others are these.
const STEP = {
  /** Followed by the number to write. */
  int: -1,
  /** Each followed by the two halves of a writetime, and by a TTL. */
  fixedTimes: -2,
  timesThatCountDown: -3,
};
const HEADER_WORDS = 2;
const FIRST_WORDS = 512;
const SPARE_ROOM = 1.15;
const LEAST_GROWTH = 1.5;

/**
 * For each planned statement of a page, how its values are put together from the page's bytes. So a row is planned
 * once, however often and in how many turns it is sent. A recipe is known by its position, and a row's follow each other.
 */
export class PlainRecipes {
  length = 0;
  private words = new Int32Array(0);
  /** Where the last step's bytes end in the page, if it copies. */
  private copiedTo = -1;
  private rowsAdded = 0;

  constructor(
    private readonly planner: PlainPlanner,
    private readonly rowCount: number,
  ) {}

  statementOf(recipe: number): number {
    return this.words[recipe]!;
  }

  after(recipe: number): number {
    return this.words[recipe + 1]!;
  }

  /** For a write of the row that was last planned. */
  add(write: PlainWrite, { number, slots }: PlainStatement): void {
    const { keyStart, keyEnd } = this.planner.cells;
    const recipe = this.length;
    if (write.isInsert) this.rowsAdded++;
    this.push(number, 0);
    if (write.isInsert) this.addCopy(keyStart, keyEnd);
    else this.addTimes(write);
    for (const slot of slots) this.addSlot(write, slot);
    if (write.isInsert) this.addTimes(write);
    else this.addCopy(keyStart, keyEnd);
    this.words[recipe + 1] = this.length;
  }

  /** Writes the values, `age` seconds after the page was read. As in `secondsLeft`, a TTL never falls to 0. */
  follow(recipe: number, output: FrameWriter, age: number): void {
    const { words } = this;
    const { bytes } = this.planner.cells;
    for (let at = recipe + HEADER_WORDS, end = this.after(recipe); at < end; ) {
      const step = words[at++]!;
      if (step >= 0) output.copy(bytes, step, words[at++]!);
      else if (step === STEP.int) output.int(words[at++]!);
      else {
        output.int(WRITETIME_BYTES);
        output.int(words[at++]!);
        output.int(words[at++]!);
        const ttl = words[at++]!;
        output.int(TTL_BYTES);
        output.int(step === STEP.fixedTimes ? ttl : Math.max(1, ttl - age));
      }
    }
  }

  private addTimes(write: PlainWrite): void {
    const { high, low } = this.planner.writetimeOf(write);
    const { ttl } = write.times;
    this.push(ttl === NO_TTL ? STEP.fixedTimes : STEP.timesThatCountDown, high);
    this.push(low, ttl === NO_TTL ? this.planner.ttlOfLastingCells : ttl);
  }

  private addSlot(write: PlainWrite, slot: PlainSlot): void {
    const { writeOfRun } = this.planner;
    const { runs, firstRuns } = this.planner.cells;
    const end = firstRuns[slot.column + 1]!;
    let first = firstRuns[slot.column]!;
    while (first < end && (writeOfRun[first] !== write || (slot.isSingle && runs[first]!.field !== slot.field)))
      first++;

    if (first === end) this.addNoChange(slot);
    else if (slot.isSingle) this.addCopy(runs[first]!.start, runs[first]!.end);
    else this.addCells(write, slot, first, end);
  }

  /** A null would write a tombstone. */
  private addNoChange({ noChange }: PlainSlot): void {
    this.push(STEP.int, noChange ? noChange.length : UNSET_LENGTH);
    for (let at = 0; noChange && at < noChange.length; at += 4) this.push(STEP.int, noChange.readInt32BE(at));
  }

  /** A set or a map has a count, and then its elements. A user type has a value or a null for each of its fields. */
  private addCells(write: PlainWrite, { fieldCount }: PlainSlot, first: number, end: number): void {
    const { writeOfRun, cells } = this.planner;
    const lengthAt = this.length + 1;
    this.push(STEP.int, 0);
    if (fieldCount === 0) this.push(STEP.int, 0);
    let bytes = 0;
    let count = 0;
    let field = 0;
    for (let at = first; at < end; at++) {
      if (writeOfRun[at] !== write) continue;
      const run = cells.runs[at]!;
      for (; field < run.field; field++) this.push(STEP.int, NULL_LENGTH);
      this.addCopy(run.start, run.end);
      field++;
      bytes += run.end - run.start;
      count += run.cellCount;
    }
    for (; field < fieldCount; field++) this.push(STEP.int, NULL_LENGTH);
    this.words[lengthAt] = bytes + 4 * (fieldCount === 0 ? 1 : fieldCount - count);
    if (fieldCount === 0) this.words[lengthAt + 2] = count;
  }

  /** Neighbours are copied in one piece, so a full row is one copy. */
  private addCopy(start: number, end: number): void {
    if (start === this.copiedTo) this.words[this.length - 1] = end;
    else this.push(start, end);
    this.copiedTo = end;
  }

  private push(first: number, second: number): void {
    if (this.length + 2 > this.words.length) this.grow();
    this.words[this.length++] = first;
    this.words[this.length++] = second;
    this.copiedTo = -1;
  }

  /** To about what the whole page will need, since new buffers bring on full collections. */
  private grow(): void {
    const { length, rowCount, rowsAdded } = this;
    const expected = (SPARE_ROOM * length * rowCount) / Math.max(1, rowsAdded);
    const likely = Math.min(expected, this.planner.cells.bytes.byteLength / Int32Array.BYTES_PER_ELEMENT);
    const larger = new Int32Array(Math.ceil(Math.max(FIRST_WORDS, LEAST_GROWTH * length, likely)));
    larger.set(this.words);
    this.words = larger;
  }
}
