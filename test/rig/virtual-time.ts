import { seededRandom } from './tools.js';

/** Host options under which no time really passes, and activities finish in an order that the seed decides. */
export function shuffledTime(seed) {
  const random = seededRandom(seed);
  let now = Date.UTC(2030, 0, 1);
  const waiting = [];

  // Whatever can run without the clock has run by the time that an immediate does.
  function tick() {
    waiting.sort((a, b) => a.until - b.until);
    const { until, resolve } = waiting.shift();
    now = Math.max(now, until);
    resolve();
  }
  const sleep = (milliseconds) =>
    new Promise((resolve) => {
      waiting.push({ until: now + milliseconds, resolve });
      if (waiting.length === 1) setImmediate(tickAll);
    });
  function tickAll() {
    tick();
    if (waiting.length > 0) setImmediate(tickAll);
  }
  return { clock: { now: () => now, sleep }, deliver: (_call, run) => sleep(random() * 1000).then(run) };
}
