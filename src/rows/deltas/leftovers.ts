import type { Layout } from '../../cql/rows/layout.js';
import { type Cell, cellsOf, groupByValue, newestWritetime, pairCells, type Row } from '../../cql/rows/row.js';
import { compareNumbers } from '../../cql/rows/value-order.js';
import { isList } from '../../cql/types.js';
import type { RowChange } from '../row-change.js';
import { cellName, highest, type Lifts, WHOLE_ROW } from './lifts.js';
import { bury, type RowDelta } from './row-delta.js';

/** Writetimes that tell the leftovers of a race from an application's newer writes. */
export interface DualWrites {
  /** Up to here a write may have reached the target alone, as the copy had not ended. */
  racedThrough: bigint;
  /** A later one may still be on its way to the source. */
  sparesAfter: bigint;
}

/**
 * Adds to a repair the deletes for what only the target has. A cell that is newer than all of the source's row is
 * the application's, and stays unless `takesNewer`. `heldLayout` tells which times the target gave.
 */
export function withLeftoversRemoved(
  delta: RowDelta,
  layouts: { wanted: Layout; held: Layout },
  { row: held, readAt, live }: { row: Row; readAt: number; live?: DualWrites },
  takesNewer: boolean,
): RowDelta {
  const buried: Lifts = new Map(delta.buried);
  const nothing: RowChange = {
    row: { ...held, columns: new Map() },
    isNew: false,
    puts: new Map(),
    removals: new Map(),
  };
  const change = delta.change ?? nothing;
  const isRowExtra = !held.isStatic && (!delta.change || change.deleteAt !== undefined);
  if (isRowExtra) {
    // Where no time shows, the row was extra when the source was read, so it is deleted as of then.
    const shown = newestWritetime(cellsOf(held)) ?? BigInt(readAt) * 1000n;
    const hasRaced = live !== undefined && change.deleteAt !== undefined && shown <= live.racedThrough;
    if (!takesNewer && !hasRaced) return delta;
    const deleteAt = highest(shown, change.deleteAt)!;
    bury(buried, WHOLE_ROW, deleteAt);
    return { ...delta, buried, removes: true, change: { ...nothing, row: held, deleteAt } };
  }

  const readable = [...change.row.columns].filter(([name]) => layouts.wanted.column(name)!.timed);
  const newest = newestWritetime(readable.flatMap(([, cells]) => cells));
  const explained = highest(newest, live?.racedThrough);
  const oldThrough = live && explained! > live.sparesAfter ? live.sparesAfter : explained;
  const removals = new Map(change.removals);
  for (const [name, cells] of held.columns) {
    const column = layouts.held.column(name)!;
    const wanted = change.row.columns.get(name) ?? [];
    const onlyHeld = isList(column.type)
      ? surplusElements(cells, column.timed ? wanted : [])
      : pairCells(column, cells, wanted).flatMap(({ left, right }) => (left && !right ? [left] : []));
    const isOlder = ({ writetime }: Cell): boolean =>
      column.timed && oldThrough !== undefined && writetime <= oldThrough;
    const removable = onlyHeld.filter((cell) => takesNewer || isOlder(cell));
    if (removable.length === 0) continue;
    removals.set(name, [...(removals.get(name) ?? []), ...removable]);
    for (const cell of removable) bury(buried, cellName(name, cell), cell.writetime);
  }
  return removals.size > 0 ? { ...delta, buried, change: { ...change, removals } } : delta;
}

/**
 * The held elements that answer to no wanted one. An equal value that an application wrote later does answer to it,
 * and must stay: that application's tombstone may hide the source's element.
 */
function surplusElements(held: Cell[], wanted: Cell[]): Cell[] {
  const spare = groupByValue(held.toSorted((a, b) => compareNumbers(a.writetime, b.writetime)));
  const answering = new Set<Cell>();
  for (const { value, writetime } of wanted.toSorted((a, b) => compareNumbers(b.writetime, a.writetime))) {
    const equals = spare.get(value.toString('latin1')) ?? [];
    const position = equals.findIndex((cell) => cell.writetime >= writetime);
    if (position >= 0) answering.add(equals.splice(position, 1)[0]!);
  }
  return held.filter((cell) => !answering.has(cell));
}
