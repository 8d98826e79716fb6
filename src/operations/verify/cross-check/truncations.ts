import { readNodeState } from '../../../cql/catalog/identity.js';
import { CqlError } from '../../../cql/errors.js';
import type { Session } from '../../../cql/session.js';
import type { TablePlan } from '../../../model/plan.js';

/** Says whether a table's copy has been truncated since a time. */
export type TruncationTest = (table: TablePlan, since: string) => boolean;

/** Undefined for a target that does not record truncations, or does not show them to this role. */
export async function readTargetTruncations(target: Session): Promise<TruncationTest | undefined> {
  if (!target.traits.hasLastingIds) return undefined;
  try {
    const { clock, truncatedAt } = await readNodeState(target);
    const readAt = Date.now();
    // Ages are compared, so the target's clock need not agree with this machine's.
    return ({ targetId = '' }, since) =>
      clock - (truncatedAt[targetId.replaceAll('-', '')] ?? 0) <= readAt - Date.parse(since);
  } catch (error) {
    if (error instanceof CqlError && error.isPermanent) return undefined;
    throw error;
  }
}
