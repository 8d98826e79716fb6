import { jobOf } from '../../documents/store-files.js';
import type { Job, JobRef, JobRequest } from '../../model/job.js';
import { UsageError } from '../../support/errors.js';
import { log } from '../../support/log.js';
import { withinDeadline } from '../../support/time.js';
import { check } from '../engine/check.js';
import type { Engine } from '../engine/engine.js';
import { failureOf } from '../engine/failures.js';
import { plan } from '../engine/plan.js';
import { removeData } from '../engine/removal.js';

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
