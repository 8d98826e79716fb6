import { afterAll, beforeAll, expect, test } from 'vitest';
import { FolderStore } from '../../../src/store/folder-store.js';
import { startCassandra } from '../../rig/cassandra.js';
import { Database, range, uniqueName } from '../../rig/cql.js';
import { differences } from '../../rig/oracle.js';
import { faults } from '../../rig/proxy/fault-proxy.js';
import { ferry, keyspaceWith, proxyTo, source } from '../../rig/stage.js';
import { scratchFolder, seededRandom, waitUntil } from '../../rig/tools.js';

const FIRST_SEED = Number(process.env.CQLFERRY_TEST_SEED ?? 1);
const SEEDS = [...range(Number(process.env.CQLFERRY_TEST_RUNS ?? 3), (position) => FIRST_SEED + position)];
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

/** Fails writes before and after they are stored, damages chunks, and has a disk that fills up. */
class FaultyStore extends FolderStore {
  writes = 0;

  constructor(weather) {
    super(scratchFolder('faulty'));
    this.weather = weather;
  }

  put(key, bytes) {
    const isDamaged = key.endsWith('.chunk') && this.weather.strikes('chunk', 0.3);
    return this.unreliably(() => super.put(key, isDamaged ? Buffer.from(bytes).fill(7, 20, 24) : bytes));
  }

  replace(key, bytes, version) {
    return this.unreliably(() => super.replace(key, bytes, version));
  }

  async unreliably(write) {
    const { weather } = this;
    if (weather.isStormy && ++this.writes > weather.diskFillsAt)
      throw Object.assign(new Error('write failed'), { code: 'ENOSPC' });
    if (weather.strikes('store', 0.04)) throw new Error('The store did not answer');
    const result = await write();
    if (weather.strikes('store', 0.04)) throw new Error("The store's answer was lost");
    return result;
  }
}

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

test.each(SEEDS)(
  'seed %i: a run among faults ends exact, or stops with a clear error and resumes to exact',
  async (seed) => {
    const [weather, copy] = [weatherOf(seed), uniqueName('copy')];
    const from = await proxyTo(source, weather.requestFault);
    let restarted;
    const to = await proxyTo(target, (call) => {
      const isDue =
        weather.isStormy && seed % RESTARTS_EVERY === 0 && call.kind === 'write' && call.table.endsWith('counts');
      if (isDue) restarted ??= node.restart();
      return weather.requestFault(call);
    });
    const compression = seed % 2 === 1 ? 'lz4' : 'none';
    const urls = { source: `${from.url}?compression=${compression}`, target: `${to.url}?compression=${compression}` };
    const engine = ferry({ store: new FaultyStore(weather) });
    await engine.start(keyspace, { ...urls, renameKeyspaces: { [keyspace]: copy } });
    weather.isStormy = true;
    let status = await engine.ended(keyspace);
    weather.isStormy = false;
    await restarted;
    await waitUntil(() => target.rows('SELECT now() FROM system.local').catch(() => false));

    expect(Object.keys(weather.struck).length).toBeGreaterThan(0);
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
