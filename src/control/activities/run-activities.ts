import { ConnectError } from '../../cql/connect-errors.js';
import { jobOf } from '../../documents/store-files.js';
import { Stopped } from '../../lanes/run-monitor.js';
import type { Job, JobRef, JobRequest, RunRef } from '../../model/api.js';
import type { AdvanceInput, Reply } from '../../model/messages.js';
import { operationFor } from '../../operations/operations.js';
import { createSchema, planMigration } from '../../operations/plan/prepare.js';
import { UsageError } from '../../support/errors.js';
import { log } from '../../support/log.js';
import { traced } from '../../support/telemetry.js';
import { withinDeadline } from '../../support/time.js';
import type { ActiveRun } from '../engine/active-run.js';
import type { Engine } from '../engine/engine.js';
import { explainFailure, failureOf, isPermanent } from '../engine/failures.js';
import { check, plan } from '../engine/inspections.js';
import { removeData } from '../engine/removal.js';
import { advance } from './advance.js';

export function planActivity(engine: Engine, input: RunRef): Promise<Reply> {
  return replying(engine, 'plan', input, async (run) => {
    const context = run.context();
    const { request } = context.record.run;
    await planMigration(context);
    await operationFor(request).check?.(context, request);
    return {};
  });
}

export function createSchemaActivity(engine: Engine, input: RunRef): Promise<Reply> {
  return replying(engine, 'createSchema', input, async (run) => {
    await createSchema(run.context());
    return {};
  });
}

export function advanceActivity(engine: Engine, input: AdvanceInput): Promise<Reply> {
  return replying(engine, 'advance', input, async (run) => ({ pass: await advance(run, input.after) }));
}

/** Throws only what a retry might cure. */
async function replying(
  engine: Engine,
  name: string,
  input: RunRef,
  work: (run: ActiveRun) => Promise<Reply>,
): Promise<Reply> {
  let isRestart = false;
  try {
    return await engine.within(input, (run) =>
      traced(name, { migration: input.id }, async () => {
        run.monitor.signal.throwIfAborted();
        isRestart = run.monitor.record.run.restart !== undefined && run.monitor.record.planned;
        return work(run);
      }),
    );
  } catch (error) {
    if (error instanceof Stopped) return { problem: { error: 'The run was stopped' } };
    // While planning, a cluster out of reach is most likely a wrong setting, and is reported at once.
    // A run that the timer has restarted has reached it before.
    if (name === 'plan' && error instanceof UsageError && !(isRestart && error instanceof ConnectError))
      return { problem: { error: explainFailure(error), usage: true } };
    if (isPermanent(error)) return { problem: { error: explainFailure(error) } };
    throw error;
  }
}

const REMOVAL_TURN_MS = 60_000;
// Inside the function timeout of host.json.
const LONGEST_MINUTES = 25;

/** Does a job, or the next turn of a removal, and stores how it ended. */
export async function jobActivity(engine: Engine, { job: id, instanceId }: JobRef): Promise<{ isDone: boolean }> {
  const document = jobOf(engine.store, id);
  const isOpen = (job: Job | undefined): job is Job => job?.instanceId === instanceId && !job.outcome;
  const job = await document.read();
  if (!isOpen(job)) return { isDone: true };
  const outcome = await perform(engine, job.request).catch((error: unknown) => ({ failure: failureOf(error) }));
  if (outcome) await document.update((stored) => (isOpen(stored) ? { ...stored, outcome } : undefined));
  return { isDone: outcome !== undefined };
}

async function perform(engine: Engine, request: JobRequest): Promise<Job['outcome']> {
  if (request.kind === 'plan')
    return { result: await withinDeadline(plan(engine, request.request), LONGEST_MINUTES * 60_000, planTookTooLong) };
  if (request.kind !== 'check')
    return (await removeData(engine, request.id, Date.now() + REMOVAL_TURN_MS)) ? {} : undefined;
  const signal = AbortSignal.timeout(LONGEST_MINUTES * 60_000);
  const announce = (notice: string): void => log('warn', 'check', { notice });
  return { result: await check(engine, { target: request.target }, { signal, announce }) };
}

function planTookTooLong(): UsageError {
  return new UsageError(
    `The plan took over ${LONGEST_MINUTES} minutes; plan fewer tables at once, or plan without the app.`,
  );
}
