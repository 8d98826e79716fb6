import { type CellRun, CellRuns, NO_FIELD, NO_TTL, RawTimes } from '../../cql/rows/cell-runs.js';
import type { Layout } from '../../cql/rows/layout.js';
import type { RowPage } from '../../cql/rows/page.js';
import { acceptedTtl } from '../../cql/rows/row.js';
import { LOWEST_SAFE_WRITETIME } from '../../model/abilities.js';
import type { TimeScope } from '../../model/record.js';
import { KEY_ONLY_WRITETIME } from '../../rows/row-change.js';
import type { TimeInventor } from '../../rows/shaping/invented-times.js';
import { PIECE_BYTES } from './pieces.js';

/** What is known of the target. A row that depends on something undefined is decoded, which finds that out. */
export interface TargetFacts {
  timeScope: TimeScope | undefined;
  takesLowWritetimes: boolean | undefined;
  updatesFields: boolean | undefined;
}

export interface PlainRules extends TargetFacts {
  /** The target's columns. */
  layout: Layout;
  rowBytes: number;
  insertsCollections: boolean;
  /** The TTL for a row with no cell. */
  bareRowTtl: number;
}

/** One statement of a row: its INSERT, or an UPDATE. */
export class PlainWrite {
  isInsert = false;
  times = KEY_ONLY;
}

const KEY_ONLY = RawTimes.at(KEY_ONLY_WRITETIME);
const LOWEST_SAFE = RawTimes.at(LOWEST_SAFE_WRITETIME);
// Small elements weigh far more on the server than in a page, so a larger row may need pieces.
const LARGEST_ROW_OF_CELLS = PIECE_BYTES / 16;

/**
 * Works out from a row's bytes the statements that `RowPlanner` would make of `writeWhole(shaper.toTarget(row))`.
 * Those are the specification. The result lasts until the next row is planned.
 */
export class PlainPlanner {
  readonly cells: CellRuns;
  /** Oldest first. */
  readonly writes: PlainWrite[] = [];
  writeCount = 0;
  /** For each run of cells, the statement that has it. */
  readonly writeOfRun: PlainWrite[] = [];
  hasMixedTimes = false;
  shortestTtl = NO_TTL;

  private readonly latestInvented?: RawTimes;
  private readonly guessedTtl?: number;

  constructor(
    private readonly page: RowPage,
    private readonly inventor: TimeInventor,
    private readonly rules: PlainRules,
  ) {
    this.cells = new CellRuns(page, rules.layout);
    if (inventor.isNeeded) this.latestInvented = RawTimes.at(BigInt(inventor.rules!.latestWritetime));
    if (inventor.guessedTtl) this.guessedTtl = acceptedTtl(inventor.guessedTtl, Math.floor(page.readAt / 1000));
  }

  /** False for a row that has to be decoded. */
  plan(index: number): boolean {
    const { cells, rules } = this;
    const size = this.page.sizeOf(index);
    if (size > Math.min(rules.rowBytes, PIECE_BYTES) || !cells.read(index)) return false;
    if (cells.hasMultiCell && size > LARGEST_ROW_OF_CELLS) return false;
    if (cells.hasUntimed && !this.inventTimes()) return false;
    this.hasMixedTimes = cells.timesCount > 1;
    this.shortestTtl = NO_TTL;
    for (let at = 0; at < cells.timesCount; at++) this.shortestTtl = Math.min(this.shortestTtl, cells.times[at]!.ttl);

    let marker = this.findMarker();
    if (this.hasMixedTimes) {
      if (rules.timeScope === undefined) return false;
      if (rules.timeScope === 'row') marker = this.evenTimes(0, cells.runCount);
      else if (rules.updatesFields === false) this.evenUserTypes();
    }
    return this.assignRuns(marker) && (rules.takesLowWritetimes !== undefined || !this.isLow(this.writes[0]!.times));
  }

  writetimeOf({ times }: PlainWrite): RawTimes {
    return this.rules.takesLowWritetimes === false && this.isLow(times) ? LOWEST_SAFE : times;
  }

  /** 0 stands for no TTL. */
  get ttlOfLastingCells(): number {
    return this.cells.runCount === 0 ? this.rules.bareRowTtl : 0;
  }

