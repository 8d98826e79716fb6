// Sound, for tables in motion. Cells are equal but for those in their last seconds, and a key with no cell is on one side
// only for a reason that the application's own history bears out.
import { describeRow, expireTogether, isSameValue } from '../oracle/reading.js';

/** The verdict leaves out cells that end within its tolerance and this much more. A TTL is read in whole seconds. */
const LAST_SECONDS = 2;
const ROUNDING_SECONDS = 1;
/** Each side gives a conditional write its own time. */
const TARGET_FIRST_MICROSECONDS = 2_000_000n;

/** One table's rows on both sides, as they were read after a run. */
export class TableReading {
  /** `run` has its `startedAt`, the `readAt` of these rows, its `toleranceSeconds`, and whether the story `isLive`. */
  constructor(table, { source, target = new Map() }, history, run) {
    Object.assign(this, { table, source, target, history, run });
    this.horizon = run.readAt / 1000 + run.toleranceSeconds + LAST_SECONDS + ROUNDING_SECONDS;
  }

  get keys() {
    return [...new Set([...this.source.keys(), ...this.target.keys()])];
  }

  historyOf(key) {
    return this.history.of(this.table.name, key);
  }

  wasWrittenDuringRun(key) {
    return this.historyOf(key).writtenAt > this.run.startedAt;
  }

  explain(key, finding = 'they differ') {
    const sides = `the source has ${describeRow(this.source.get(key))}, and the target ${describeRow(this.target.get(key))}`;
    return this.history.explain(this.table.name, key, `${finding}; ${sides}`);
  }

  /** The cells of a row on each side, without those that are about to end on both. */
  lastingCells(key) {
    // Before 5.0 an element's expiry cannot be read, and the application knows it.
    const { ends } = this.historyOf(key);
    const expiresAt = ends ? Math.floor(ends.latest / 1000) : Infinity;
    const [wanted, held] = [this.source, this.target].map((rows) =>
      (rows.get(key)?.cells ?? []).map((cell) => ({ expiresAt, ...cell })),
    );
    const lasts = (cell) => [...wanted, ...held].some((any) => isSameValue(cell, any) && any.expiresAt > this.horizon);
    return { wanted: wanted.filter(lasts), held: held.filter(lasts) };
  }

  /** The differences among these keys, as sentences. The verdict has `countedApart` so many keys that only the target has. */
  differences(keys, countedApart) {
    const different = keys.filter((key) => !this.hasEqualCells(key) || this.lacksBareKey(key));
    const leftOver = keys.filter((key) => this.isBareOnlyOn(this.target, key) && !this.hasLeftDuringRun(key));
    const unexplained = leftOver.filter((key) => !this.mayBeCountedApart(key));
    return [
      ...[...different, ...unexplained].map((key) => this.explain(key)),
      ...leftOver
        .slice(countedApart)
        .map((key) => this.explain(key, `${leftOver.length} keys are left over, and ${countedApart} counted`)),
    ];
  }

  hasEqualCells(key) {
    const { wanted, held } = this.lastingCells(key);
    return wanted.length === held.length && wanted.every((cell, position) => this.isCopyOf(key, cell, held[position]));
  }

  isCopyOf(key, cell, copy) {
    if (!isSameValue(cell, copy) || !expireTogether(cell, copy, this.run.toleranceSeconds + ROUNDING_SECONDS))
      return false;
    if (cell.writetime === undefined || copy.writetime === undefined) return true;
    if (!this.run.isLive) return copy.writetime === cell.writetime;
    if (!this.table.isConditional) return copy.writetime >= cell.writetime;
    return this.wasWrittenDuringRun(key) || copy.writetime >= cell.writetime - TARGET_FIRST_MICROSECONDS;
  }

  isBareOnlyOn(rows, key) {
    return this.source.has(key) !== this.target.has(key) && rows.get(key)?.cells.length === 0;
  }

  /** A key may be missing if its cells took the copy's marker with them, or if it ended between the two readings. */
  lacksBareKey(key) {
    if (!this.isBareOnlyOn(this.source, key)) return false;
    return !this.hasEndedDuringRun(key);
  }

  hasEndedDuringRun(key) {
    const { ends, isBare } = this.historyOf(key);
    if (!ends) return false;
    // The copy of a cell ends when the cell does, give or take the tolerance.
    const slackMs = isBare ? 0 : this.run.toleranceSeconds * 1000;
    return ends.latest + slackMs >= this.run.startedAt && ends.earliest - slackMs <= this.run.readAt;
  }

  /** The source may have lost it after it was compared. */
  hasLeftDuringRun(key) {
    return this.table.hasNoMarkers ? this.wasWrittenDuringRun(key) : this.hasEndedDuringRun(key);
  }

  /** Only cqlferry's marker can keep it, or it is a row with no cell, whose end cannot be told from a delete. */
  mayBeCountedApart(key) {
    const { writtenAt } = this.historyOf(key);
    return writtenAt > 0 && (this.table.hasNoMarkers || this.table.canExpire);
  }
}
