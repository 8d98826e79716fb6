import { CqlError } from '../../cql/errors.js';
import { displayName, type TableName } from '../../cql/schema.js';
import type { MigrationFiles } from '../../documents/migration-files.js';
import type { Plan } from '../../model/plan.js';
import { addWarnings, type MigrationRecord, tablesOwedThroughput } from '../../model/record.js';
import { messageOf, PermanentError } from '../../support/errors.js';
import { log } from '../../support/log.js';
import { backOff, sleep } from '../../support/time.js';
import type { Target } from '../../targets/common/target.js';
import type { RunContext } from '../common/operation.js';
import { SchemaReader } from './select-tables.js';

/** How long refusals are waited out: those of DDL in quick succession, or also those during an earlier change. */
export const PATIENCE_MS = { brief: 15_000, long: 300_000 };
const FIRST_WAIT_MS = 500;
const LONGEST_WAIT_MS = 15_000;

interface ThroughputChange {
  target: Target;
  record: MigrationRecord;
  ruPerSecond: number;
  patienceMs: number;
  signal?: AbortSignal;
  /** Hears each table's outcome as it comes. Giving false ends the attempts. */
  onOutcome?(table: string, refusal: CqlError | undefined): Promise<boolean>;
}

/** Each table is changed on its own, and tried again while its refusal may pass. Gives the refusals that remain. */
async function changeThroughput(tables: TableName[], change: ThroughputChange): Promise<Map<string, CqlError>> {
  let lastSuccessAt = Date.now();
  const refusals = new Map<string, CqlError>();
  let due = tables;
  for (let attempt = 0; ; attempt++) {
    for (const table of due) {
      change.signal?.throwIfAborted();
      const name = displayName(table);
      const refusal = await tryChange(table, change);
      if (refusal) refusals.set(name, refusal);
      else refusals.delete(name);
      if (!refusal) lastSuccessAt = Date.now();
      if ((await change.onOutcome?.(name, refusal)) === false) return refusals;
    }
    due = due.filter((table) => refusals.get(displayName(table))?.isPermanent === false);
    if (due.length === 0 || Date.now() - lastSuccessAt >= change.patienceMs) return refusals;
    await sleep(backOff(attempt, FIRST_WAIT_MS, LONGEST_WAIT_MS), change.signal);
  }
}

async function tryChange(table: TableName, change: ThroughputChange): Promise<CqlError | undefined> {
  const { target, record, ruPerSecond } = change;
  try {
    await target.session.queryOnce(
      target.dialect.setThroughput!(table, { ruPerSecond, autoscale: record.spec.autoscale }),
    );
    log('info', 'throughput changed', { migration: record.id, table: displayName(table), ruPerSecond });
    return undefined;
  } catch (error) {
    if (error instanceof CqlError) return error;
    throw error;
  }
}

async function standingAmong(target: Target, tables: TableName[]): Promise<TableName[]> {
  const schema = new SchemaReader(target.session);
  const standing: TableName[] = [];
  for (const table of tables) {
    if (await schema.table(table)) standing.push(table);
  }
  return standing;
}

/** Tables are created at the load's throughput by `createTables`. Those that already stood are altered. */
export async function raiseThroughput(
  target: Target,
  { record, files, signal }: RunContext,
  plan: Plan,
  createTables: () => Promise<void>,
): Promise<void> {
  const ruPerSecond = record.spec.throughput;
  if (ruPerSecond === undefined) return createTables();

  const tables = plan.tables.map((table) => table.target);
  // Noted first, so that no crash can leave throughput raised without a trace.
  await files.updateRun(record.run.number, (stored) => {
    const since = stored.throughputRaised?.since ?? new Date().toISOString();
    stored.throughputRaised = { ruPerSecond, since, tables: tables.map(displayName) };
    stored.throughputRefusals = undefined;
  });
  const standing = await standingAmong(target, tables);
  await createTables();
  const change = { target, record, ruPerSecond, signal, patienceMs: PATIENCE_MS.long };
  for (const [name, refusal] of await changeThroughput(standing, change)) {
    const problem = `The throughput of ${name} could not be raised to ${ruPerSecond} RU/s (${refusal.detail})`;
    if (refusal.isPermanent) throw new PermanentError(`${problem}.`);
    await files.updateRun(record.run.number, (stored) =>
      addWarnings(stored, [`${problem}, so it is loaded at what it has.`]),
    );
  }
}

export interface Lowering {
  /** True for every table of the plan, and not just those that are still owed it. */
  everyTable?: boolean;
  patienceMs?: number;
}

/** Gives tables their final throughput, if one was asked for. Gives false while a table is still owed it. */
export async function setFinalThroughput(
  openTarget: () => Promise<Target>,
  files: MigrationFiles,
  record: MigrationRecord,
  { everyTable = false, patienceMs = PATIENCE_MS.brief }: Lowering = {},
): Promise<boolean> {
  const ruPerSecond = record.spec.finalThroughput;
  const plan = ruPerSecond !== undefined && record.planned ? await files.plan.read() : undefined;
  if (ruPerSecond === undefined || !plan) return true;

  const owed = new Set(tablesOwedThroughput(record));
  const due = plan.tables.map((table) => table.target).filter((table) => everyTable || owed.has(displayName(table)));
  const note = async (tables: string[], refusal?: string): Promise<boolean> => {
    const stored = await files.updateRun(record.run.number, (each) => noteOutcome(each, tables, refusal));
    // A later run may have raised it again.
    return stored.run.number === record.run.number;
  };
  let target: Target;
  let standing: TableName[];
  try {
    target = await openTarget();
    standing = await standingAmong(target, due);
  } catch (error) {
    await note(due.map(displayName), messageOf(error));
    throw error;
  }
  const standingNames = new Set(standing.map(displayName));
  if (!(await note([...owed].filter((name) => !standingNames.has(name))))) return false;
  const onOutcome = (table: string, refusal: CqlError | undefined): Promise<boolean> => note([table], refusal?.detail);
  return (await changeThroughput(standing, { target, record, ruPerSecond, patienceMs, onOutcome })).size === 0;
}

function noteOutcome(record: MigrationRecord, tables: string[], refusal: string | undefined): void {
  const refusals = new Map(Object.entries(record.throughputRefusals ?? {}));
  for (const table of tables) {
    if (refusal !== undefined) refusals.set(table, refusal);
    else refusals.delete(table);
  }
  record.throughputRefusals = refusals.size > 0 ? Object.fromEntries(refusals) : undefined;
  const raised = record.throughputRaised;
  if (!raised || refusal !== undefined) return;
  const left = raised.tables.filter((table) => !tables.includes(table));
  record.throughputRaised = left.length > 0 ? { ...raised, tables: left } : undefined;
}
