import { displayName } from '../../cql/schema.js';
import type { Findings } from '../../model/check.js';
import { addAlerts, addWarnings, laneCount, type MigrationRecord, noteTimeScope } from '../../model/record.js';
import { sumCounts } from '../../model/tally.js';
import { advise, distinct, joinMessages, runCommand } from '../../support/advice.js';
import { UsageError } from '../../support/errors.js';
import { recordWork } from '../../support/telemetry.js';
import { type RunContext, readPlan } from '../common/operation.js';
import { adoptGrowths, awaitTable } from './apply-schema.js';
import { checkNames, type Draft, draftPlan, takePreviewed } from './draft-plan.js';
import { type Drift, findDrift } from './drift.js';
import { checkClusters, pinTargetTables } from './pins.js';
import { Planner, QUICK_SAMPLE } from './planner.js';
import { probeWritetimes } from './probe-writetime.js';
import { runSchemaSteps } from './schema-steps.js';
import { raiseThroughput } from './throughput.js';

const NOTES_KEPT = 20;

/** Checks both sides and stores the plan. A later run only checks that they are still the same clusters. */
export async function planMigration(context: RunContext): Promise<void> {
  const { record, files } = context;

  const sides = await context.sides();
  const clusters = await checkClusters(record, sides);
  const { warnings = [], notes = [] } = record.planned ? {} : await storePlan(context);
  if (record.planned && !record.clusters) {
    await refuseCopyOntoItself(context);
    await pinTargetTables(files, sides.target.session);
  }
  const findings = record.planned ? undefined : await sides.readFindings();
  await files.updateRun(record.run.number, (stored) => {
    if (findings && !stored.planned) adoptFindings(stored, findings);
    stored.planned = true;
    stored.clusters = clusters;
    addWarnings(stored, warnings);
    if (notes.length > 0) stored.notes = notes.slice(0, NOTES_KEPT);
  });
}

function adoptFindings(record: MigrationRecord, { abilities, timeScope }: Findings): void {
  record.abilities = abilities;
  if (timeScope) noteTimeScope(record, timeScope);
}

async function storePlan(context: RunContext): Promise<Partial<Draft>> {
  const { record, files, signal } = context;
  const sides = await context.sides();
  const previewed = takePreviewed(sides.target, record.spec);
  const draft = await draftPlan(sides, record.spec, QUICK_SAMPLE, laneCount(record), previewed);
  const blockers = draft.blockers.length > 0 ? draft.blockers : await probeWritetimes(draft, record.spec, true);
  if (blockers.length > 0) throw new UsageError(joinMessages(blockers));
  signal.throwIfAborted();
  // Two deliveries may sample differently. The first plan stands.
  await files.plan.replace(draft.plan, undefined);
  await files.planExtracts.refresh();
  return draft;
}

/** A migration that has no pins takes the clusters that it finds, unless they are plainly the wrong ones. */
async function refuseCopyOntoItself(context: RunContext): Promise<void> {
  const planner = await Planner.open(context.record.spec, await context.sides());
  const [blocker] = checkNames((await readPlan(context)).tables, planner);
  if (blocker) throw new UsageError(blocker);
}

/** Makes the target ready for the first copy: its schema, and the throughput for the load. */
export async function createSchema(context: RunContext): Promise<void> {
  const { record, files, signal } = context;
  const { number, request, progress } = record.run;
  if (request.kind !== 'migrate' || progress.outcome) return;
  const plan = await readPlan(context);
  const { target } = await context.sides();
  await raiseThroughput(target, context, plan, async () => {
    if (record.schemaCreated) return void (await noteLateSchemaChanges(context));
    const warnings = await runSchemaSteps(target.session, plan.schemaSteps, signal);
    let requestUnits = 0;
    for (const position of plan.createdTables) {
      const table = plan.tables[position]!;
      const spent = await awaitTable(target.session, table.target, signal);
      recordWork(record.id, displayName(table.source), 'copy', sumCounts({ requestUnits: spent }));
      requestUnits += spent;
    }
    await pinTargetTables(files, target.session);
    await files.updateRun(number, (stored) => {
      stored.schemaCreated = true;
      stored.schemaRequestUnits = requestUnits;
      addWarnings(stored, warnings);
    });
  });
}

/**
 * Looks for schema changes made during the first copy. Ranges copied before a change lack what it added,
 * so the copy then ends with exit code 1 until a sync has carried that over.
 */
export async function noteLateSchemaChanges(context: RunContext): Promise<Drift> {
  const { record, files, signal } = context;
  const drift = await findDrift(context, await readPlan(context));
  const changes = [
    ...drift.growths.map(
      ({ description }) =>
        advise`The source gained ${description} during the copy; ${runCommand('sync')} to carry it over.`,
    ),
    ...drift.stopped.map(({ message }) => message),
  ];
  // Noted before the plan changes, after which they would no longer be found.
  if (changes.length + drift.dropped.length > 0) {
    await files.updateRun(record.run.number, (stored) => {
      stored.lateSchemaChanges = distinct([...stored.lateSchemaChanges, ...changes]);
      addAlerts(
        stored,
        drift.dropped.map(({ message }) => message),
      );
    });
  }
  // A new table waits for the sync. A new column or field is made now, or the rows that use it could not be written.
  drift.growths = drift.growths.filter(({ position }) => position !== undefined);
  await adoptGrowths((await context.sides()).target.session, files, drift, signal);
  return drift;
}
