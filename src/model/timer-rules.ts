// When the timer starts a sync cycle, and when it starts a run again that has ended through no fault of its own.

import { parseDuration } from '../support/time.js';
import { isActive, type MigrationRecord, stateOf } from './record.js';
import type { Owner, Run } from './run.js';

export function isScheduled(record: MigrationRecord): boolean {
  return record.spec.syncEvery !== undefined && record.copy !== undefined && !record.scheduleStopped && !record.cleaned;
}

/** Counted from the last request, so that cycles that were missed make one cycle and not many. */
export function nextSyncAt(record: MigrationRecord): number | undefined {
  if (!isScheduled(record) || stateOf(record) === 'paused') return undefined;
  return Date.parse(record.lastSyncAskedAt ?? record.copy!.finishedAt) + parseDuration(record.spec.syncEvery!)!;
}

export function isSyncDue(record: MigrationRecord): boolean {
  return !isActive(record) && (nextSyncAt(record) ?? Number.POSITIVE_INFINITY) <= Date.now();
}

export interface RestartRules {
  /** The wait before the second restart in a row, which doubles with each further one. */
  firstWaitMs: number;
  longestWaitMs: number;
  mostInARow: number;
}

export const RESTART_RULES: RestartRules = { firstWaitMs: 60_000, longestWaitMs: 1_800_000, mostInARow: 10 };

// A run that has worked this long owes nothing to the failures before it.
const HEALTHY_MS = 1_800_000;

/** True for a run that was started over HTTP or by the timer. */
export function isUnattended({ process, isServed }: Owner): boolean {
  return !process || isServed === true;
}

/** How many restarts in a row have led to a run that has ended. */
export function restartsInARow({ restart, startedAt, result }: Run): number {
  const ranMs = Date.parse(result!.stoppedAt) - Date.parse(startedAt);
  return ranMs >= HEALTHY_MS ? 0 : (restart?.inARow ?? 0);
}

/** Undefined when the latest run is not to be started again. */
export function restartDueAt({ run, hold, cleaned }: MigrationRecord, rules = RESTART_RULES): number | undefined {
  const cause = run.result?.passingCause;
  const isEmptied = cleaned && run.request.kind !== 'verify';
  if (!cause || hold || isEmptied || !isUnattended(run.owner)) return undefined;
  const inARow = restartsInARow(run);
  if (inARow >= rules.mostInARow) return undefined;
  // A cluster or a store that was away a moment ago will hardly be back yet.
  const doublings = cause === 'outage' ? inARow : inARow - 1;
  const wait = doublings < 0 ? 0 : Math.min(rules.longestWaitMs, rules.firstWaitMs * 2 ** doublings);
  return Date.parse(run.result!.stoppedAt) + wait;
}
