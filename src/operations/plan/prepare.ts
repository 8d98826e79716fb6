import { bigintBytes } from '../../cql/bytes.js';
import { Channel } from '../../cql/channel.js';
import { executeRequest } from '../../cql/frames.js';
import { RowLookup } from '../../cql/reading/lookup.js';
import { untimedLayout } from '../../cql/rows/layout.js';
import { cellsOf } from '../../cql/rows/row.js';
import { compareNumbers } from '../../cql/rows/value-order.js';
import { displayName, isKey, qualifiedName } from '../../cql/schema.js';
import { quoteName } from '../../cql/types.js';
import type { Findings } from '../../model/check.js';
import { isCounterTable } from '../../model/plan.js';
import { addAlerts, addWarnings, laneCount, type MigrationRecord, noteTimeScope } from '../../model/record.js';
import type { Spec } from '../../model/spec.js';
import { sumCounts } from '../../model/tally.js';
import { KEY_ONLY_WRITETIME } from '../../rows/row-change.js';
import { advise, distinct, joinMessages, type Message, runCommand } from '../../support/advice.js';
import { forEachConcurrently } from '../../support/concurrency.js';
import { UsageError } from '../../support/errors.js';
import { recordWork } from '../../support/telemetry.js';
import type { Target } from '../../targets/common/target.js';
import { type RunContext, readPlan } from '../common/operation.js';
import { adoptGrowths, awaitTable } from './apply-schema.js';
import { checkNames, type Draft, type DraftTable, draftPlan, takePreviewed } from './draft-plan.js';
import { type Drift, findDrift } from './drift.js';
import { checkClusters, pinTargetTables } from './pins.js';
import { Planner, QUICK_SAMPLE } from './planner.js';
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
    await forEachConcurrently(plan.createdTables, target.session.line.widen(1), async (position) => {
      const table = plan.tables[position]!;
      const spent = await awaitTable(target.session, table.target, signal);
      recordWork(record.id, displayName(table.source), 'copy', sumCounts({ requestUnits: spent }));
      requestUnits += spent;
    });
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

/** The messages of the existing tables that refuse writetimes. */
export async function probeWritetimes({ target, tables }: Draft, spec: Spec, mayWrite: boolean): Promise<Message[]> {
  const refusals: Message[] = [];
  for (const table of spec.writetime ? tables.filter(({ exists }) => exists) : []) {
    const refusal = await probeWritetime(target, table, mayWrite);
    if (refusal) refusals.push(refusal);
  }
  return refusals;
}

/**
 * Finds out whether an existing table refuses writetimes, which its schema is not known to show. Preparing a write
 * may already tell. With `mayWrite` it also deletes a row that the target does not have, as of a time before any of
 * that row's cells, which changes nothing that a reader can see. Gives the message if the table refuses.
 */
async function probeWritetime(
  target: Target,
  { plan, sample }: DraftTable,
  mayWrite: boolean,
): Promise<Message | undefined> {
  if (!target.writeStyle.mayRefuseWritetime || isCounterTable({ columns: plan.targetColumns })) return undefined;
  const layout = untimedLayout(plan.targetColumns.filter(isKey));
  const where = layout.columns.map((column) => `${quoteName(column.name)} = ?`).join(' AND ');
  const channel = new Channel(target.session, { consistency: 'LOCAL_ONE' });
  try {
    const statement = await target.session.prepare(
      `DELETE FROM ${qualifiedName(plan.target)} USING TIMESTAMP ? WHERE ${where}`,
    );
    const row = sample.anyRow;
    if (!mayWrite || !row || (await new RowLookup(channel, plan.target, layout).find(row.key))) return undefined;
    const [oldest] = [KEY_ONLY_WRITETIME, ...cellsOf(row).map((cell) => cell.writetime)].sort(compareNumbers);
    const values = [bigintBytes(oldest! - 1n), ...row.key];
    await channel.write(
      { kind: 'write', operations: 1, bytes: 0 },
      (consistency) => executeRequest(statement, values, consistency),
      { idempotent: true },
    );
    return undefined;
  } catch (error) {
    if (!target.session.mayLackFeature(error)) throw error;
    return target.explainTableFault(error, plan.target);
  }
}
