// How a run begins and ends in the record.

import { isActive, type MigrationRecord } from '../../model/record.js';
import type { EndedRun, Owner, Progress, Run, RunRequest, RunResult } from '../../model/run.js';
import { noProgress } from '../../model/run.js';
import type { ParsedRequest } from './parse-request.js';

export type Ending = Pick<RunResult, 'state' | 'exitCode' | 'error' | 'passingCause'>;

/** A run that the state table has allowed. */
export interface NextRun {
  request: RunRequest;
  progress: Progress;
  restart?: Run['restart'];
}

const RUNS_KEPT = 50;

export function newRecord({ id, spec, limits }: ParsedRequest, owner: Owner, lastRun = 0): MigrationRecord {
  const run = newRun({ request: { kind: 'migrate' }, progress: noProgress() }, owner, lastRun);
  return {
    ...{ id, spec, limits, run },
    createdAt: run.startedAt,
    excluded: [],
    endedRuns: [],
    planned: false,
    schemaCreated: false,
    passCount: 0,
    spentPasses: [],
    spentGenerations: [],
    warnings: [],
    alerts: [],
    delays: { source: 0, target: 0 },
    liftedThrough: {},
    lateSchemaChanges: [],
    cycleCount: 0,
    cycles: [],
    repairCount: 0,
    hasApplied: false,
    doubts: {},
    scheduleStopped: false,
    cleaned: false,
  };
}

export function beginRun(record: MigrationRecord, next: NextRun, owner: Owner): void {
  if (isActive(record))
    endRun(record, { state: 'cancelled', exitCode: 3, error: `A ${next.request.kind} took over from this run` });
  const { number, request, startedAt, progress, result, owner: earlier, restart } = record.run;
  const ended: EndedRun = {
    number,
    operation: request.kind,
    startedAt,
    result: result!,
    instanceId: earlier.instanceId,
    restartOf: restart?.of,
    verifiedIn: progress.verifiedIn,
  };
  record.endedRuns = [ended, ...record.endedRuns].slice(0, RUNS_KEPT);
  record.run = newRun(next, owner, number);
  record.hold = undefined;
}

function newRun(next: NextRun, owner: Owner, lastRun: number): Run {
  return { ...next, owner, number: Math.max(lastRun + 1, Date.now()), startedAt: new Date().toISOString() };
}

/** `diedAt` is for a run that did not finish by itself: when it was last seen. */
export function endRun(record: MigrationRecord, ending: Ending, diedAt?: number): void {
  const { run, cycleCount, copy } = record;
  const stoppedAt = new Date(diedAt ?? Date.now()).toISOString();
  run.result = { ...ending, stoppedAt, finishedAt: diedAt === undefined ? stoppedAt : undefined, cycleCount };
  run.stopping = undefined;
  run.halt = undefined;
  if (run.request.kind === 'migrate' && copy && ending.state === 'completed') copy.exitCode = ending.exitCode;
}

export function stoppedEnding(stopping: NonNullable<Run['stopping']>): Ending {
  return { state: stopping === 'pause' ? 'paused' : 'cancelled', exitCode: 3 };
}
