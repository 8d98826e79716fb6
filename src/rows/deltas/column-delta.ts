import type { LayoutColumn } from '../../cql/rows/layout.js';
import type { Cell, Times } from '../../cql/rows/row.js';
import { byPath, EXPIRY_TOLERANCE_SECONDS, newestWritetime, pairCells, sameExpiry } from '../../cql/rows/row.js';
import { fieldPath } from '../../cql/rows/row-codec.js';
import { isCounter, isList } from '../../cql/types.js';
import type { Ability } from '../../model/abilities.js';
import type { RowNote } from '../../store/chunk.js';
import { cellName, highest, type Lifts, liftOf, outrank, raise } from './lifts.js';
import { hasFieldCells, timesOfWhole } from './whole-values.js';

/** One column of a row, before and after. */
export interface ColumnVersions {
  /** As the target last received it, with the cells that have expired since. */
  before: Cell[];
  after: Cell[];
  /** As the target was just seen to hold it, in a repair. */
  held: Cell[];
}

export interface DeltaRules {
  note: RowNote;
  /** Least writetimes for cells that were seen to be hidden by a tombstone. */
  floors: Lifts;
  /** False where the target's clock or one fixed writetime decides, so that no cell can be lifted. */
  keepsWritetimes: boolean;
  /** Whether cells that have not changed are written too. */
  rewrites: boolean;
  /** Whether the marker must outrank the last one although it looks the same, as it may now end sooner. */
  replacesMarker?: boolean;
  nowSeconds: number;
  toleranceSeconds: number;
  /** What the target cannot do. */
  lacked?: Ability[];
}

/** All cells here have the writetimes that they have, or get, on the target. */
export interface ColumnDelta {
  /** The whole column afterwards. */
  cells: Cell[];
  puts: Cell[];
  /** The puts that the target is not known to have shown before. */
  untried: Cell[];
  /** Left out when nothing is to be deleted. For a list, all that it held before. */
  removals?: Cell[];
  /** Cells that are deleted or have expired. Either way they hide older writes from now on. */
  buried: Cell[];
  /** True if it takes a cell away. */
  removes: boolean;
  lifts: Lifts;
}

export function columnDelta(column: LayoutColumn, versions: ColumnVersions, rules: DeltaRules): ColumnDelta {
  if (isList(column.type)) return listDelta(column, versions, rules);
  const isWhole = hasFieldCells(column.type) && rules.lacked?.includes('fieldUpdates');
  return (isWhole ? wholeValueDelta : cellsDelta)(column, versions, rules);
}

function isSame(
  column: LayoutColumn,
  a: Cell | undefined,
  b: Cell | undefined,
  { toleranceSeconds }: DeltaRules,
): boolean {
  if (!a || !b || !a.value.equals(b.value)) return false;
  return (!column.timed || a.writetime === b.writetime) && sameExpiry(a, b, toleranceSeconds);
}

/** A cell this close to its end is gone by itself, and needs no delete. */
export function lasts(cell: Times, nowSeconds: number): boolean {
  return cell.expiresAt > nowSeconds + EXPIRY_TOLERANCE_SECONDS;
}

function cellsDelta(column: LayoutColumn, { before, after, held }: ColumnVersions, rules: DeltaRules): ColumnDelta {
  const delta: ColumnDelta = { cells: [], puts: [], untried: [], buried: [], removes: false, lifts: new Map() };
  const mayLift = rules.keepsWritetimes && !isCounter(column.type);
  const heldByPath = byPath(held);
  for (const { left: own, right: wanted } of pairCells(column, before, after)) {
    const name = cellName(column.name, (own ?? wanted)!);
    const written = own && raise(own, liftOf(rules.note, name));
    if (!wanted) {
      delta.buried.push(written!);
      continue;
    }
    const isUnchanged = isSame(column, own, wanted, rules);
    let cell = wanted;
    if (mayLift) {
      if (written) cell = isUnchanged ? raise(wanted, written.writetime) : outrank(wanted, written);
      // What differs at the very same writetime is no newer write, and a rewrite could lose the tie to it.
      const rival = heldByPath.get(wanted.path.toString('latin1'));
      if (rival?.writetime === cell.writetime && !isSame(column, rival, cell, rules)) cell = outrank(cell, rival);
      cell = raise(cell, rules.floors.get(name));
    }
    if (cell.writetime > wanted.writetime) delta.lifts.set(name, cell.writetime);
    delta.cells.push(cell);
    if (!isUnchanged || rules.rewrites) delta.puts.push(cell);
    if (!isUnchanged || rules.note.unsettled) delta.untried.push(cell);
  }
  const vanished = delta.buried.filter((cell) => lasts(cell, rules.nowSeconds));
  return vanished.length > 0 ? { ...delta, removals: vanished, removes: true } : delta;
}

