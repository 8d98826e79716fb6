import type { Layout } from '../../cql/rows/layout.js';
import { byPath, type Cell, type Row } from '../../cql/rows/row.js';
import { isCounter, isList } from '../../cql/types.js';
import { cellName, type Lifts, WHOLE_ROW } from './lifts.js';
import type { RowDelta } from './row-delta.js';

/** The highest writetime at which cqlferry may have left a tombstone over a cell of a column, or over the row. */
export type TombstoneOver = (name: string, column?: string) => bigint | undefined;

/**
 * The writetimes that would lift a change's cells above cqlferry's own tombstones, for those that may lie below one.
 * Given the row as the target holds it after the write, only for those that did not show at their own time.
 */
export function floorsFor(
  layout: Layout,
  { change, untried }: RowDelta,
  tombstoneOver: TombstoneOver,
  seen?: { row: Row | undefined },
): Lifts {
  const floors: Lifts = new Map();
  for (const [column, cells] of untried) {
    const { type } = layout.column(column)!;
    const held = seen?.row?.columns.get(column) ?? [];
    const heldPaths = byPath(held);
    const isListWhole = isList(type) && holdsAll(held, change!.row.columns.get(column)!);
    for (const cell of isCounter(type) ? [] : cells) {
      const name = cellName(column, cell);
      const tombstone = tombstoneOver(name, column);
      if (tombstone === undefined || cell.writetime > tombstone) continue;
      const shown = isList(type)
        ? held.find(({ value }) => isListWhole && value.equals(cell.value))
        : heldPaths.get(cell.path.toString('latin1'));
      if (!shown || isEarlierLift(shown, cell, tombstone)) floors.set(name, tombstone + 1n);
    }
  }

  const tombstone = tombstoneOver(WHOLE_ROW);
  const isMarkerBelow = change?.marker && tombstone !== undefined && change.marker.writetime <= tombstone;
  // A marker cannot be read, so it is lifted with the cells, and when it is all that the row has.
  const mayBeHidden = floors.size > 0 || (change?.row.columns.size === 0 && !seen?.row);
  if (isMarkerBelow && mayBeHidden) floors.set(WHOLE_ROW, tombstone + 1n);
  return floors;
}

/** An attempt that was killed may have lifted the cell. The snapshot has to learn that, or a later delete would miss. */
function isEarlierLift(shown: Cell, cell: Cell, tombstone: bigint): boolean {
  return shown.writetime === tombstone + 1n && shown.value.equals(cell.value);
}

function holdsAll(held: Cell[], wanted: Cell[]): boolean {
  const spare = new Map<string, number>();
  const count = (cell: Cell, change: number): number => {
    const value = cell.value.toString('latin1');
    spare.set(value, (spare.get(value) ?? 0) + change);
    return spare.get(value)!;
  };
  for (const cell of held) count(cell, 1);
  return wanted.every((cell) => count(cell, -1) >= 0);
}
