// Learns from the target's own rows whether a delete takes a cell of the same writetime.
import type { Layout } from '../../cql/rows/layout.js';
import { byPath, type Cell, cellsOf } from '../../cql/rows/row.js';
import { isList } from '../../cql/types.js';
import type { Ability } from '../../model/abilities.js';
import type { RowChange } from '../../rows/row-change.js';
import { sleep } from '../../support/time.js';
import type { AbilityBook } from './ability-book.js';
import type { Held } from './list-planner.js';

// A read at a weak consistency level may lag behind the delete.
const READ_LAG_MS = 500;

/** A cell of the target that a delete is aimed at. `writetime` is undefined where the target does not give it. */
interface Aim {
  deleteAt: bigint;
  writetime: bigint | undefined;
}

/** Writes a change and reads its deletes back. Those that took no effect are made again, one microsecond later. */
export async function probeDeletes(
  change: RowChange,
  abilities: AbilityBook,
  { read, write }: { read(): Promise<Held>; write(avoided: Ability[]): Promise<void> },
): Promise<void> {
  const isTie = hasTieWith(change, await read());
  await write([]);
  let survivors = survivorsOf(change, await read());
  if (survivors > 0) survivors = survivorsOf(change, await sleep(READ_LAG_MS).then(read));
  if (survivors === 0 && isTie) await abilities.learn('deleteWinsTie', true);
  if (survivors === 0) return;

  // A cell that is newer than the delete outlasts this too, and then nothing is learned.
  await write(['deleteWinsTie']);
  if (survivorsOf(change, await read()) < survivors) await abilities.learn('deleteWinsTie', false);
}

/** Lists are left out here and below, as their writes are read back in any case. */
export function deletesAnything({ deleteAt, removals }: RowChange, layout: Layout): boolean {
  return deleteAt !== undefined || [...removals.keys()].some((name) => !isList(layout.column(name)!.type));
}

/** Whether a delete has the very writetime of a cell that it is to take. */
function hasTieWith(change: RowChange, held: Held): boolean {
  return aimsOf(change, held).some(({ deleteAt, writetime }) => writetime === deleteAt);
}

/** How much is left that the deletes may have been meant to take. */
function survivorsOf(change: RowChange, held: Held): number {
  const left = aimsOf(change, held).filter(({ deleteAt, writetime = deleteAt }) => writetime <= deleteAt);
  const isMarkerLeft = change.deleteAt !== undefined && held.row !== undefined && cellsOf(held.row).length === 0;
  return left.length + Number(isMarkerLeft);
}

function aimsOf({ deleteAt, removals }: RowChange, { row, layout }: Held): Aim[] {
  return [...(row?.columns ?? [])].flatMap(([name, cells]) => {
    const { type, timed } = layout.column(name)!;
    const aimAt = (cell: Cell, at: bigint): Aim => ({ deleteAt: at, writetime: timed ? cell.writetime : undefined });
    if (deleteAt !== undefined) return cells.map((cell) => aimAt(cell, deleteAt));
    if (isList(type)) return [];
    const removed = byPath(removals.get(name) ?? []);
    return cells.flatMap((cell) => {
      const removal = removed.get(cell.path.toString('latin1'));
      return removal ? [aimAt(cell, removal.writetime)] : [];
    });
  });
}
