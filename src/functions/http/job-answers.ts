import type { Migrations } from '../../control/migrations.js';
import type { AcceptedJob, JobFailure } from '../../model/api.js';

/** An answer whose status is not the route's usual one. */
export class JobAnswer {
  constructor(
    readonly answer: { accepted: AcceptedJob } | { failure: JobFailure } | { status: 200 | 204; result: unknown },
  ) {}
}

// Azure ends a request after 230 seconds. Until then, callers get the answer itself unless they ask otherwise.
const LONGEST_WAIT_SECONDS = 200;

/** Follows the `Prefer: wait=SECONDS` header of RFC 7240. */
export function waitMsOf(prefer: string | null): number | undefined {
  const seconds = /\bwait=(\d+)/i.exec(prefer ?? '')?.[1] ?? (/\brespond-async\b/i.test(prefer ?? '') ? 0 : undefined);
  return seconds === undefined ? undefined : 1000 * Math.min(LONGEST_WAIT_SECONDS, Number(seconds));
}

export async function answerOfJob(
  migrations: Migrations,
  id: string,
  waitMs = 1000 * LONGEST_WAIT_SECONDS,
): Promise<JobAnswer> {
  const { request, startedAt, outcome } = await migrations.jobs.follow(id, waitMs);
  if (!outcome) return new JobAnswer({ accepted: { job: id, kind: request.kind, startedAt } });
  if ('failure' in outcome) return new JobAnswer(outcome);
  if (request.kind === 'delete') return new JobAnswer({ status: 204, result: undefined });
  const result = request.kind === 'clean' ? await migrations.status(request.id) : outcome.result;
  return new JobAnswer({ status: 200, result });
}
