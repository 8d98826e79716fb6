// Counts the round trips that a client makes one after another, whatever each takes.
import { startProxy } from './cql-proxy.js';

// Time for the client to send all that it can without another answer.
const QUIET_MS = 40;

/**
 * Proxies to several servers that hold back all answers until no request is on its way, and then give them at once.
 * Each such release is one round trip. `trips` has, for each, the calls that it answered.
 */
export async function startLockStep(backends) {
  const trips = [];
  let held = [];
  let atServer = 0;
  let timer;

  function release() {
    trips.push(held.map(({ call }) => call));
    for (const { resolve } of held) resolve();
    held = [];
  }

  function releaseWhenQuiet() {
    clearTimeout(timer);
    // A request that came while this process was busy is read before the immediate.
    const mine = setTimeout(() => setImmediate(() => timer === mine && atServer === 0 && release()), QUIET_MS);
    timer = mine;
  }

  async function handle(call) {
    atServer++;
    const response = await call.forward();
    atServer--;
    await new Promise((resolve) => {
      held.push({ call, resolve });
      releaseWhenQuiet();
    });
    return response;
  }

  const proxies = await Promise.all(backends.map((backend) => startProxy(backend, handle)));
  return { proxies, trips, stop: () => Promise.all(proxies.map((proxy) => proxy.stop())) };
}
