import { RateLimiter } from '../../support/rate-limiter.js';
import { BudgetEstimate } from './budget-estimate.js';

// Under server-side retry excess requests queue in the service, so what is in flight bounds their wait.
const IN_FLIGHT_SECONDS = 0.25;
const ALWAYS_IN_FLIGHT = 2;
const SHORTEST_PAUSE_MS = 20;
const PAUSE_WITHOUT_HINT_MS = 100;

/** Spaces one stream of requests evenly at its estimated budget. */
export class Pacer {
  private readonly estimate: BudgetEstimate;
  private readonly limiter: RateLimiter;
  private pausedUntil = 0;
  private inFlight = 0;
  private costInFlight = 0;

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

  /** Waits for a turn. Every turn must end in `settle`. */
  acquire(cost: number, signal?: AbortSignal): Promise<void> {
    this.estimate.advance(performance.now(), this.limiter.hasBacklog);
    return this.limiter.acquire(cost, signal);
  }

  /** `charge` is 0 for a request that was turned away. */
  settle(cost: number, charge: number): void {
    this.inFlight--;
    this.costInFlight -= cost;
    this.estimate.accepted(performance.now(), charge);
    this.limiter.adjust(charge - cost);
  }

  /** Holds back the whole stream, since the requests behind this one would be refused as well. */
  throttled(sentAt: number, retryAfterMs = PAUSE_WITHOUT_HINT_MS): void {
    const now = performance.now();
    this.estimate.throttled(now, sentAt);
    this.pausedUntil = Math.max(this.pausedUntil, now + Math.max(SHORTEST_PAUSE_MS, retryAfterMs));
  }

  private currentRate(): number {
    const now = performance.now();
    const isPaused = now < this.pausedUntil;
    this.estimate.advance(now, this.limiter.hasBacklog && !isPaused);
    return isPaused ? 0 : this.estimate.rate;
  }

  private admit(cost: number): boolean {
    if (this.inFlight >= ALWAYS_IN_FLIGHT && this.costInFlight >= this.estimate.rate * IN_FLIGHT_SECONDS) return false;
    this.inFlight++;
    this.costInFlight += cost;
    return true;
  }
}
