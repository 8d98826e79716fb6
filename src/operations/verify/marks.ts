import { displayName } from '../../cql/schema.js';
import type { Plan } from '../../model/plan.js';
import type { OpenVerification } from '../../model/run.js';
import type { VerifyReport } from '../../model/status-schema.js';
import { differencesFound } from '../../model/verification.js';
import type { Advised } from '../../support/advised.js';
import { mostKeysFor } from '../changes/changed-keys.js';
import { noteOutlook } from '../changes/reading.js';
import type { Transition } from '../common/operation.js';

/**
 * A table that was compared whole gets a mark, and what differed is compared again with what changes later.
 * `whole` has the positions of those. Differences that no mark lists end the table's earlier one.
 */
export function markVerified(
  { reading }: OpenVerification,
  plan: Plan,
  report: Advised<VerifyReport>,
  whole: Set<number>,
): Transition {
  const results = new Map(report.tables.map((table) => [table.name, table]));
  return ({ changes }) => {
    if (!changes) return;
    for (const [position, table] of plan.tables.entries()) {
      const name = displayName(table.source);
      const result = results.get(name);
      if (!result) continue;
      const differences = differencesFound(result);
      const rows = reading?.keyed[position]?.rows ?? Math.max(result.rowsCompared, result.rowsOnTarget ?? 0);
      if (differences > 0) delete changes.verified[name];
      if (!reading || !whole.has(position) || differences > mostKeysFor(table, rows)) continue;

      const own = { startedAt: report.startedAt!, finishedAt: report.finishedAt, rowsCompared: result.rowsCompared };
      const basis = reading.keyed[position]?.basis ?? own;
      const tolerance = report.expiryToleranceSeconds!;
      changes.verified[name] = { round: reading.round, rows, basis, tolerance, differences, partitions: differences };
    }
    if (reading) noteOutlook(changes, plan, reading);
  };
}
