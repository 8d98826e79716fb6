import { displayName, qualifiedName, type TableDefinition } from '../../cql/schema.js';
import type { MigrationFiles } from '../../documents/migration-files.js';
import { forgetMarks } from '../../model/changes.js';
import type { SchemaStep, TablePlan } from '../../model/plan.js';
import { addWarnings, laneCount, noteVerified } from '../../model/record.js';
import type { RecopyOptions } from '../../model/spec.js';
import { highest, toWritetime } from '../../rows/deltas/lifts.js';
import { Tombstones } from '../../rows/deltas/tombstones.js';
import { advise } from '../../support/advice.js';
import { PermanentError } from '../../support/errors.js';
import type { RunContext } from '../common/operation.js';
import { awaitTable } from '../plan/apply-schema.js';
import { pinTargetTables } from '../plan/pins.js';
import { Planner, QUICK_SAMPLE } from '../plan/planner.js';
import { runSchemaSteps } from '../plan/schema-steps.js';
import { SchemaReader } from '../plan/select-tables.js';

/** Gives a table a new plan, a new table on the target if need be, and an empty snapshot. */
export async function replanTable(
  context: RunContext,
  position: number,
  old: TablePlan,
  { drop, collectionTtl = old.inventedTimes?.expiry }: RecopyOptions,
): Promise<void> {
  const { record, files, signal } = context;
  const sides = await context.sides();
  const { session } = sides.target;
  const name = displayName(old.source);
  const generation = (old.generation ?? 0) + 1;
  const replace = (table: TablePlan): Promise<unknown> =>
    files.plan.update((plan) => ({ ...plan!, tables: plan!.tables.with(position, table) }));

  const tombstonesThrough = await findTopTombstone(files, position, old);

  // The snapshot goes first, so that no kill leaves it claiming rows that were dropped.
  await files.updateRun(record.run.number, (stored) => {
    stored.currentAsOf = undefined;
    stored.hasApplied = true;
    delete stored.liftedThrough[position];
    noteVerified(stored, name, 0);
    forgetMarks(stored.changes, name);
  });
  await replace({ ...old, generation, tombstonesThrough, targetId: undefined, isBeingReplaced: true });
  for (let range = 0; range < old.ranges; range++)
    await files.removeRange({ table: position, range, generation: old.generation });
  if (drop) await runSchemaSteps(session, dropSteps(await new SchemaReader(session).table(old.target)), signal);

  const planner = await Planner.open({ ...record.spec, throughput: record.spec.finalThroughput }, sides);
  const survey = await planner.survey((await planner.sourceSchema.table(old.source))!, {
    mayAlter: true,
    collectionTtl,
  });
  const measured =
    survey.blockers.length === 0 ? await planner.measure(survey.mapping, QUICK_SAMPLE, laneCount(record)) : undefined;
  const [blocker] = [...survey.blockers, ...(measured?.blockers ?? [])];
  if (blocker) throw new PermanentError(advise`${name} cannot be copied again: ${blocker}`);

  const warnings = await runSchemaSteps(session, survey.steps, signal);
  await awaitTable(session, survey.mapping.target, signal);
  await replace({ ...measured!.plan, generation, tombstonesThrough: drop ? undefined : tombstonesThrough });
  await pinTargetTables(files, session);
  await files.updateRun(record.run.number, (stored) => addWarnings(stored, [...survey.warnings, ...warnings]));
}

/** A table that cycles have emptied looks as empty as a new one, and still hides older rows. */
async function findTopTombstone(files: MigrationFiles, table: number, plan: TablePlan): Promise<string | undefined> {
  let top = toWritetime(plan.tombstonesThrough);
  for (let range = 0; range < plan.ranges; range++) {
    const place = { table, range, generation: plan.generation };
    const stored = await Promise.all([files.snapshot(place).read(), files.layer(place).read()]);
    top = highest(top, ...stored.map((each) => new Tombstones(each?.tombstones).top));
  }
  return top?.toString();
}

function dropSteps(table: TableDefinition | undefined): SchemaStep[] {
  if (!table) return [];
  const views = table.views.map((view) => ({ cql: `DROP MATERIALIZED VIEW IF EXISTS ${qualifiedName(view)}` }));
  return [...views, { cql: `DROP TABLE IF EXISTS ${qualifiedName(table)}` }];
}
