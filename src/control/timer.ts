import type { MigrationFiles } from '../documents/migration-files.js';
import type { Launcher } from '../model/api.js';
import { isActive, type MigrationRecord } from '../model/record.js';
import { syncOptionsSchema } from '../model/spec.js';
import { isSyncDue, isUnattended, type RestartRules, restartDueAt, restartsInARow } from '../model/timer-rules.js';
import { ConflictError } from '../support/errors.js';
import { log } from '../support/log.js';
import { recordHealth, recordWatching } from '../support/telemetry.js';
import { describeFailure } from './engine/failures.js';
import { endLeftovers, launch } from './launch.js';
import { toResume, toStart } from './requests/requests.js';
import { beginRun } from './requests/runs.js';
import { healthOf } from './status/health.js';
import { readTrueRecord, storeIfDead } from './status/liveness.js';
import { readWatchStatus } from './status/watch-status.js';

export interface Tending {
  launcher: Launcher;
  rules?: RestartRules;
  lowerThroughput(record: MigrationRecord): Promise<void>;
  /** Sees that a removal which has begun goes on. */
  finishRemoval(record: MigrationRecord): Promise<void>;
}

const RESTARTS_KEPT = 20;

/**
 * The timer's work on one migration: reports its health, restarts a run that has died, lowers throughput that stands
 * raised, and starts a cycle if one is due. True if it started a cycle.
 */
export async function tend(files: MigrationFiles, tending: Tending): Promise<boolean> {
  const { launcher, rules } = tending;
  const seen = await noticeDeath(files, launcher);
  recordHealth(seen.id, healthOf(seen, isActive(seen) ? (await files.workers.read())?.progressAt : undefined));
  recordWatching(seen.id, await readWatchStatus(files, seen));
  if (seen.removing) await tending.finishRemoval(seen);
  const restartAt = isOurs(seen, launcher) ? restartDueAt(seen, rules) : undefined;
  if (restartAt !== undefined && restartAt <= Date.now()) {
    await restart(files, tending).catch(ignoreConflict);
    return false;
  }
  await tending
    .lowerThroughput(seen)
    .catch((error: unknown) =>
      log('warn', 'throughput not lowered', { migration: files.id, error: describeFailure(error) }),
    );
  // A cycle would take the place of the run that is waiting for its restart.
  if (restartAt !== undefined || !isSyncDue(seen)) return false;
  return startCycle(files, launcher).catch(ignoreConflict);
}

/** Azure's timer sees to Azure's runs, and that of `serve` to those of `serve`: only there are the connections known. */
function isOurs({ run: { owner } }: MigrationRecord, launcher: Launcher): boolean {
  return isUnattended(owner) && (owner.process !== undefined) === launcher.inProcess;
}

async function noticeDeath(files: MigrationFiles, launcher: Launcher): Promise<MigrationRecord> {
  const seen = await readTrueRecord(files, launcher);
  const hasDied = !isActive(seen) && seen.run.result!.finishedAt === undefined;
  if (!hasDied || !isOurs(seen, launcher) || !isActive(files.found(await files.record.readShared()))) return seen;
  const stored = await storeIfDead(files, launcher);
  if (!isActive(stored)) await endLeftovers(stored.run, stored, launcher);
  return stored;
}

async function restart(files: MigrationFiles, { launcher, rules }: Tending): Promise<void> {
  const { record, hasStarted } = await launch(files, launcher, async (stored, owner) => {
    if (!stored || (restartDueAt(stored, rules) ?? Number.POSITIVE_INFINITY) > Date.now()) return undefined;
    const { run, restarts = { count: 0, recent: [] } } = stored;
    const entry = { at: new Date().toISOString(), cause: run.result!.passingCause!, error: run.result!.error };
    const chain = { of: run.restart?.of ?? run.number, inARow: restartsInARow(run) + 1 };
    beginRun(stored, { ...toResume(stored), restart: chain }, owner);
    stored.restarts = { count: restarts.count + 1, recent: [entry, ...restarts.recent].slice(0, RESTARTS_KEPT) };
    return stored;
  });
  if (hasStarted) log('warn', 'run restarted', { migration: record.id, cause: record.restarts!.recent[0]!.cause });
}

async function startCycle(files: MigrationFiles, launcher: Launcher): Promise<boolean> {
  const { hasStarted } = await launch(files, launcher, async (stored, owner) => {
    if (!stored || !isSyncDue(stored)) return undefined;
    beginRun(stored, toStart(stored, { kind: 'sync', options: syncOptionsSchema.parse({}) }), owner);
    return stored;
  });
  return hasStarted;
}

/** A person's request came first. */
function ignoreConflict(error: unknown): false {
  if (error instanceof ConflictError) return false;
  throw error;
}