  private isLow(times: RawTimes): boolean {
    return times.isOlderThan(LOWEST_SAFE);
  }

  /** As `markerOf`. */
  private findMarker(): RawTimes {
    const { times, timesCount } = this.cells;
    let chosen = timesCount === 0 ? KEY_ONLY : times[0]!;
    for (let at = 1; at < timesCount; at++) {
      const other = times[at]!;
      if (other.ttl > chosen.ttl || (other.ttl === chosen.ttl && other.isOlderThan(chosen))) chosen = other;
    }
    return chosen;
  }

  /** As `TimeInventor.apply`. */
  private inventTimes(): boolean {
    const { cells, latestInvented, guessedTtl } = this;
    if (!latestInvented) return false;
    const marker = this.findMarker();
    const { high, low } = marker.isOlderThan(latestInvented) ? marker : latestInvented;
    let ttl = this.inventor.rules!.expiry === 'row' ? marker.ttl : NO_TTL;
    if (cells.timesCount === 0 && guessedTtl) ttl = guessedTtl;
    const invented = cells.timesOf(high, low, ttl);
    for (let at = 0; at < cells.runCount; at++) cells.runs[at]!.times ??= invented;
    return true;
  }

  /** Gives these runs their newest writetime and their longest life, as `flatten` and `timesOfWhole` do. */
  private evenTimes(first: number, end: number): RawTimes {
    const { runs } = this.cells;
    let newest = runs[first]!.times!;
    let ttl = 0;
    for (let at = first; at < end; at++) {
      const times = runs[at]!.times!;
      if (newest.isOlderThan(times)) newest = times;
      ttl = Math.max(ttl, times.ttl);
    }
    const even = this.cells.timesOf(newest.high, newest.low, ttl);
    for (let at = first; at < end; at++) runs[at]!.times = even;
    return even;
  }

  /** As `withWholeValues`. */
  private evenUserTypes(): void {
    const { runs, runCount, firstRuns } = this.cells;
    for (let at = 0; at < runCount; ) {
      const { column, field } = runs[at]!;
      const end = firstRuns[column + 1]!;
      if (field !== NO_FIELD) this.evenTimes(at, end);
      at = end;
    }
  }

  /** As `RowPlanner.planPuts`. */
  private assignRuns(marker: RawTimes): boolean {
    const { cells, writeOfRun } = this;
    this.writeCount = 0;
    const insert = this.addWrite(marker, true);
    let fitsInsert = true;
    for (let at = 0; at < cells.runCount; at++) {
      const run = cells.runs[at]!;
      if (cells.hasMultiCell && at === cells.firstRuns[run.column]) fitsInsert = this.fitsInsert(run, marker);
      const isInserted = fitsInsert && run.times === marker;
      if (!isInserted && run.field !== NO_FIELD && this.rules.updatesFields === undefined) return false;
      writeOfRun[at] = isInserted ? insert : this.updateAt(run.times!);
    }
    return true;
  }

  /** An INSERT replaces a collection, and so would hide its older elements. */
  private fitsInsert(first: CellRun, marker: RawTimes): boolean {
    const { cells } = this;
    if (cells.shapeOf(first) === 'single') return true;
    if (!this.rules.insertsCollections) return false;
    for (let at = cells.firstRuns[first.column]!; at < cells.firstRuns[first.column + 1]!; at++) {
      if (cells.runs[at]!.times!.isOlderThan(marker)) return false;
    }
    return true;
  }

  private updateAt(times: RawTimes): PlainWrite {
    for (let at = 0; at < this.writeCount; at++) {
      const write = this.writes[at]!;
      if (write.times === times && !write.isInsert) return write;
    }
    return this.addWrite(times, false);
  }

  private addWrite(times: RawTimes, isInsert: boolean): PlainWrite {
    const { writes } = this;
    if (this.writeCount === writes.length) writes.push(new PlainWrite());
    let place = this.writeCount++;
    const write = writes[place]!;
    write.times = times;
    write.isInsert = isInsert;
    for (; place > 0 && times.isOlderThan(writes[place - 1]!.times); place--) writes[place] = writes[place - 1]!;
    writes[place] = write;
    return write;
  }
}
