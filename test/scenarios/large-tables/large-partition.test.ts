import { beforeAll, expect, test } from 'vitest';
import { FolderStore } from '../../../src/store/folder-store.js';
import { range } from '../../rig/cql.js';
import { differences } from '../../rig/oracle.js';
import { carries, faults } from '../../rig/proxy/fault-proxy.js';
import { deliverTwice, ferry, keyspaceWith, proxyTo, simulator, source, target } from '../../rig/stage.js';
import { scratchFolder } from '../../rig/tools.js';

const [LARGE_ROWS, NEIGHBOURS] = [8000, 300];
const ROWS = LARGE_ROWS + NEIGHBOURS;
// Parts of 128 KB, so that 2 MB are a large partition.
const SMALL_PARTS = { maxStagedMegabytes: 1 };
const TEXT = 'x'.repeat(200);

async function keyspaceWithLargePartition() {
  const keyspace = await keyspaceWith(`
    CREATE TABLE t (k int, day int, at int, s text STATIC, v text, PRIMARY KEY (k, day, at))
      WITH CLUSTERING ORDER BY (day ASC, at DESC);`);
  const insert = `INSERT INTO ${keyspace}.t (k, day, at, s, v) VALUES (?, ?, ?, 'shared', ?)`;
  await source.fill(
    insert,
    range(LARGE_ROWS, (row) => [0, Math.floor(row / 3000), row, `row ${row} ${TEXT}`]),
  );
  await source.fill(
    insert,
    range(NEIGHBOURS, (row) => [1 + row, 0, 0, 'small']),
  );
  return keyspace;
}

/** Notes the slices that are read, each by its branch. */
function watchSlices(next = (_call, run) => run()) {
  const slices = new Set();
  const deliver = (call, run) => {
    if (call.name === 'extract' && call.input.unit.branch) slices.add(String(call.input.unit.branch));
    return next(call, run);
  };
  return { slices, deliver };
}

let shared;
beforeAll(async () => {
  shared = await keyspaceWithLargePartition();
});

/** Copies the shared keyspace to a new one. */
async function copyShared(engine, name, request) {
  const keyspace = `${shared}_${name}`;
  const status = await engine.migrate(shared, { ...SMALL_PARTS, renameKeyspaces: { [shared]: keyspace }, ...request });
  return { status, differences: () => differences(source, target, shared, { keyspace }) };
}

test('idle lanes read a large partition in slices, and write each row and the static cells once', async () => {
  const { slices, deliver } = watchSlices(deliverTwice);
  const proxy = await proxyTo(target);
  const copy = await copyShared(ferry({ deliver }), 'twice', { target: proxy.url });
  expect(copy.status).toMatchObject({ exitCode: 0, rowsRead: ROWS, rowsWritten: ROWS });
  expect(slices.size).toBeGreaterThanOrEqual(7);
  expect(proxy.statementsWritten()).toHaveLength(ROWS + 1 + NEIGHBOURS);
  expect(await copy.differences()).toEqual([]);
});

test('the slices are the snapshot that a sync compares with', async () => {
  const keyspace = await keyspaceWithLargePartition();
  const { slices, deliver } = watchSlices();
  const engine = ferry({ deliver });
  await engine.migrate(keyspace, SMALL_PARTS);
  expect(slices.size).toBeGreaterThan(0);
  await source.script(
    keyspace,
    `DELETE FROM t WHERE k = 0 AND day = 1 AND at >= 4000 AND at < 4050;
    UPDATE t SET v = 'changed' WHERE k = 0 AND day = 2 AND at = 7000;
    INSERT INTO t (k, day, at, v) VALUES (0, 9, 9, 'new');`,
  );
  expect((await engine.sync(keyspace)).cycles[0]).toMatchObject({ inserts: 1, updates: 1, deletes: 50 });
  expect(await differences(source, target, keyspace)).toEqual([]);
});

