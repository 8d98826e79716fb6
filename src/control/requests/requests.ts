// What each request does to a migration's record, once the state table has allowed it.

import { displayName } from '../../cql/schema.js';
import { isNamed } from '../../model/given-names.js';
import type { Plan } from '../../model/plan.js';
import { isActive, type MigrationRecord, owesFinalThroughput, stateOf } from '../../model/record.js';
import { isAbandoning, noProgress, type Progress, passesOf, type Run, type RunRequest } from '../../model/run.js';
import { syncOptionsSchema } from '../../model/spec.js';
import { isScheduled, restartDueAt } from '../../model/timer-rules.js';
import type { Sides } from '../../operations/common/operation.js';
import { Planner } from '../../operations/plan/planner.js';
import { listed } from '../../operations/plan/select-tables.js';
import { advise, option, pass, runCommand } from '../../support/advice.js';
import { UsageError } from '../../support/errors.js';
import type { NextRun } from './runs.js';
import { nameOf, OPEN_PASS_TABLE, permit, refuse } from './state-table.js';

export type NewRequest = Exclude<RunRequest, { kind: 'migrate' }>;

/** Refuses options that do not go together. */
export function checkOptions({ kind, options }: NewRequest): void {
  if (kind === 'verify' && options.sourceWins && !options.repair)
    throw new UsageError(advise`${option(kind, 'source-wins')} is a way to repair; ${pass(kind, 'repair')} as well.`);
  if (kind === 'cutover' && options.sourceWins && !options.live)
    throw new UsageError(
      advise`${option(kind, 'source-wins')} is for a cut-over under dual writes; ${pass(kind, 'live')} as well. With the writes stopped, first ${runCommand('verify', { repair: true, 'source-wins': true })}.`,
    );
}

export function toStart(record: MigrationRecord, request: NewRequest): NextRun {
  const name = nameOf(request);
  permit(record, name, request.options.afterCutover);
  const isSyncing = name === 'sync' || name === 'cutover';
  if (isSyncing) record.lastSyncAskedAt = new Date().toISOString();
  return { request, progress: progressAfterOpenPass(record, isSyncing) };
}

/** The progress that a new run begins with: nothing of its own, and perhaps a pass that it has to see to first. */
function progressAfterOpenPass(record: MigrationRecord, isSyncing: boolean): Progress {
  const { pass, cycle, verification } = structuredClone(record.run.progress);
  if (!pass) return noProgress();
  const fate = OPEN_PASS_TABLE[pass.kind][isSyncing ? 'whenSyncing' : 'otherwise'];
  if (fate === 'drop') record.spentPasses.push(...(verification ? passesOf(verification) : [pass.number]));
  if (fate === 'drop' || fate === 'leave') return noProgress();

  const inherited: Progress = { ...noProgress(), pass, cycle, verification, isInherited: true };
  if (fate === 'finish' || isAbandoning(pass)) return inherited;
  cycle?.problems.push('The cycle was given up while it applied; the next one writes what is left.');
  return { ...inherited, pass: { ...pass, number: ++record.passCount, settles: pass.number } };
}

/** Pausing an idle migration holds its schedule, and any restart. */
export function toPause(record: MigrationRecord): void {
  permit(record, 'pause');
  const state = stateOf(record);
  if (isActive(record)) record.run.stopping ??= 'pause';
  else if ((isScheduled(record) || restartDueAt(record) !== undefined) && state !== 'cancelled') record.hold = 'paused';
  else if (state !== 'paused') refuse(record, `is ${state}, so there is nothing to pause`);
}

export function toCancel(record: MigrationRecord): void {
  permit(record, 'cancel');
  if (stateOf(record) === 'completed' && !isScheduled(record)) {
    if (!owesFinalThroughput(record)) refuse(record, 'has completed, so there is nothing to cancel');
    return;
  }
  const { request, progress } = record.run;
  const cancelsOnlyVerify = request.kind === 'verify' && !progress.outcome;
  if (!cancelsOnlyVerify) record.scheduleStopped = true;
  if (isActive(record)) record.run.stopping = 'cancel';
  else record.hold = 'cancelled';
}

export function toClean(record: MigrationRecord, what: 'staged' | 'all'): void {
  permit(record, 'clean');
  record.cleaned = true;
  record.changes = undefined;
  if (record.removing !== 'all') record.removing = what;
  // Nothing can be continued without its checkpoints.
  if (stateOf(record) !== 'completed') record.hold = 'cancelled';
  const { progress } = record.run;
  record.run.progress = { ...progress, pass: undefined, cycle: undefined, verification: undefined };
}

