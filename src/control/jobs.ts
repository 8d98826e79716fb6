import { randomUUID } from 'node:crypto';
import { JOBS_FOLDER, jobOf } from '../documents/store-files.js';
import type { Job, JobRequest, Launcher } from '../model/api.js';
import { Document } from '../store/document.js';
import type { Store } from '../store/store.js';
import { NotFoundError } from '../support/errors.js';
import { sleep } from '../support/time.js';

const POLL_MS = { first: 25, longest: 1000 };
const LAUNCH_MS = 30_000;
const KEPT_MS = 86_400_000;

/** Runs a request's work in an orchestration, where it outlasts the request and the instance that took it. */
export class Jobs {
  constructor(
    private readonly store: Store,
    private readonly launcher: Launcher,
  ) {}

  /** Gives the job's id. A migration has one job for its removal, which a second request joins. */
  async start(request: JobRequest): Promise<string> {
    const id = 'id' in request ? `${request.kind}-${request.id}` : `${request.kind}-${randomUUID()}`;
    const instanceId = `job-${randomUUID()}`;
    const job = await jobOf(this.store, id).update(async (stored) =>
      stored && !stored.outcome && (await this.isAlive(stored))
        ? undefined
        : { request, instanceId, startedAt: new Date().toISOString() },
    );
    if (job!.instanceId === instanceId) await this.launcher.start('job', instanceId, { job: id, instanceId });
    return id;
  }

  /** The job as it stands once it has ended, or after `waitMs`. One whose orchestration has died is started again. */
  async follow(id: string, waitMs: number): Promise<Job> {
    const deadline = Date.now() + waitMs;
    for (let pause = POLL_MS.first; ; pause = Math.min(POLL_MS.longest, 1.5 * pause)) {
      const job = /^[\w-]{1,80}$/.test(id) ? await jobOf(this.store, id).read() : undefined;
      if (!job) throw new NotFoundError('There is no such job; its answer is kept for a day, so ask anew.');
      if (job.outcome) return job;
      if (!(await this.isAlive(job))) await this.revive(id, job);
      if (Date.now() + pause > deadline) return job;
      await sleep(pause);
    }
  }

  forget(id: string): Promise<void> {
    return this.store.delete(jobOf(this.store, id).key);
  }

  async removeOld(): Promise<void> {
    for (const key of (await this.store.list(JOBS_FOLDER)).keys) {
      const job = await new Document<Job>(this.store, key).read();
      if (job && Date.now() - Date.parse(job.startedAt) > KEPT_MS && !(await this.isAlive(job)))
        await this.store.delete(key);
    }
  }

  private async revive(id: string, dead: Job): Promise<void> {
    const instanceId = `job-${randomUUID()}`;
    const job = await jobOf(this.store, id).update((stored) =>
      stored?.instanceId === dead.instanceId && !stored.outcome
        ? { ...stored, instanceId, startedAt: new Date().toISOString() }
        : undefined,
    );
    if (job?.instanceId === instanceId) await this.launcher.start('job', instanceId, { job: id, instanceId });
  }

  private async isAlive({ instanceId, startedAt }: Job): Promise<boolean> {
    const state = await this.launcher.stateOf(instanceId);
    return state === 'running' || (state === 'unknown' && Date.now() - Date.parse(startedAt) < LAUNCH_MS);
  }
}
