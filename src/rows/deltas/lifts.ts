// A cell is lifted when it is written above its own writetime, because an earlier write of cqlferry's would hide it.
import { type Cell, EXPIRY_TOLERANCE_SECONDS, NEVER } from '../../cql/rows/row.js';
import type { RowNote } from '../../store/chunk.js';

/** Writetimes by `cellName`. */
export type Lifts = Map<string, bigint>;

/** Stands for the row itself: its marker, or a tombstone over all of it. */
export const WHOLE_ROW = '';

/** Tells a cell from the others of its row. A list's elements have no key, so they share one name. */
export function cellName(column: string, { path }: Cell): string {
  return path.length === 0 ? column : `${column}\0${path.toString('base64')}`;
}

export function highest(...writetimes: (bigint | undefined)[]): bigint | undefined {
  let found: bigint | undefined;
  for (const writetime of writetimes) {
    if (writetime !== undefined && (found === undefined || writetime > found)) found = writetime;
  }
  return found;
}

export function toWritetime(stored: string | undefined): bigint | undefined {
  return stored === undefined ? undefined : BigInt(stored);
}

/** The least writetime that the target has for a cell of this name, if it was ever lifted. */
export function liftOf({ lifts, floor }: RowNote, name: string): bigint | undefined {
  return toWritetime(lifts && Object.hasOwn(lifts, name) ? lifts[name] : floor);
}

export function raise(cell: Cell, floor: bigint | undefined): Cell {
  return floor !== undefined && cell.writetime < floor ? { ...cell, writetime: floor } : cell;
}

export function storeLifts(lifts: Lifts): RowNote['lifts'] {
  return lifts.size === 0 ? undefined : Object.fromEntries(Array.from(lifts, ([name, time]) => [name, String(time)]));
}

/** The least writetime from the cell's own up at which it replaces `rival` on every version of Cassandra. */
export function outrank(cell: Cell, rival: Cell): Cell {
  if (cell.writetime > rival.writetime) return cell;
  const order = Buffer.compare(cell.value, rival.value);
  const winsTie =
    cell.expiresAt === NEVER
      ? rival.expiresAt === NEVER && order > 0
      : cell.expiresAt > rival.expiresAt + EXPIRY_TOLERANCE_SECONDS && order >= 0;
  return cell.writetime === rival.writetime && winsTie ? cell : { ...cell, writetime: rival.writetime + 1n };
}
