import * as df from 'durable-functions';
import { lane, migration } from '../../src/functions/orchestrators.js';
import { EmbeddedHost } from '../../src/host/host.js';

/** Runs the real orchestrators over activities that do nothing. `loadFails(range, attempt)` may fail a load. */
export async function orchestrateEmptyRanges(ranges, { loadFails = () => false, ...hostOptions } = {}) {
  const seen = { loaded: [], failed: [], replays: 0, replayedBytes: 0, largestHistory: 0 };
  const [held, attempts] = [new Map(), new Map()];
  let started = 0;
  const activities = {
    plan: () => ({}),
    createSchema: () => ({}),
    advance: ({ after }) => (after === 0 ? { pass: { number: 1, phase: 'copy', lanes: 8, tables: 1, ranges } } : {}),
    claim({ lane: number, failure }) {
      if (failure) seen.failed.push([held.get(number), failure.error]);
      held.set(number, started);
      return started < ranges
        ? { kind: 'work', step: 'extract', unit: { table: 0, range: started++, part: 0 }, percent: 0 }
        : { kind: 'done' };
    },
    extract: () => ({ next: 'load' }),
    load({ unit: { range } }) {
      attempts.set(range, (attempts.get(range) ?? 0) + 1);
      if (loadFails(range, attempts.get(range))) throw new Error(`range ${range}`);
      seen.loaded.push(range);
      return { next: 'done' };
    },
    finish: ({ problem }) => ({ problem }),
  };
  const register = () => {
    df.app.orchestration('migration', migration);
    df.app.orchestration('lane', lane);
    for (const [name, handler] of Object.entries(activities)) df.app.activity(name, { handler });
  };
  const onReplay = ({ length }) => {
    seen.replays++;
    seen.replayedBytes += length;
    seen.largestHistory = Math.max(seen.largestHistory, length);
  };
  const output = await new EmbeddedHost(register, { onReplay, ...hostOptions }).orchestrate('migration', 'id', {
    id: 'm',
    run: 1,
  });
  return { ...seen, output };
}
