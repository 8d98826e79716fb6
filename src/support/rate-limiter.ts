interface Waiter {
  cost: number;
  resolve(): void;
  reject(reason: unknown): void;
  signal?: AbortSignal;
}

// Credit saved while idle. Enough to make up for a late timer, and 1% of a ten-second window.
const BURST_SECONDS = 0.1;
const LONGEST_NAP_MS = 100;

/** Lets work through in turn at a rate that may change at any moment. */
export class RateLimiter {
  private waiters: Waiter[] = [];
  private credit = 0;
  private creditedAt = performance.now();
  private timer?: NodeJS.Timeout;

  /**
   * `rate` gives cost units a second, or Infinity. `admit` may hold the queue for a reason of its own,
   * and is called just once for work that it lets through.
   */
  constructor(
    private readonly rate: () => number,
    private readonly admit: (cost: number) => boolean = () => true,
  ) {}

  get isUnlimited(): boolean {
    return this.rate() === Number.POSITIVE_INFINITY;
  }

  get hasBacklog(): boolean {
    return this.waiters.length > 0;
  }

  acquire(cost: number, signal?: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      this.waiters.push({ cost, resolve, reject, signal });
      this.release();
    });
  }

  /** Corrects an estimate: a positive amount is charged, a negative one handed back. */
  adjust(cost: number): void {
    this.credit -= cost;
    this.release();
  }

  private release(): void {
    const now = performance.now();
    const rate = this.rate();
    const isUnlimited = rate === Number.POSITIVE_INFINITY;
    this.credit = isUnlimited
      ? 0
      : Math.min(rate * BURST_SECONDS, this.credit + (rate * (now - this.creditedAt)) / 1000);
    this.creditedAt = now;
    // Work goes as soon as there is no debt, so that a cost above the burst cannot wait for ever.
    while (this.waiters[0] && rate > 0 && this.credit >= 0 && this.admit(this.waiters[0].cost)) {
      const waiter = this.waiters.shift()!;
      if (!isUnlimited) this.credit -= waiter.cost;
      waiter.resolve();
    }
    if (this.timer || this.waiters.length === 0) return;
    const untilNoDebt = this.credit < 0 && rate > 0 ? (-1000 * this.credit) / rate : 10;
    this.timer = setTimeout(() => this.wake(), Math.min(LONGEST_NAP_MS, Math.max(1, untilNoDebt)));
  }

  private wake(): void {
    this.timer = undefined;
    if (this.waiters.some((waiter) => waiter.signal?.aborted)) {
      for (const { signal, reject } of this.waiters) {
        if (signal?.aborted) reject(signal.reason);
      }
      this.waiters = this.waiters.filter((waiter) => !waiter.signal?.aborted);
    }
    this.release();
  }
}
