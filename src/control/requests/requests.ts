// What each request does to a migration's record, once the state table has allowed it.

import { isActive, type MigrationRecord, owesFinalThroughput, stateOf } from '../../model/record.js';
import { isAbandoning, noProgress, type Progress, type RunRequest } from '../../model/run.js';
import { isScheduled, restartDueAt } from '../../model/timer-rules.js';
import type { NextRun } from './runs.js';
import { nameOf, OPEN_PASS_TABLE, permit, refuse } from './state-table.js';

export type NewRequest = Exclude<RunRequest, { kind: 'migrate' }>;

export function toStart(record: MigrationRecord, request: NewRequest): NextRun {
  const name = nameOf(request);
  permit(record, name, request.options.afterCutover);
  const isSyncing = name === 'sync' || name === 'cutover';
  if (isSyncing) record.lastSyncAskedAt = new Date().toISOString();
  return { request, progress: progressAfterOpenPass(record, isSyncing) };
}

/** The progress that a new run begins with: nothing of its own, and perhaps a pass that it has to see to first. */
export function progressAfterOpenPass(record: MigrationRecord, isSyncing: boolean): Progress {
  const { pass, cycle, verification } = structuredClone(record.run.progress);
  if (!pass) return noProgress();
  const fate = OPEN_PASS_TABLE[pass.kind][isSyncing ? 'whenSyncing' : 'otherwise'];
  if (fate === 'drop') record.spentPasses.push(pass.number, ...(pass.digestedIn ? [pass.digestedIn] : []));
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
