import type { MigrationFiles } from '../../documents/migration-files.js';
import type { InstanceState, Launcher } from '../../model/api.js';
import { isActive, type MigrationRecord } from '../../model/record.js';
import type { RestartCause } from '../../model/status-schema.js';
import { isUnattended } from '../../model/timer-rules.js';
import { isProcessAlive, isThisProcess } from '../../support/process-id.js';
import { endRun, stoppedEnding } from '../requests/runs.js';

type Death = 'terminated' | Exclude<RestartCause, 'outage'>;

/** How old a run's heartbeat may be. */
export const SILENCE_MS = {
  /** Longer than an outage of the store is waited out. */
  usual: 600_000,
  /** Once a person has asked to stop or resume it. Longer than Azure takes to hand on a lost instance's work. */
  whenAsked: 120_000,
  /** When nothing else is known of a process on another machine. Longer than any wait between two activities. */
  alone: 45_000,
};
const LAUNCH_MS = 30_000;

const ERRORS: Record<Death, string> = {
  terminated: 'Its orchestration was terminated; resume continues it',
  orchestration: 'The run ended without finishing, as its orchestration died; resume continues it',
  process: 'The run ended without finishing, as its process died; resume continues it',
  silence: 'The run ended without finishing, as no worker has reported on it for minutes; resume continues it',
};

/** How to ask about each orchestration that this process has started, whichever host it runs in. */
const startedHere = new Map<string, () => Promise<InstanceState>>();

/** Counts an orchestration as running from before its record is stored, so that a racing start sees it. */
export async function launching<T>(instanceId: string, launcher: Launcher, launch: () => Promise<T>): Promise<T> {
  if (!launcher.inProcess) return launch();
  for (const [known, stateOf] of startedHere) {
    if (['ended', 'unknown'].includes(await stateOf())) startedHere.delete(known);
  }
  startedHere.set(instanceId, async () => 'running');
  try {
    return await launch();
  } finally {
    startedHere.set(instanceId, () => launcher.stateOf(instanceId).catch(() => 'ended'));
  }
}

/** What its host says of a run. Undefined where that cannot be asked from here. */
async function askHost({ run }: MigrationRecord, launcher: Launcher): Promise<Death | 'running' | undefined> {
  const { instanceId, process } = run.owner;
  if (process && !isThisProcess(process)) {
    const isAlive = isProcessAlive(process);
    return isAlive === undefined ? undefined : isAlive ? 'running' : 'process';
  }
  if (!process && launcher.inProcess) return undefined;
  const state = process ? ((await startedHere.get(instanceId)?.()) ?? 'unknown') : await launcher.stateOf(instanceId);
  // Azure knows an orchestration only a moment after its record is stored.
  if (state === 'unknown' && !process && Date.now() - Date.parse(run.startedAt) < LAUNCH_MS) return 'running';
  return state === 'ended' || state === 'unknown' ? 'orchestration' : state;
}

async function lastSeenAt(files: MigrationFiles, { run }: MigrationRecord): Promise<number> {
  return Math.max((await files.workers.read())?.seenAt ?? 0, Date.parse(run.startedAt));
}

async function deathOf(
  files: MigrationFiles,
  record: MigrationRecord,
  launcher: Launcher,
  silenceMs?: number,
): Promise<Death | undefined> {
  if (!isActive(record)) return undefined;
  const said = await askHost(record, launcher);
  if (said !== undefined && said !== 'running') return said;
  const { owner, stopping, startedAt } = record.run;
  // One of the command line is in its user's hands for as long as its process lives.
  if (said && !isUnattended(owner)) return undefined;
  const usual = stopping ? SILENCE_MS.whenAsked : SILENCE_MS.usual;
  const limit = Math.min(silenceMs ?? usual, isUnattended(owner) ? usual : SILENCE_MS.alone);
  if (Date.now() - Date.parse(startedAt) < limit) return undefined;
  return Date.now() - (await lastSeenAt(files, record)) < limit ? undefined : 'silence';
}

/** Makes a record say what is true: a run whose orchestration has died is not running. True if it was changed. */
export async function endIfDead(
  files: MigrationFiles,
  record: MigrationRecord,
  launcher: Launcher,
  silenceMs?: number,
): Promise<boolean> {
  const death = await deathOf(files, record, launcher, silenceMs);
  if (!death) return false;
  const { stopping } = record.run;
  const seenAt = await lastSeenAt(files, record);
  if (stopping) endRun(record, stoppedEnding(stopping), seenAt);
  else if (death === 'terminated') endRun(record, { ...stoppedEnding('pause'), error: ERRORS[death] }, seenAt);
  else endRun(record, { state: 'failed', exitCode: 3, error: ERRORS[death], passingCause: death }, seenAt);
  return true;
}

/** As `endIfDead`, but stored, which also stops any lanes that have outlived their parent. */
export async function storeIfDead(
  files: MigrationFiles,
  launcher: Launcher,
  silenceMs?: number,
): Promise<MigrationRecord> {
  const endUnlessAlive = async (stored?: MigrationRecord): Promise<MigrationRecord | undefined> =>
    stored && (await endIfDead(files, stored, launcher, silenceMs)) ? stored : undefined;
  return files.found(await files.record.update(endUnlessAlive));
}

/** The record may be shared with other readers. */
export async function readTrueRecord(files: MigrationFiles, launcher: Launcher): Promise<MigrationRecord> {
  const record = files.found(await files.record.readShared());
  const death = await deathOf(files, record, launcher);
  if (!death) return record;
  // A status that says "paused" must not leave lanes writing.
  if (death === 'terminated') return storeIfDead(files, launcher);
  // It may have finished in between.
  const again = await files.readRecord();
  await endIfDead(files, again, launcher);
  return again;
}
