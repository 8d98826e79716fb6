import { CqlError } from '../../cql/errors.js';
import { executeRequest } from '../../cql/frames.js';
import { displayName, qualifiedName, type TableName } from '../../cql/schema.js';
import type { Session } from '../../cql/session.js';
import type { MigrationFiles } from '../../documents/migration-files.js';
import { advise, type Message } from '../../support/advice.js';
import { messageOf, PermanentError } from '../../support/errors.js';
import { sleep } from '../../support/time.js';
import type { Drift, Growth } from './drift.js';
import { pinTargetTables } from './pins.js';
import { runSchemaSteps } from './schema-steps.js';

// A refusal is less likely to pass than a failure.
const PATIENCE_MS = { refusal: 30_000, failure: 600_000 };

/** Cosmos DB may still be creating a table after it has answered the DDL. Gives the request units spent on asking. */
export async function awaitTable(session: Session, table: TableName, signal: AbortSignal): Promise<number> {
  const startedAt = Date.now();
  for (;;) {
    try {
      const anyRow = await session.prepare(`SELECT * FROM ${qualifiedName(table)} LIMIT 1`);
      if (!session.traits.createsTablesLate) return 0;
      return (await session.send(executeRequest(anyRow, [], 'LOCAL_ONE', { size: 1 }))).charge ?? 0;
    } catch (error) {
      if (error instanceof CqlError && error.kind === 'forbidden') throw error;
      const isRefusal = error instanceof CqlError && error.isPermanent;
      if (Date.now() - startedAt > PATIENCE_MS[isRefusal ? 'refusal' : 'failure'])
        throw new Error(`The table ${displayName(table)} does not answer on the target: ${messageOf(error)}`);
      await sleep(500, signal);
    }
  }
}

/**
 * Makes room on the target for what the source has gained, and enters it in the plan. A growth that the target
 * refuses moves to `drift.stopped`. Gives the warnings.
 */
export async function adoptGrowths(
  session: Session,
  files: MigrationFiles,
  drift: Drift,
  signal: AbortSignal,
): Promise<Message[]> {
  const adopted: Growth[] = [];
  const warnings: Message[] = [];
  for (const growth of drift.growths) {
    try {
      warnings.push(...growth.warnings, ...(await runSchemaSteps(session, growth.steps, signal)));
      await awaitTable(session, growth.table.target, signal);
      adopted.push(growth);
    } catch (error) {
      if (!(error instanceof PermanentError)) throw error;
      const message = advise`${displayName(growth.table.source)} is stopped: ${growth.description} could not be carried over. ${error.said}`;
      drift.stopped.push({ position: growth.position, message });
    }
  }
  drift.growths = adopted;
  if (adopted.length === 0) return warnings;
  await files.plan.update((plan) => {
    for (const { table } of adopted) {
      const position = plan!.tables.findIndex((planned) => displayName(planned.source) === displayName(table.source));
      // A second delivery of this activity may have sampled a new table differently; its first ranges stand.
      if (position < 0) plan!.tables.push(table);
      else {
        const { ranges, generation } = plan!.tables[position]!;
        plan!.tables[position] = { ...plan!.tables[position], ...table, ranges, generation };
      }
    }
    return plan;
  });
  await pinTargetTables(files, session);
  return warnings;
}
