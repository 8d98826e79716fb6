import { RateLimiter } from '../../support/rate-limiter.js';
import type { BudgetShare } from '../common/target.js';
import { BudgetEstimate } from './budget-estimate.js';
import { PHYSICAL_PARTITION_RU } from './charges.js';

// Under server-side retry excess requests queue in the service, so what is in flight bounds their wait.
const IN_FLIGHT_SECONDS = 0.25;
// About 3,000 small rows, or 300 for each connection.
const MOST_COST_IN_FLIGHT = 15_000;
const ALWAYS_IN_FLIGHT = 2;
const SHORTEST_PAUSE_MS = 20;
const PAUSE_WITHOUT_HINT_MS = 100;
// Longer than a lane takes between two chunks.
const IDLE_MS = 200;
// Of several physical partitions one runs out first, while the others still have room. So a few throttles are
// let pass, as a share of the last seconds' requests.
const SEVERAL_PARTITIONS_RU = 1.25 * PHYSICAL_PARTITION_RU;
const TOLERATED_SHARE = 0.01;
const TOLERATED_SECONDS = 2;

/** Spaces one stream of requests evenly at its estimated budget. */
export class Pacer implements BudgetShare {
  private estimate: BudgetEstimate;
  private readonly limiter: RateLimiter;
  private pausedUntil = 0;
  private inFlight = 0;
  private costInFlight = 0;
  private lastAnswerAt = Number.NEGATIVE_INFINITY;
  private rateElsewhere = 0;
  private tolerance = 0;

  constructor(startingRate?: number) {
    this.estimate = new BudgetEstimate(performance.now(), startingRate);
    this.limiter = new RateLimiter(
      () => this.currentRate(),
      (cost) => this.admit(cost),
    );
  }

  get rate(): number {
    return this.estimate.rate;
  }

  get isKnown(): boolean {
    return this.estimate.hasBeenThrottled;
  }

  get isBusy(): boolean {
    return this.limiter.hasBacklog || this.inFlight > 0 || performance.now() - this.lastAnswerAt < IDLE_MS;
  }

  shift(change: number, total: number): void {
    this.estimate.shift(performance.now(), change);
    this.rateElsewhere = Math.max(0, total - this.rate);
  }

  forget(): void {
    this.estimate = new BudgetEstimate(performance.now());
    this.rateElsewhere = 0;
  }

  /** Waits for a turn. Every turn must end in `release`. */
  acquire(cost: number, signal?: AbortSignal): Promise<void> {
    this.estimate.advance(performance.now(), this.limiter.hasBacklog);
    return this.limiter.acquire(cost, signal);
  }

  /** `accepted` counts the turn's requests that succeeded, and `charge` leaves out those that were turned away. */
  release(cost: number, charge: number, accepted: number): void {
    this.inFlight--;
    this.costInFlight -= cost;
    this.lastAnswerAt = performance.now();
    this.estimate.accepted(this.lastAnswerAt, charge);
    if (accepted > 0 && charge > 0) {
      const recentRequests = (TOLERATED_SECONDS * this.rate * accepted) / charge;
      this.tolerance = Math.min(this.tolerance + TOLERATED_SHARE * accepted, TOLERATED_SHARE * recentRequests);
    }
    this.limiter.adjust(charge - cost);
  }

  /** Holds back the whole stream, since the requests behind this one would be refused as well. */
  throttled(sentAt: number, retryAfterMs = PAUSE_WITHOUT_HINT_MS): void {
    if (this.isKnown && this.tolerance >= 1 && this.rate + this.rateElsewhere > SEVERAL_PARTITIONS_RU) {
      this.tolerance--;
      return;
    }
    const now = performance.now();
    const pauseMs = Math.max(SHORTEST_PAUSE_MS, retryAfterMs);
    this.estimate.throttled(now, sentAt, pauseMs);
    this.pausedUntil = Math.max(this.pausedUntil, now + pauseMs);
  }

  private currentRate(): number {
    const now = performance.now();
    const isPaused = now < this.pausedUntil;
    this.estimate.advance(now, this.limiter.hasBacklog && !isPaused);
    return isPaused ? 0 : this.estimate.rate;
  }

  private admit(cost: number): boolean {
    const mostCost = Math.min(MOST_COST_IN_FLIGHT, this.estimate.rate * IN_FLIGHT_SECONDS);
    if (this.inFlight >= ALWAYS_IN_FLIGHT && this.costInFlight >= mostCost) return false;
    this.inFlight++;
    this.costInFlight += cost;
    return true;
  }
}
