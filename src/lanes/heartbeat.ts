import { randomUUID } from 'node:crypto';
import type { PaceSample } from '../model/pace.js';
import { addCounts, type Counts, sumCounts } from '../model/tally.js';
import type { Document } from '../store/document.js';
import { KeyedQueue } from '../support/concurrency.js';
import { addHistory, noWorkers, renewShare, turnInterval, WORKER_TIMEOUT_MS, type Workers } from './workers.js';

const BEAT_EVERY_MS = { unlimited: 2000, limited: 1000 };
// A beat may come this much early, so that a timer of one second does not miss every other one.
const EARLY_MS = 500;

/** Tells the store that this process works on a run and what it has done, and learns its share of the limits. */
export class Heartbeat {
  readonly worker = randomUUID();
  workerCount = 1;

  private readonly turns = new KeyedQueue();
  private readonly collectors = new Set<() => void>();
  private grantedShare = 0;
  private beatAt = 0;
  private unreported = sumCounts();

  constructor(
    private readonly document: Document<Workers>,
    private readonly run: number,
    private readonly measurePace: () => PaceSample | undefined,
  ) {}

  /** This process's part of the user's limits, 0 to 1. It lapses when the others may have taken it. */
  get share(): number {
    return Date.now() - this.beatAt < WORKER_TIMEOUT_MS ? this.grantedShare : 0;
  }

  /** `collect` is called before each beat, and gives the work done since the last call. */
  follow(collect: () => Counts): () => void {
    const collector = (): void => addCounts(this.unreported, collect());
    this.collectors.add(collector);
    return () => {
      collector();
      this.collectors.delete(collector);
    };
  }

  async join(): Promise<void> {
    if (this.beatAt > 0) return;
    await this.turns.run('beat', async () => {
      if (this.beatAt === 0) await this.beat();
    });
  }

  async beatIfDue(hasRateLimit: boolean): Promise<void> {
    const interval = turnInterval(BEAT_EVERY_MS[hasRateLimit ? 'limited' : 'unlimited'], this.workerCount);
    if (Date.now() - this.beatAt > interval - EARLY_MS) await this.turns.run('beat', () => this.beat());
  }

  /** Gives the share back to the other workers. If this fails, it runs out instead. */
  async leave(lastWorkedAt: number): Promise<void> {
    if (this.beatAt > 0) await this.turns.run('beat', () => this.beat(lastWorkedAt)).catch(() => undefined);
  }

  private async beat(leftAt?: number): Promise<void> {
    for (const collector of this.collectors) collector();
    const [work, since, now] = [this.unreported, this.beatAt, Date.now()];
    const isLeaving = leftAt !== undefined;
    const renewal = { run: this.run, seenAt: now, pace: this.measurePace() };
    this.unreported = sumCounts();
    const workers = await this.document.update((stored) => {
      if (isLeaving && !stored) return undefined;
      const workers = stored ?? noWorkers(now);
      if (isLeaving) delete workers.present[this.worker];
      // A smaller share applies before it is announced, and a larger one only after.
      else this.grantedShare = Math.min(this.grantedShare, renewShare(workers, this.worker, renewal));
      if (since > 0 && (!isLeaving || work.requests > 0))
        addHistory(workers, work, since, isLeaving ? Math.max(leftAt, since + 1) : now);
      return workers;
    });
    this.grantedShare = workers?.present[this.worker]?.share ?? 0;
    this.workerCount = Object.keys(workers?.present ?? {}).length;
    this.beatAt = now;
  }
}