/** Any change writes all of the value, above all that was written of it before. */
function wholeValueDelta(column: LayoutColumn, versions: ColumnVersions, rules: DeltaRules): ColumnDelta {
  const delta = cellsDelta(column, versions, rules);
  const { before, after } = versions;
  const written = before.map((cell) => raise(cell, liftOf(rules.note, cellName(column.name, cell))));
  if (after.length === 0) {
    const writetime = newestWritetime(written)!;
    const fields = column.type.kind === 'udt' ? column.type.fields : [];
    const buried = fields.map((_, position) => ({ ...before[0]!, path: fieldPath(position), writetime }));
    const removals = before.some((cell) => lasts(cell, rules.nowSeconds)) ? buried : undefined;
    return { ...delta, buried, removals };
  }
  if (delta.puts.length + delta.buried.length === 0) return delta;
  const { writetime } = timesOfWhole(delta.cells, rules.keepsWritetimes ? written : []);
  const cells = delta.cells.map((cell) => raise(cell, writetime));
  const lifted = after.filter((cell) => rules.keepsWritetimes && cell.writetime < writetime);
  const lifts: Lifts = new Map(lifted.map((cell) => [cellName(column.name, cell), writetime]));
  return { ...delta, cells, puts: cells, untried: cells, removals: undefined, lifts };
}

function listDelta(column: LayoutColumn, { before, after }: ColumnVersions, rules: DeltaRules): ColumnDelta {
  const { name } = column;
  const [lastingBefore, lastingAfter] = [before, after].map((cells) =>
    cells.filter((cell) => lasts(cell, rules.nowSeconds)),
  ) as [Cell[], Cell[]];
  const isUnchanged = pairCells(column, lastingBefore, lastingAfter).every(({ left, right }) =>
    isSame(column, left, right, rules),
  );
  const written = before.map((cell) => raise(cell, liftOf(rules.note, name)));
  // Invented writetimes do not follow the order of the edits, so each edit goes above the last.
  const lastInvented = column.timed ? undefined : newestWritetime(written);
  const aboveInvented = lastInvented === undefined || isUnchanged ? lastInvented : lastInvented + 1n;
  const floor = rules.keepsWritetimes
    ? highest(liftOf(rules.note, name), rules.floors.get(name), aboveInvented)
    : undefined;
  const cells = after.map((cell) => raise(cell, floor));
  const isLifted = cells.some((cell, position) => cell !== after[position]);
  const lifts: Lifts = new Map(isLifted ? [[name, floor!]] : []);
  if (isUnchanged && !rules.rewrites) return { cells, puts: [], untried: [], buried: [], removes: false, lifts };

  const identity = (cell: Cell): string => `${column.timed ? cell.writetime : ''} ${cell.value.toString('latin1')}`;
  const known = new Set(rules.note.unsettled ? [] : written.map(identity));
  return {
    cells,
    puts: cells,
    untried: cells.filter((cell) => !known.has(identity(cell))),
    removals: written.length > 0 ? written : undefined,
    // A list may be cleared whole, which leaves a tombstone over all of it.
    buried: written,
    removes: onlyShrank(lastingBefore, after),
    lifts,
  };
}

/** A list that lost elements and gained none has had a delete. Any other change to it is an update. */
export function onlyShrank(before: Cell[], after: Cell[]): boolean {
  let matched = 0;
  for (const cell of before) {
    if (after[matched]?.value.equals(cell.value)) matched++;
  }
  return after.length < before.length && matched === after.length;
}
