import type { MigrationsApi } from '../../model/api.js';
import { fixesLanes, laneCount } from '../../model/record.js';
import type { MigrationStatus } from '../../model/status-schema.js';
import { counted } from '../../presentation/format.js';
import { joinAdvice } from '../../support/advice.js';
import { AppUnavailableError, ConflictError, UsageError } from '../../support/errors.js';
import { sleep } from '../../support/time.js';
import { type Context, EXIT, onInterrupt } from '../context/context.js';
import { openProgress } from '../output/progress.js';
import { tell } from '../output/terminal.js';

const POLL_MS = { terminal: 400, plain: 1000 };
const MAX_FAILED_POLLS = 30;
const STOP_WAIT_MS = 120_000;

/** Shows an operation's progress until it ends. Ctrl-C pauses work in this process, and leaves an app's running. */
export async function follow(context: Context, started: MigrationStatus): Promise<MigrationStatus> {
  const { id, run } = started;
  const { embedded } = context;
  const api = await context.api();
  if (started.exitCode !== undefined || context.flags.detach) return started;
  if (embedded?.host.isIdle && (await api.status(id, { run, brief: true })).exitCode === undefined) {
    throw new ConflictError(
      `The migration ${id} is running in another process; watch it with "${context.commandLine(`status ${id}`)}".`,
    );
  }
  context.hasBegun = true;
  if (fixesLanes(started) && context.flags.workers > laneCount(started))
    context.warn(
      `This migration's limits give it ${counted(laneCount(started), 'lane')}, so some of the ${context.flags.workers} workers will have no work; raise --lanes with the limit command.`,
    );

  const progress = openProgress((warning, say) => context.warn(warning, say));
  let isStopping = false;
  const interrupt = (): void => {
    progress.close();
    if (isStopping || !embedded) {
      tell(embedded ? `Stopped. To go on: ${context.commandLine(`resume ${id}`)}` : `The app goes on with ${id}.`);
      process.exit(EXIT.workLeft);
    }
    isStopping = true;
    tell('Stopping at the next checkpoint. Press Ctrl-C again to stop at once; that is safe too.');
    api.pause(id).catch(() => undefined);
  };
  const stopListening = onInterrupt(interrupt);
  try {
    const status = await poll(api, started, (seen) => progress.show(context.worded(seen)), embedded?.host.whenIdle());
    if (status.exitCode !== EXIT.usage) return status;
    await embedded?.migrations.discardIfUnplanned(id);
    throw new UsageError(joinAdvice(status).error);
  } finally {
    progress.close();
    stopListening();
  }
}

async function poll(
  api: MigrationsApi,
  { id, run }: MigrationStatus,
  show: (status: MigrationStatus) => void,
  idle?: Promise<void>,
): Promise<MigrationStatus> {
  const interval = process.stderr.isTTY ? POLL_MS.terminal : POLL_MS.plain;
  const ended = new AbortController();
  idle?.then(() => ended.abort());
  for (let failures = 0; ; ) {
    await sleep(interval, ended.signal).catch(() => undefined);
    const isIdle = ended.signal.aborted;
    try {
      const status = await api.status(id, { run, brief: true });
      show(status);
      // An app's timer starts a run that has died again, and the status then follows that.
      if ((status.exitCode !== undefined && !status.restartAt) || isIdle) return await inFull(api, status);
      failures = 0;
    } catch (error) {
      // The work does not depend on this loop, so a store or an app that is briefly away is waited for.
      const isLasting = error instanceof UsageError && !(error instanceof AppUnavailableError);
      if (isLasting || isIdle || ++failures > MAX_FAILED_POLLS)
        throw isLasting ? error : new Error((error as Error).message);
    }
  }
}

/** Waits for lanes in another process to obey a pause or a cancel. */
export async function whenStopped(api: MigrationsApi, asked: MigrationStatus): Promise<MigrationStatus> {
  const deadline = Date.now() + STOP_WAIT_MS;
  let status = asked;
  while (status.stopping && Date.now() < deadline) {
    await sleep(POLL_MS.terminal);
    status = await api.status(asked.id, { run: asked.run, brief: true });
  }
  return inFull(api, status);
}

/** An app of an earlier release answers in full whatever it is asked. */
async function inFull(api: MigrationsApi, status: MigrationStatus): Promise<MigrationStatus> {
  return status.brief ? api.status(status.id, { run: status.run }) : status;
}
