import { randomUUID } from 'node:crypto';
import type { MigrationFiles } from '../documents/migration-files.js';
import type { Launcher } from '../model/api.js';
import { laneInstanceId } from '../model/messages.js';
import { laneCount, type MigrationRecord } from '../model/record.js';
import type { Owner, Run } from '../model/run.js';
import { forEachConcurrently } from '../support/concurrency.js';
import { log } from '../support/log.js';
import { isThisProcess, THIS_PROCESS } from '../support/process-id.js';
import { endIfDead, launching } from './status/liveness.js';

/** Gives the record with a new run in it, whose owner is `owner`, or nothing to start none. */
export type Decision = (stored: MigrationRecord | undefined, owner: Owner) => Promise<MigrationRecord | undefined>;

const CONCURRENT_TERMINATIONS = 8;

/**
 * Starts a run if `decide` gives a record for one. The record is written conditionally and before the
 * orchestration starts, so of several racing requests exactly one starts it.
 */
export function launch(
  files: MigrationFiles,
  launcher: Launcher,
  decide: Decision,
  silenceMs?: number,
): Promise<{ record: MigrationRecord; hasStarted: boolean }> {
  const instanceId = `${files.id}-${randomUUID().slice(0, 8)}`;
  const owner: Owner = launcher.inProcess
    ? { instanceId, process: THIS_PROCESS, isServed: launcher.isServed }
    : { instanceId };
  return launching(instanceId, launcher, async () => {
    let dead: Run | undefined;
    const stored = await files.record.update(async (current) => {
      if (current?.run.owner.instanceId === instanceId) return undefined;
      dead = current && (await endIfDead(files, current, launcher, silenceMs)) ? current.run : undefined;
      return decide(current, owner);
    });
    const record = files.found(stored);
    const { number, request } = record.run;
    if (record.run.owner.instanceId !== instanceId) return { record, hasStarted: false };
    await launcher.start('migration', instanceId, { id: record.id, run: number });
    log('info', 'operation started', { migration: record.id, operation: request.kind });
    if (dead) await endLeftovers(dead, record, launcher);
    return { record, hasStarted: true };
  });
}

/** Terminates what is left of a run that the stored record has ended. Whatever escapes stops at its next activity. */
export async function endLeftovers(
  { owner: { instanceId, process }, progress: { pass } }: Run,
  record: MigrationRecord,
  launcher: Launcher,
): Promise<void> {
  if (process ? !isThisProcess(process) : launcher.inProcess) return;
  const lanes = pass
    ? Array.from({ length: laneCount(record) }, (_, lane) => laneInstanceId(instanceId, pass.number, lane))
    : [];
  await forEachConcurrently([instanceId, ...lanes], CONCURRENT_TERMINATIONS, (id) =>
    launcher.terminate(id).catch(() => undefined),
  );
}
