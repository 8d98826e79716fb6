// All that Azure may do to a run, at random, over four worker processes on Azurite.
import { afterAll, beforeAll, test } from 'vitest';
import { Engine } from '../../../src/control/engine/engine.js';
import { startServer } from '../../../src/embedding/server.js';
import { RESTART_RULES } from '../../../src/model/timer-rules.js';
import { PATIENCE } from '../../../src/store/blob-patience.js';
import { openStore } from '../../../src/store/open.js';
import { range, uniqueName } from '../../rig/cql.js';
import { propertyRuns } from '../../rig/data/random-tables.js';
import { httpClient } from '../../rig/http.js';
import { differences } from '../../rig/oracle.js';
import { blobFaults, startBlobProxy } from '../../rig/proxy/blob-proxy.js';
import { keyspaceWith, servers, source, target } from '../../rig/stage.js';
import { seededRandom, waitUntil } from '../../rig/tools.js';
import { startWorkers } from '../../rig/workers.js';

const { seed: FIRST_SEED, numRuns } = propertyRuns(3);
const ROWS = { items: 1500, lists: 60, totals: 60 };
const QUICK_PATIENCE = { ...PATIENCE, silenceMs: 2000, longestWaitMs: 200 };
// An activity that was lost comes again after a second, and not a minute.
const CLOCK = {
  now: () => Date.now(),
  sleep: (milliseconds) => new Promise((resolve) => setTimeout(resolve, Math.min(milliseconds, 1000))),
};
const ENV = { CQLFERRY_CONNECTION_OLD: source.url, CQLFERRY_CONNECTION_NEW: target.url };

/** By a migration's id, what decides its mishaps. Seeds run side by side, on one app and one store. */
const dice = new Map();
const mishapIn = (text, kind, chance) => [...dice].find(([id]) => text.includes(id))?.[1](kind, chance);
let proxy;
let workers;
let server;

beforeAll(async () => {
  let busyUntil = 0;
  proxy = await startBlobProxy(servers.azurite, ({ url }) => {
    if (mishapIn(url, 'outage', 0.001)) busyUntil = Date.now() + 1000;
    if (Date.now() < busyUntil) return blobFaults.busy;
    return blobFaults[
      Object.keys(blobFaults).find((name) => mishapIn(url, name, name === 'lostAnswer' ? 0.02 : 0.003))
    ];
  });
  workers = await startWorkers(4, proxy.connectionString, { env: ENV, patience: QUICK_PATIENCE });
  const engine = new Engine(await openStore(`${proxy.connectionString}`, { patience: QUICK_PATIENCE }), ENV);
  server = await startServer(engine, {
    ...{ address: '127.0.0.1', port: 0, clock: CLOCK, deliver: workers.deliver },
    restartRules: { ...RESTART_RULES, firstWaitMs: 0 },
    failsReplay: (name, instanceId) => mishapIn(instanceId, name, name === 'lane' ? 0.04 : 0.025),
    losesActivity: ({ input }) => ['unrun', 'unanswered'].find((loss) => mishapIn(input.id ?? '', loss, 0.02)),
  });
});
afterAll(async () => {
  await server.stop();
  await workers.stop();
  proxy.stop();
});

async function fillSource() {
  const keyspace = await keyspaceWith(`
    CREATE TABLE items (id int PRIMARY KEY, name text);
    CREATE TABLE lists (id int PRIMARY KEY, l list<int>);
    CREATE TABLE totals (id int PRIMARY KEY, n counter);`);
  await source.fill(
    `INSERT INTO ${keyspace}.items (id, name) VALUES (?, ?)`,
    range(ROWS.items, (id) => [id, 'x'.repeat(600)]),
  );
  await source.fill(
    `INSERT INTO ${keyspace}.lists (id, l) VALUES (?, [1, 2])`,
    range(ROWS.lists, (id) => [id]),
  );
  await source.rows(`UPDATE ${keyspace}.totals SET n = n + 5 WHERE id IN (${[...range(ROWS.totals, (id) => id)]})`);
  return keyspace;
}

test.concurrent.for([...range(numRuns, (run) => FIRST_SEED + run)])(
  'seed %i ends exact, with a resume only after a terminate',
  { timeout: 600_000 },
  async (seed, { expect }) => {
    const [keyspace, id, api] = [await fillSource(), uniqueName('run'), httpClient(server.url)];
    const streams = new Map();
    const happens = (kind, chance) => {
      if (!streams.has(kind)) streams.set(kind, seededRandom(`${seed} ${kind}`));
      return streams.get(kind)() < chance;
    };
    dice.set(id, happens);

    async function seeThrough(path, body) {
      let { run } = (await api.post(path, body)).body;
      const terminated = new Set();
      const look = async () => {
        const status = (await api.get(`migrations/${id}?run=${run}&brief=true`)).body;
        const isRunning = status.exitCode === undefined;
        if (isRunning && happens('terminate', 0.02) && server.host.terminate(status.instanceId))
          terminated.add(status.instanceId);
        if (status.state !== 'paused' || !terminated.has(status.instanceId))
          return !isRunning && !status.restartAt && status;
        ({ run } = (await api.post(`migrations/${id}/resume`)).body);
        return false;
      };
      return waitUntil(look, `the run of seed ${seed}`, 280_000, 500);
    }

    // Small parts make many claims.
    const request = {
      id,
      source: 'old',
      target: 'new',
      keyspaces: [keyspace],
      maxStagedMegabytes: 1,
      lanes: happens('many', 0.2) ? 18 : 4,
    };
    const total = ROWS.items + ROWS.lists + ROWS.totals;
    expect(await seeThrough('migrations', request)).toMatchObject({ exitCode: 0, rowsRead: total, rowsWritten: total });
    expect(await differences(source, target, keyspace)).toEqual([]);

    await source.script(
      keyspace,
      `DELETE FROM items WHERE id IN (1, 2, 3);
      UPDATE lists SET l = l + [3] WHERE id IN (4, 5);
      UPDATE totals SET n = n + 1 WHERE id IN (6, 7);`,
    );
    expect(await seeThrough(`migrations/${id}/sync`)).toMatchObject({ exitCode: 0 });
    expect(await differences(source, target, keyspace)).toEqual([]);
    dice.delete(id);
    expect((await api.call('DELETE', `migrations/${id}`)).status).toBe(204);
  },
);
