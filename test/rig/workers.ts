import { WorkerPool } from '../../src/embedding/workers/pool.js';

/**
 * Stands for instances of the app on one store. `deliver` is for the embedded host: it hands every activity to a
 * worker process, where the command line hands over only the lanes' steps.
 */
export async function startWorkers(count, store, { env = {}, patience } = {}) {
  const pool = new WorkerPool({ store, env, patience });
  while (pool.size < count) pool.add();
  await Promise.all(pool.workers.map(({ started }) => started));
  return { pool, deliver: (call) => pool.run(call), stop: () => pool.dismiss() };
}
