// For a target that can write a user type only as a whole.
import type { Layout } from '../../cql/rows/layout.js';
import { type Cell, newestWritetime, type Times } from '../../cql/rows/row.js';
import type { CqlType } from '../../cql/types.js';
import type { RowChange } from '../row-change.js';
import { highest } from './lifts.js';

export function hasFieldCells(type: CqlType): boolean {
  return type.kind === 'udt' && !type.frozen;
}

/** One write has one writetime and TTL: here the newest and the longest, and later than the fields that it replaces. */
export function timesOfWhole(fields: Cell[], replaced: Times[]): Times {
  const lastReplaced = newestWritetime(replaced);
  return {
    writetime: highest(newestWritetime(fields), lastReplaced === undefined ? undefined : lastReplaced + 1n)!,
    expiresAt: Math.max(...fields.map(({ expiresAt }) => expiresAt)),
  };
}

/** Puts the whole value in place of each change to some of a user type's fields. */
export function withWholeValues(layout: Layout, change: RowChange): RowChange {
  const [puts, removals] = [new Map(change.puts), new Map(change.removals)];
  for (const { name, type } of layout.valueColumns) {
    const fields = change.row.columns.get(name);
    if (!fields || !hasFieldCells(type) || !(puts.has(name) || removals.has(name))) continue;
    // A change that has every field says at what times they are to go.
    const given = puts.get(name)?.length === fields.length ? puts.get(name)! : fields;
    const times = timesOfWhole(given, removals.get(name) ?? []);
    puts.set(
      name,
      fields.map((field) => ({ ...field, ...times })),
    );
    removals.delete(name);
  }
  return { ...change, puts, removals };
}
