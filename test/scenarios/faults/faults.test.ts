import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { FolderStore } from '../../../src/store/folder-store.js';
import { startCassandra } from '../../rig/cassandra.js';
import { Database, range, uniqueName } from '../../rig/cql.js';
import { differences } from '../../rig/oracle.js';
import { faults } from '../../rig/proxy/fault-proxy.js';
import { ferry, keyspaceWith, proxyTo, source } from '../../rig/stage.js';
import { scratchFolder, seededRandom, waitUntil } from '../../rig/tools.js';
import { faultyStore } from './faulty-store.js';

const FIRST_SEED = Number(process.env.CQLFERRY_TEST_SEED ?? 1);
const SEEDS = [...range(Number(process.env.CQLFERRY_TEST_RUNS ?? 3), (position) => FIRST_SEED + position)];
const SEEDS_WITH_WORKERS = process.env.CQLFERRY_TEST_RUNS ? SEEDS : [FIRST_SEED];
const RESTARTS_EVERY = 3;
const ROWS = { plain: 3000, lists: 120, counts: 120 };
const REQUEST_FAULTS = [faults.dropBefore, faults.dropAfter, faults.timeOutBefore, faults.timeOutAfter];

let node;
let target;
let keyspace;

beforeAll(async () => {
  const starting = startCassandra({ durable: true });
  keyspace = await keyspaceWith(`
    CREATE TABLE plain (k int, c int, v text, PRIMARY KEY (k, c));
    CREATE TABLE lists (k int PRIMARY KEY, l list<int>, m map<int, text>);
    CREATE TABLE counts (k int PRIMARY KEY, a counter, b counter);`);
  await source.fill(
    `INSERT INTO ${keyspace}.plain (k, c, v) VALUES (?, ?, ?)`,
    range(ROWS.plain, (row) => [row % 700, row, `v${row}`]),
  );
  for (const k of range(ROWS.lists, (row) => row)) {
    await source.script(
      keyspace,
      `
      INSERT INTO lists (k, l, m) VALUES (${k}, [${k}, ${k}], {1: 'a'}) USING TIMESTAMP 10;
      UPDATE lists USING TIMESTAMP 20 AND TTL 900000 SET l = l + [1], m[2] = 'b' WHERE k = ${k};
      UPDATE counts SET a = a + ${k}, b = b - 3 WHERE k = ${k};`,
    );
  }
  node = await starting;
  target = new Database(node);
});

afterAll(async () => {
  await target?.close();
  await node?.stop();
});

function weatherOf(seed) {
  const random = seededRandom(seed);
  const weather = {
    isStormy: false,
    struck: {},
    diskFillsAt: seed % 2 === 0 ? 20 + Math.floor(random() * 40) : Number.POSITIVE_INFINITY,
    strikes(kind, chance) {
      const strikes = weather.isStormy && random() < chance;
      if (strikes) weather.struck[kind] = (weather.struck[kind] ?? 0) + 1;
      return strikes;
    },
    requestFault: ({ kind }) =>
      (kind === 'read' || kind === 'write') && weather.strikes(kind, 0.03) && REQUEST_FAULTS[Math.floor(random() * 4)],
  };
  return weather;
}

/** Kills the worker that is loading this table, if it is not the parent. */
function killLoader({ pool }, table) {
  const isLoading = ({ call }) => call.name === 'load' && call.input.unit.table === table;
  return pool.workers.find(({ open }) => [...open.values()].some(isLoading))?.child.kill('SIGKILL');
}

const RUNS = [...SEEDS.map((seed) => [seed, 1]), ...SEEDS_WITH_WORKERS.map((seed) => [seed, 3])];

test.each(RUNS)(
  'seed %i, workers %i: a run among faults ends exact, or stops with a clear error and resumes to exact',
  async (seed, count) => {
    const [weather, copy] = [weatherOf(seed), uniqueName('copy')];
    const from = await proxyTo(source, weather.requestFault);
    let restarted;
    const killedOver = new Set();
    const to = await proxyTo(target, (call) => {
      const isDue =
        weather.isStormy && seed % RESTARTS_EVERY === 0 && call.kind === 'write' && call.table.endsWith('counts');
      if (isDue) restarted ??= node.restart();
      const table = ['counts', 'lists', 'plain'].findIndex(
        (name) => call.kind === 'write' && call.table.endsWith(name),
      );
      if (count > 1 && weather.isStormy && !killedOver.has(table) && killLoader(engine.workers, table))
        killedOver.add(table);
      return weather.requestFault(call);
    });
    const compression = seed % 2 === 1 ? 'lz4' : 'none';
    const urls = { source: `${from.url}?compression=${compression}`, target: `${to.url}?compression=${compression}` };
    const folder = scratchFolder('faulty');
    writeFileSync(join(folder, 'seed'), String(seed));
    const engine = ferry({
      store: faultyStore(new FolderStore(folder), weather),
      workers: { count, program: new URL('./faulty-worker.js', import.meta.url) },
    });
    await engine.start(keyspace, { ...urls, renameKeyspaces: { [keyspace]: copy } });
    weather.isStormy = true;
    writeFileSync(join(folder, 'storm'), '');
    let status = await engine.ended(keyspace);
    weather.isStormy = false;
    rmSync(join(folder, 'storm'));
    await restarted;
    await waitUntil(() => target.rows('SELECT now() FROM system.local').catch(() => false));

    expect(Object.keys(weather.struck).length).toBeGreaterThan(0);
    expect(killedOver.size > 0).toBe(count > 1);
    if (status.exitCode !== 0) {
      expect(status).toMatchObject({
        state: 'failed',
        error: expect.stringMatching(/store|disk|source|target|resume/),
      });
      status = await engine.migrate(keyspace, {
        ...urls,
        renameKeyspaces: { [keyspace]: copy },
      });
    }
    for (const { calls } of [from, to]) expect(calls.some((call) => call.usesLz4)).toBe(compression === 'lz4');
    const rows = ROWS.plain + ROWS.lists + ROWS.counts;
    expect(status).toMatchObject({ error: undefined, exitCode: 0, rowsRead: rows, rowsWritten: rows });
    expect(await differences(source, target, keyspace, { keyspace: copy })).toEqual([]);
  },
);
