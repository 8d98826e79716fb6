import type { Layout } from '../../cql/rows/layout.js';
import { EXPIRY_TOLERANCE_SECONDS, type Row } from '../../cql/rows/row.js';
import { type Ability, LOWEST_SAFE_WRITETIME } from '../../model/abilities.js';
import type { Tally } from '../../model/tally.js';
import type { TimePolicy } from '../../model/time-policy.js';
import type { StreamRow } from '../../rows/comparing/row-stream.js';
import { type DualWrites, withLeftoversRemoved } from '../../rows/deltas/leftovers.js';
import { type Lifts, raise } from '../../rows/deltas/lifts.js';
import { type RowDelta, rowDelta } from '../../rows/deltas/row-delta.js';
import type { Shaper } from '../../rows/shaping/shaper.js';
import type { RowNote } from '../../store/chunk.js';
import { nowInSeconds } from '../../support/time.js';

/** How rows of one table become rows of the target. */
export interface Translation {
  shaper: Shaper;
  policy: TimePolicy;
  /** What the target is known not to be able to do, by now. */
  lacked(): Ability[];
  /** True in a cycle that writes each bare row that it reads again, with a fresh TTL. */
  renewsBareRows: boolean;
  /** True when that is another TTL than the rows may have. */
  replacesBareTtls: boolean;
}

/** What a repair has just seen of the target. */
export interface RepairView {
  held: Row | undefined;
  /** `timed` here tells whether the target gave the times. */
  layout: Layout;
  /** When the source was read, in milliseconds. */
  readAt: number;
  /** Whether what only the target has may go, however new. */
  deletesExtra: boolean;
  /** Beside an application that writes to both sides. With `movesFromHeld`, `held` was read while its counters rested. */
  live?: DualWrites & { movesFromHeld: boolean };
}

/** One key as the snapshot and a new reading of the source have it, in the source's columns. */
export class Difference {
  readonly key: Buffer[];
  readonly note: RowNote;
  readonly previous: Row | undefined;
  readonly current: Row | undefined;
  /** True when the row's cells have expired since it was read. The source may well keep its key. */
  readonly hasLapsed: boolean;
  readonly nowSeconds = nowInSeconds();

  constructor(
    private readonly translation: Translation,
    readonly old: StreamRow | undefined,
    readonly scanned: StreamRow | undefined,
  ) {
    const either = (old ?? scanned)!;
    this.key = either.page.key(either.index);
    this.note = old?.note ?? {};
    this.previous = presentRow(old);
    const read = presentRow(scanned);
    this.current = read && translation.shaper.inventor.liveAt(read, this.nowSeconds);
    this.hasLapsed = read?.isStatic === false && !this.current && translation.policy.ttl === undefined;
  }

  /** What it takes to bring the target to `wanted`. A repair writes the whole row. */
  deltaTo(wanted: Row | undefined, repair?: RepairView, floors: Lifts = new Map()): RowDelta {
    const { shaper, policy } = this.translation;
    const { note, nowSeconds } = this;
    const lacked = this.translation.lacked();
    const lowest = lacked.includes('lowWritetimes') ? LOWEST_SAFE_WRITETIME : undefined;
    const [previous, current] = [this.previous, wanted].map((row) => row && raiseRow(shaper.toTarget(row), lowest));
    const isRenewed = this.translation.renewsBareRows && current?.columns.size === 0 && !current.isStatic;
    const rewrites = note.unsettled === true || repair !== undefined || isRenewed;
    const deltaWithin = (toleranceSeconds: number): RowDelta => {
      const rules = {
        note,
        floors,
        nowSeconds,
        toleranceSeconds,
        rewrites,
        replacesMarker: isRenewed && this.translation.replacesBareTtls,
        lacked,
        keepsWritetimes: policy.writetime === 'own',
      };
      return rowDelta(shaper.targetLayout, { previous, current, held: repair?.held }, rules);
    };

    // A guessed TTL counts from each reading, so it is renewed when half has run, and not at every cycle.
    const { guessedTtl } = shaper.inventor;
    if (guessedTtl && [this.previous, wanted].every((row) => row && shaper.inventor.hasOnlyUntimed(row))) {
      const lenient = deltaWithin(this.translation.renewsBareRows ? EXPIRY_TOLERANCE_SECONDS : guessedTtl / 2);
      if (!lenient.change) return lenient;
      if (!deltaWithin(Number.POSITIVE_INFINITY).change) return { ...lenient, isRenewal: true };
    }
    const delta = deltaWithin(policy.expiryToleranceSeconds ?? EXPIRY_TOLERANCE_SECONDS);
    if (repair?.live?.movesFromHeld && delta.change)
      return { ...delta, change: { ...delta.change, atRest: { row: repair.held, layout: repair.layout } } };
    if (!repair?.held) return delta;
    const layouts = { wanted: shaper.targetLayout, held: repair.layout };
    return withLeftoversRemoved(delta, layouts, { ...repair, row: repair.held }, repair.deletesExtra);
  }

  countIn(counts: Tally, delta: RowDelta): void {
    const kind = this.kindOf(delta);
    if (kind) counts[kind]++;
    if (kind === 'deletes' && this.translation.shaper.isBare(this.previous!)) counts.bareDeletes++;
    if (kind === 'updates' && this.isRenewal(delta)) counts.renewals++;
  }

  /** True when no cell has changed, and only a time that cqlferry makes up is written. */
  private isRenewal({ change, isRenewal }: RowDelta): boolean {
    const writesOnlyMarker = change!.puts.size + change!.removals.size === 0;
    return isRenewal === true || (writesOnlyMarker && !this.note.unsettled);
  }

  /** Static cells beside rows are no row of their own to a user, so any change to them is an update. */
  private kindOf({ change }: RowDelta): 'inserts' | 'updates' | 'deletes' | undefined {
    if (!change) return undefined;
    const wasRow = this.old?.page.isCounted(this.old.index);
    if (change.deleteAt !== undefined || (wasRow && change.row.isStatic && change.row.columns.size === 0))
      return 'deletes';
    const isCompanion = this.scanned && !this.scanned.page.isCounted(this.scanned.index);
    return this.previous || isCompanion ? 'updates' : 'inserts';
  }
}

function raiseRow(row: Row, lowest: bigint | undefined): Row {
  if (lowest === undefined) return row;
  const raised = Array.from(row.columns, ([name, cells]) => [name, cells.map((cell) => raise(cell, lowest))] as const);
  return { ...row, columns: new Map(raised) };
}

function presentRow(staged: StreamRow | undefined): Row | undefined {
  return staged && !staged.note?.gone ? staged.page.row(staged.index) : undefined;
}
