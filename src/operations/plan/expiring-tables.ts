import { lastEmptiedAt, readNodeState } from '../../cql/catalog/identity.js';
import { CqlError } from '../../cql/errors.js';
import { bareRowsOf, canExpire } from '../../model/bare-rows.js';
import type { Plan } from '../../model/plan.js';
import type { RunContext } from '../common/operation.js';
import { SchemaReader } from './select-tables.js';

/** A table that has lost bare rows. */
export interface BareLoss {
  position: number;
  /** True when the source has none of its rows left. */
  isAllGone: boolean;
}

/**
 * CQL does not show whether a bare row expired or was deleted. Gives the positions of the tables in which it counts as
 * expired: those whose rows can expire, unless they were truncated or made again since deletes were last carried over.
 */
export async function findExpiring(
  { sides, record }: Pick<RunContext, 'sides' | 'record'>,
  plan: Plan,
  losses: BareLoss[],
): Promise<number[]> {
  const candidates = losses.filter(({ position }) => canExpire(record, plan.tables[position]!));
  if (candidates.length === 0) return [];
  const session = (await sides()).source.schemaSession;
  const schema = new SchemaReader(session);
  const carriedMsAgo = Date.now() - Date.parse(bareRowsOf(record).deletesCarriedAt ?? record.createdAt);
  const node = await readNodeState(session).catch((error: unknown) => {
    if (error instanceof CqlError && error.isPermanent) return undefined;
    throw error;
  });

  const expiring: number[] = [];
  for (const { position, isAllGone } of candidates) {
    const id = (await schema.table(plan.tables[position]!.source))?.id;
    // Where the source does not say, a table that has lost every row is taken for truncated.
    const wasEmptied = node && id ? node.clock - lastEmptiedAt(node, id) < carriedMsAgo : isAllGone;
    if (!wasEmptied) expiring.push(position);
  }
  return expiring;
}