test('a damaged chunk of a slice is read again from that slice', async () => {
  class DamagingStore extends FolderStore {
    written = new Set();

    put(key, bytes) {
      const place = key.replace(/-\w+\.chunk$/, '');
      const isDamaged = place !== key && !this.written.has(place);
      this.written.add(place);
      return super.put(key, isDamaged ? Buffer.from(bytes).fill(7, 20, 24) : bytes);
    }
  }
  const { slices, deliver } = watchSlices();
  const copy = await copyShared(ferry({ deliver, store: new DamagingStore(scratchFolder('store')) }), 'damaged');
  expect(copy.status).toMatchObject({ exitCode: 0, rowsRead: ROWS, rowsWritten: ROWS });
  expect(slices.size).toBeGreaterThan(0);
  expect(await copy.differences()).toEqual([]);
});

test('slices that failed, and a row that was rejected in one, are taken up by resume', async () => {
  let isFailing = true;
  const { slices, deliver } = watchSlices(({ name, input }, run) =>
    isFailing && name === 'extract' && input.unit.branch?.at(-1) === 1 ? Promise.reject(new Error('away')) : run(),
  );
  const proxy = await proxyTo(target, (call) => isFailing && carries(call, 'row 6000 ') && faults.refuse('No'));
  const engine = ferry({ deliver });
  const copy = await copyShared(engine, 'resumed', { target: proxy.url });
  expect(copy.status).toMatchObject({ exitCode: 3, rowsRejected: 1 });
  expect(slices.size).toBeGreaterThan(0);

  isFailing = false;
  expect(await engine.resume(shared)).toMatchObject({ exitCode: 0, rowsRead: ROWS, rowsWritten: ROWS });
  expect(await copy.differences()).toEqual([]);
});

test('a source that refuses to be sliced is asked once, and read in one scan', async () => {
  const isReversed = (cql) => cql.includes('ORDER BY');
  const proxy = await proxyTo(
    source,
    (call) => call.kind === 'read' && isReversed(call.statements[0].cql) && faults.refuse('Too many tombstones'),
  );
  const { slices, deliver } = watchSlices();
  const copy = await copyShared(ferry({ deliver }), 'refused', { source: proxy.url });
  expect(copy.status).toMatchObject({ exitCode: 0, rowsWritten: ROWS });
  expect(slices.size).toBe(0);
  // The first requests ask about the rest of the day and about the days after it.
  expect([1, 2]).toContain(proxy.calls.filter(({ cql }) => isReversed(cql[0])).length);
  expect(await copy.differences()).toEqual([]);
});

test('a partition is not sliced for Cosmos DB, where more lanes would only share its request units', async () => {
  const cosmos = await simulator();
  const { slices, deliver } = watchSlices();
  const copy = await copyShared(ferry({ deliver }), 'cosmos', { target: cosmos.url, throughput: 10_000 });
  expect(copy.status).toMatchObject({ exitCode: 0, rowsWritten: ROWS });
  expect(slices.size).toBe(0);
});

test('static cells are written once also when a filter leaves out the start of the partition', async () => {
  const proxy = await proxyTo(target);
  const shapes = { [`${shared}.t`]: { where: [{ column: 'day', op: '=', value: '2' }] } };
  const { status } = await copyShared(ferry(), 'filtered', { target: proxy.url, shapes });
  expect(status).toMatchObject({ exitCode: 0, rowsRead: ROWS, rowsWritten: 2000 });
  expect(proxy.statementsWritten()).toHaveLength(2001);
});

test('a partition with the same token as a large one is not skipped', async () => {
  const [large, twin] = ['22d746abd182eefcc1e8675e9baa05c5', '7dd42807172e86b31db1cc5fc4b33589'];
  const keyspace = await keyspaceWith(`
    CREATE TABLE t (k blob, c int, v text, PRIMARY KEY (k, c));
    INSERT INTO t (k, c, v) VALUES (0x${twin}, 0, 'twin');`);
  await source.fill(
    `INSERT INTO ${keyspace}.t (k, c, v) VALUES (0x${large}, ?, ?)`,
    range(4000, (row) => [row, TEXT]),
  );
  const tokens = await source.rows(`SELECT DISTINCT token(k) AS t FROM ${keyspace}.t`);
  expect(tokens.map(({ t }) => String(t))).toEqual(['42', '42']);
  expect(await ferry().migrate(keyspace, SMALL_PARTS)).toMatchObject({ exitCode: 0, rowsWritten: 4001 });
  expect(await differences(source, target, keyspace)).toEqual([]);
});