/** `tables` are spelled as the source has them. */
export function toExclude(record: MigrationRecord, tables: string[], undo: boolean): void {
  permit(record, 'adjust');
  const others = record.excluded.filter((table) => !tables.includes(table));
  record.excluded = undo ? others : [...others, ...tables];
  // The target is behind in a table that cycles have passed over.
  if (undo) record.currentAsOf = undefined;
}

export function toRepin(record: MigrationRecord): void {
  permit(record, 'adjust');
  record.clusters = undefined;
  // Other nodes may hold other data, without any write that a watcher saw.
  if (record.changes) record.changes = { synced: {}, verified: {} };
}

// A verification that has run for less is begun anew, as that costs little and leaves no comparison stale.
const WORTH_CONTINUING_MS = 300_000;

/** Continues the latest run. After one that has ended by itself, it tries again whatever was rejected or refused. */
export function toResume(record: MigrationRecord): NextRun {
  permit(record, 'resume');
  const { request, progress, result } = record.run;
  if (stateOf(record) === 'cancelled')
    refuse(record, `was cancelled; start the ${request.kind === 'migrate' ? 'sync' : request.kind} anew`);
  if (result!.state === 'completed') return afterCompleted(record);

  const hasPassedCutover = request.kind === 'cutover' && progress.outcome?.exitCode === 0;
  if (hasPassedCutover) return { request, progress };
  refuseWritesAfterCutover(record, request);
  // With a table stopped no pass is left, so the same request starts over.
  if (progress.outcome?.exitCode === 3) return { request, progress: noProgress() };
  const hasCompared = (progress.verification && !progress.isInherited) || progress.verifiedIn !== undefined;
  if (!hasCompared) return { request, progress: structuredClone(progress) };
  if (isWorthContinuing(record.run)) {
    const verification = { ...progress.verification!, wasInterrupted: true };
    return { request, progress: { ...structuredClone(progress), verification } };
  }
  const finished = progress.finished.filter((stage) => stage === 'copy');
  return { request, progress: { ...progressAfterOpenPass(record, false), finished } };
}

/** Its oldest comparison is then at most twice as old as it would have been. */
function isWorthContinuing({ progress: { verification }, result }: Run): boolean {
  if (!verification || verification.gaps.length > 0) return false;
  const stoppedAt = Date.parse(result!.stoppedAt);
  const ranMs = stoppedAt - Date.parse(verification.startedAt);
  return ranMs >= WORTH_CONTINUING_MS && Date.now() - stoppedAt <= ranMs;
}

function afterCompleted(record: MigrationRecord): NextRun {
  const { copy, cycles, hasApplied, cleaned, switchedAt, hold, run } = record;
  const mayWrite = !cleaned && switchedAt === undefined;
  const isCopyShort = copy!.rowsRejected > 0 || copy!.problem !== undefined;
  if (mayWrite && isCopyShort && !hasApplied) return { request: { kind: 'migrate' }, progress: noProgress() };
  const lastCycle = cycles.find(({ dryRun }) => !dryRun);
  const owesRows = lastCycle ? lastCycle.rowsRejected > 0 || copy!.problem !== undefined : isCopyShort;
  if (mayWrite && (owesRows || hold === 'paused'))
    return toStart(record, { kind: 'sync', options: syncOptionsSchema.parse({}) });
  if (owesFinalThroughput(record)) return { request: run.request, progress: run.progress };
  return refuse(record, 'has completed, and has nothing left to resume');
}

function refuseWritesAfterCutover(record: MigrationRecord, request: RunRequest): void {
  if (record.switchedAt) permit(record, nameOf(request), request.kind !== 'migrate' && request.options.afterCutover);
}

/** The tables as the source spells them. It is asked only about one that the plan lacks, such as a new one. */
export async function resolveTables(
  given: string[],
  { spec, excluded }: MigrationRecord,
  plan: Plan | undefined,
  openSides: () => Promise<Sides>,
): Promise<string[]> {
  const planned = plan?.tables.map(({ source }) => source) ?? [];
  const isPlanned = (name: string): boolean => excluded.includes(name) || planned.some((table) => isNamed(table, name));
  const selected = given.every(isPlanned) ? [] : (await (await Planner.open(spec, await openSides())).select()).tables;
  const known = [...planned, ...selected];
  return given.map((name) => {
    const table = known.find((each) => isNamed(each, name));
    if (table || excluded.includes(name)) return table ? displayName(table) : name;
    throw new UsageError(
      `The migration has no table ${name}; use one of ${listed([...new Set(known.map(displayName))])}.`,
    );
  });
}
