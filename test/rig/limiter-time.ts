import { onTestFinished, vi } from 'vitest';
import { RateLimiter } from '../../src/support/rate-limiter.js';

const STEP_MS = 10;

/**
 * For the rest of the test, `performance.now()` moves only while a rate limiter holds work back for its rate.
 * Gives a function that gives the seconds so far, which do not depend on the speed of the machine or the servers.
 */
export function limiterTime() {
  const startedAt = performance.now();
  let elapsedMs = 0;
  const now = vi.spyOn(performance, 'now').mockImplementation(() => startedAt + elapsedMs);
  const acquire = vi.spyOn(RateLimiter.prototype, 'acquire');
  const ticker = setInterval(() => {
    const limiters = [...new Set(acquire.mock.contexts)];
    if (!limiters.some(({ hasBacklog, credit }) => hasBacklog && credit < 0)) return;
    elapsedMs += STEP_MS;
    // Makes each look at the clock.
    for (const limiter of limiters) limiter.adjust(0);
  }, 1);
  onTestFinished(() => {
    clearInterval(ticker);
    for (const spy of [now, acquire]) spy.mockRestore();
  });
  return () => elapsedMs / 1000;
}
