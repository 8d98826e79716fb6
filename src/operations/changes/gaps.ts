// What makes a table's changes unknown although every watcher has reported. Each gives the reason for a scan.

import { isKey } from '../../cql/schema.js';
import type { Round } from '../../model/changes.js';
import type { TablePlan } from '../../model/plan.js';
import { Shaper } from '../../rows/shaping/shaper.js';

// Each node notes its own time for a truncation, and any of them may be the one that is asked.
const TRUNCATION_SKEW_MS = 600_000;

/** One that lies between two rounds, and so for good. */
export function gapBetween(from: Round | undefined, to: Round, name: string): string | undefined {
  const [before, now] = [from?.tables[name], to.tables[name]!];
  if (!from || !before) return 'The round that it was last read at is no longer in the store';
  if (before.signature !== now.signature) return 'Its schema has changed';
  const truncatedAt = to.truncatedAt[now.id] ?? 0;
  if (truncatedAt !== from.truncatedAt[now.id] && truncatedAt > from.clock - TRUNCATION_SKEW_MS)
    return 'It was truncated';

  const isIn = (round: Round, node: string): boolean => round.nodes.some(({ id }) => id === node);
  const gone = from.nodes.find(({ id }) => !isIn(to, id));
  if (gone) return `The node at ${gone.address} has left the cluster`;
  const added = to.nodes.find(({ id }) => !isIn(from, id));
  if (added) return `The node at ${added.address} is new`;
  const unwatched = to.nodes.find(({ id }) => from.watchers[id]?.series !== to.watchers[id]!.series);
  return unwatched && `On ${to.watchers[unwatched.id]!.name}, the watcher has only now begun to follow it`;
}

/** One that this round has, and a later one may not. */
export function gapAt(round: Round, name: string, table: TablePlan): string | undefined {
  const found = round.tables[name];
  if (round.problem || !found) return round.problem ?? 'The source gives no id for it';
  if (found.problem) return found.problem;
  const cause = found.hasTtls ? whyExpiryMatters(table) : undefined;
  return cause && `It has TTLs and ${cause}, so an expiry can change its copy without any write`;
}

function whyExpiryMatters({ columns, conditions, shape }: TablePlan): string | undefined {
  const values = columns.filter((column) => !isKey(column));
  const filtersValues = conditions.some(({ column }) => values.some(({ name }) => name === column));
  if (filtersValues || shape.writtenBetween) return 'a filter on its cells';
  return shape.ttl === undefined ? undefined : 'a fixed TTL';
}

/** A partition can be compared as a whole only where it is one on both sides, in the same order. */
export function objectionToRecheck(table: TablePlan): string | undefined {
  return new Shaper(table).keepsOrder ? undefined : 'Its copy has another key or another order';
}
