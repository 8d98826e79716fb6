import { type Cell, newestWritetime, sameExpiry } from '../../cql/rows/row.js';

export interface ListState {
  /** The source's list. */
  wanted: Cell[];
  /** The source's list at the last copy, if that is known. */
  previous?: Cell[];
  /** The target's list, just read. */
  held: Cell[];
  /** Whether the held elements' times can be expected to equal the source's. */
  comparesWritetime: boolean;
  comparesExpiry: boolean;
}

export interface ListPlan {
  /** Highest position first, so that each position is still right when its turn comes. */
  removals: { position: number; writetime: bigint }[];
  additions: Cell[];
  end: 'front' | 'back';
}

/**
 * A list written twice doubles, and its elements have no key that CQL can read. So the target's list is read,
 * and only its difference from the source's is written. Elements that came from another writer stay.
 */
export function planList({ wanted, previous, held, comparesWritetime, comparesExpiry }: ListState): ListPlan {
  const known = [...wanted, ...(previous ?? [])];
  const newest = newestWritetime(known);
  if (newest === undefined) return { removals: [], additions: [], end: 'back' };

  const knownIds = new Set(known.map(identity));
  const isOurs = (cell: Cell): boolean =>
    !comparesWritetime || knownIds.has(identity(cell)) || (!previous && cell.writetime <= newest);
  const ours = [...held.entries()].filter(([, cell]) => isOurs(cell));
  const foreign = held.filter((cell) => !isOurs(cell));
  const needed = withoutStandIns(wanted, foreign, new Set(held.map(identity)));

  const isSame = (a: Cell, b: Cell): boolean =>
    a.value.equals(b.value) &&
    (!comparesWritetime || a.writetime === b.writetime) &&
    (!comparesExpiry || sameExpiry(a, b));
  let kept = 0;
  while (kept < ours.length && kept < needed.length && isSame(ours[kept]![1], needed[kept]!)) kept++;

  // What an application appended after the source was read belongs behind the copied elements.
  const newestMissing = newestWritetime(needed.slice(kept));
  const goesInFront = newestMissing !== undefined && foreign.some((cell) => cell.writetime > newestMissing);
  if (goesInFront) kept = 0;

  const removals = ours
    .slice(kept)
    .map(([position, cell]) => ({ position, writetime: comparesWritetime ? cell.writetime : newest }));
  return { removals: removals.reverse(), additions: needed.slice(kept), end: goesInFront ? 'front' : 'back' };
}

function identity(cell: Cell): string {
  return `${cell.writetime} ${cell.value.toString('latin1')}`;
}

/** An application that writes to both sides gives one element two writetimes. The target's copy then counts. */
function withoutStandIns(wanted: Cell[], foreign: Cell[], heldIds: Set<string>): Cell[] {
  const needed = [...wanted];
  for (const standIn of foreign) {
    const position = needed.findLastIndex((cell) => cell.value.equals(standIn.value) && !heldIds.has(identity(cell)));
    if (position >= 0) needed.splice(position, 1);
  }
  return needed;
}

/** Splits elements into runs that one statement can write. */
export function runsOfEqualTimes(cells: Cell[]): Cell[][] {
  const runs: Cell[][] = [];
  for (const cell of cells) {
    const last = runs.at(-1);
    if (last && last[0]!.writetime === cell.writetime && last[0]!.expiresAt === cell.expiresAt) last.push(cell);
    else runs.push([cell]);
  }
  return runs;
}
