import { isList } from '../types.js';
import type { LayoutColumn } from './layout.js';

/** The `expiresAt` of a cell with no TTL. */
export const NEVER = Number.POSITIVE_INFINITY;

/** Two readings of one expiry can differ by this much, as TTLs are whole seconds. */
export const EXPIRY_TOLERANCE_SECONDS = 2;

export interface Times {
  /** Microseconds. For a column that the server gives no writetime for, the time of the read. */
  writetime: bigint;
  /** Seconds since 1970. */
  expiresAt: number;
}

/** A plain value, one element of a collection, or one field of a user type. */
export interface Cell extends Times {
  /** A set's element, a map's key or a field's position. Empty for plain values and list elements. */
  path: Buffer;
  /** Empty for a set's element. */
  value: Buffer;
}

/** Cells by column name. A null column is absent. */
export type Columns = Map<string, Cell[]>;

/** A partition's static cells are a row of their own, whose key is the partition key alone. */
export interface Row {
  key: Buffer[];
  isStatic: boolean;
  columns: Columns;
}

export function cellsOf(row: Row): Cell[] {
  const all: Cell[] = [];
  for (const cells of row.columns.values()) {
    for (const cell of cells) all.push(cell);
  }
  return all;
}

export function sameExpiry(a: Times, b: Times, toleranceSeconds = EXPIRY_TOLERANCE_SECONDS): boolean {
  return a.expiresAt === b.expiresAt || Math.abs(a.expiresAt - b.expiresAt) <= toleranceSeconds;
}

export function newestWritetime(cells: Times[]): bigint | undefined {
  let newest: bigint | undefined;
  for (const { writetime } of cells) {
    if (newest === undefined || writetime > newest) newest = writetime;
  }
  return newest;
}

export function oldestWritetime(cells: Times[]): bigint | undefined {
  let oldest: bigint | undefined;
  for (const { writetime } of cells) {
    if (oldest === undefined || writetime < oldest) oldest = writetime;
  }
  return oldest;
}

/** The row without the cells that have expired by `second`; undefined if that leaves nothing of it. */
export function liveAt(row: Row, second: number): Row | undefined {
  if (row.columns.size === 0) return row.isStatic ? undefined : row;
  const columns: Columns = new Map();
  for (const [name, cells] of row.columns) {
    const live = cells.filter((cell) => cell.expiresAt > second);
    if (live.length > 0) columns.set(name, live);
  }
  return columns.size > 0 ? { ...row, columns } : undefined;
}

export function byPath(cells: Cell[]): Map<string, Cell> {
  return new Map(cells.map((cell) => [cell.path.toString('latin1'), cell]));
}

/** Twenty years: the longest TTL that Cassandra takes. */
export const MAX_TTL_SECONDS = 630_720_000;

// By default Cassandra takes no expiry after 19 January 2038. The day before leaves room for clocks and retries.
const LAST_EXPIRY = Date.UTC(2038, 0, 18) / 1000;

/** A TTL that cqlferry makes up at this second, cut to what every target takes. */
export function acceptedTtl(seconds: number, nowSeconds: number): number {
  const left = LAST_EXPIRY - nowSeconds;
  return left > 0 ? Math.min(seconds, left) : seconds;
}

/** A copy that does not keep its page in memory. */
export function detachedKey(key: Buffer[]): Buffer[] {
  return key.map((part) => Buffer.from(part));
}

/** A list's elements by their values, each group in the order given. */
export function groupByValue(cells: Cell[]): Map<string, Cell[]> {
  const groups = new Map<string, Cell[]>();
  for (const cell of cells) {
    const value = cell.value.toString('latin1');
    if (groups.has(value)) groups.get(value)!.push(cell);
    else groups.set(value, [cell]);
  }
  return groups;
}

export interface CellPair {
  left?: Cell;
  right?: Cell;
}

/** Pairs one column's cells from two rows: a list's by position, and any other's by element or field. */
export function pairCells(column: LayoutColumn, left: Cell[] = [], right: Cell[] = []): CellPair[] {
  if (isList(column.type)) {
    return Array.from({ length: Math.max(left.length, right.length) }, (_, position) => ({
      left: left[position],
      right: right[position],
    }));
  }
  const unpaired = byPath(right);
  const pairs: CellPair[] = left.map((cell) => {
    const path = cell.path.toString('latin1');
    const partner = unpaired.get(path);
    unpaired.delete(path);
    return { left: cell, right: partner };
  });
  return [...pairs, ...Array.from(unpaired.values(), (cell) => ({ right: cell }))];
}
