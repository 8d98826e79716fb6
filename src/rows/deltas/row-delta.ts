import type { Layout } from '../../cql/rows/layout.js';
import type { Columns, Row, Times } from '../../cql/rows/row.js';
import { cellsOf, EXPIRY_TOLERANCE_SECONDS, liveAt, newestWritetime, sameExpiry } from '../../cql/rows/row.js';
import { isList } from '../../cql/types.js';
import { LOWEST_SAFE_WRITETIME } from '../../model/abilities.js';
import type { RowNote } from '../../store/chunk.js';
import { KEY_ONLY_WRITETIME, markerOf, type RowChange } from '../row-change.js';
import { columnDelta, type DeltaRules } from './column-delta.js';
import { cellName, highest, type Lifts, storeLifts, toWritetime, WHOLE_ROW } from './lifts.js';

export interface RowDelta {
  /** Left out when the target needs no write. */
  change?: RowChange;
  /** True when the change takes something away, and so needs a second read of the source. */
  removes: boolean;
  /** True when it writes the same cells again, to renew a TTL that was made up. */
  isRenewal?: boolean;
  /** What the next snapshot has to remember once the change is on the target. */
  note?: RowNote;
  /** The cells of the change that one of cqlferry's own tombstones might hide. */
  untried: Columns;
  /** What the target then has tombstones for. */
  buried: Lifts;
}

export interface RowVersions {
  /** The row as the target last received it, with the cells that have expired since. */
  previous?: Row;
  /** The row now, without expired cells. */
  current?: Row;
  /** The row as the target was just seen to hold it, in a repair. */
  held?: Row;
}

/** The least that turns the target's copy of `previous` into `current`. `layout` has the target's columns. */
export function rowDelta(layout: Layout, { previous, current, held }: RowVersions, rules: DeltaRules): RowDelta {
  const lowest = previous && rules.lacked?.includes('lowWritetimes') ? LOWEST_SAFE_WRITETIME : undefined;
  const highWater = highest(highWaterOf(previous, rules.note), lowest);
  if (!current && !previous?.isStatic) return deltaOfVanished(previous, highWater, rules);

  const row: Row = { ...(current ?? previous!), columns: new Map() };
  const change: RowChange = { row, isNew: !previous && !held, puts: new Map(), removals: new Map() };
  const delta: RowDelta = { removes: false, untried: new Map(), buried: new Map() };
  const lifts: Lifts = new Map();
  for (const column of layout.valueColumns) {
    const { name } = column;
    const [before = [], after = [], onTarget = []] = [previous, current, held].map((each) => each?.columns.get(name));
    if (before.length + after.length === 0) continue;
    const own = columnDelta(column, { before, after, held: onTarget }, rules);
    if (own.cells.length > 0) row.columns.set(name, own.cells);
    if (own.puts.length > 0) change.puts.set(name, own.puts);
    if (own.untried.length > 0) delta.untried.set(name, own.untried);
    // An empty list here says that none of the target's elements is cqlferry's.
    if (own.removals || (previous && isList(column.type) && own.puts.length > 0))
      change.removals.set(name, own.removals ?? []);
    for (const cell of own.buried) bury(delta.buried, cellName(name, cell), cell.writetime);
    for (const [cell, writetime] of own.lifts) lifts.set(cell, writetime);
    delta.removes ||= own.removes;
  }

  change.marker = row.isStatic ? undefined : markerFor(change, previous, highWater, rules);
  const hasWork = change.marker || change.puts.size > 0 || change.removals.size > 0;
  const note = current && noteFor(row, highest(highWater, change.marker?.writetime), lifts);
  return { ...delta, change: hasWork ? change : undefined, note };
}

export function bury(buried: Lifts, name: string, writetime: bigint): void {
  buried.set(name, highest(buried.get(name), writetime)!);
}

function deltaOfVanished(
  previous: Row | undefined,
  highWater: bigint | undefined,
  { note, nowSeconds }: DeltaRules,
): RowDelta {
  const buried: Lifts = new Map(highWater === undefined ? [] : [[WHOLE_ROW, highWater]]);
  const delta: RowDelta = { removes: false, untried: new Map(), buried };
  const hasExpired = previous && !liveAt(previous, nowSeconds + EXPIRY_TOLERANCE_SECONDS);
  if (!previous || (hasExpired && note.highWater === undefined)) return delta;
  const change: RowChange = { row: previous, isNew: false, puts: new Map(), removals: new Map(), deleteAt: highWater };
  return { ...delta, change, removes: true };
}

/** Undefined when the marker that the target has will do. */
function markerFor(
  { row, puts }: RowChange,
  previous: Row | undefined,
  highWater: bigint | undefined,
  { rewrites, replacesMarker, floors, toleranceSeconds }: DeltaRules,
): Times | undefined {
  const marker = markerOf(row);
  // With no cell written, a small difference in expiry comes from delay.
  const tolerance = puts.size > 0 ? EXPIRY_TOLERANCE_SECONDS : toleranceSeconds;
  const isAsBefore = previous !== undefined && !replacesMarker && sameExpiry(markerOf(previous), marker, tolerance);
  if (isAsBefore && !rewrites) return undefined;
  // It has to outrank whichever marker or tombstone was written last.
  const aboveLast = highWater === undefined || isAsBefore ? undefined : highWater + 1n;
  // A bare row's last marker may have been lifted. At the same writetime the later expiry wins.
  const atLast = row.columns.size === 0 ? highWater : undefined;
  return { ...marker, writetime: highest(marker.writetime, aboveLast, atLast, floors.get(WHOLE_ROW))! };
}

/** Nothing that cqlferry wrote for this key is newer than this. */
function highWaterOf(previous: Row | undefined, note: RowNote): bigint | undefined {
  const lifted = [note.floor, ...Object.values(note.lifts ?? {})].map(toWritetime);
  const noted = lifted.reduce((a, b) => highest(a, b), toWritetime(note.highWater));
  return highest(previous && ownHighWater(previous), noted);
}

function ownHighWater(row: Row): bigint {
  return newestWritetime(cellsOf(row)) ?? KEY_ONLY_WRITETIME;
}

function noteFor(written: Row, highWater: bigint | undefined, lifts: Lifts): RowNote | undefined {
  const isDerivable = written.isStatic || highWater === undefined || highWater <= ownHighWater(written);
  if (isDerivable && lifts.size === 0) return undefined;
  return { highWater: isDerivable ? undefined : String(highWater), lifts: storeLifts(lifts) };
}
