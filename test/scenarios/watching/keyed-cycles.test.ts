import { expect, test } from 'vitest';
import { range } from '../../rig/cql.js';
import { carries, faults } from '../../rig/proxy/fault-proxy.js';
import { deliverTwice, keysIn, proxyTo, simulator, source, target } from '../../rig/stage.js';
import { idList } from '../../rig/steering.js';
import { scannedFor, watchedCopy } from './watched.js';

const OTHER_KINDS = `
  CREATE TABLE bags (a text, b int, tags set<text>, items list<int>, PRIMARY KEY ((a, b)));
  CREATE TABLE tallies (k int PRIMARY KEY, n counter);
  INSERT INTO bags (a, b, tags, items) VALUES ('x', 1, {'p', 'q'}, [1, 2]);
  UPDATE tallies SET n = n + 5 WHERE k = 1;`;

test('a cycle reads only the partitions that changed, and an idle one reads no row', async () => {
  const proxy = await proxyTo(source);
  const { first, cycle, write, expectExact } = await watchedCopy({
    tables: OTHER_KINDS,
    request: { source: proxy.url },
    host: { deliver: deliverTwice },
  });
  expect(first).toMatchObject({ rowsRead: 6002, ...scannedFor(/No cycle or verification/) });

  proxy.calls.length = 0;
  expect(await cycle()).toMatchObject({ rowsRead: 0, changedPartitions: 0, scans: [] });
  expect(proxy.calls).toEqual([]);

  await write(`
    UPDATE lines SET v = 'changed' WHERE k = 1 AND c = 1;
    DELETE FROM lines WHERE k = 2 AND c >= 2;
    DELETE FROM lines WHERE k = 3;
    UPDATE lines SET s = 'static' WHERE k = 4;
    INSERT INTO lines (k, c, v) VALUES (9000, 0, 'new') USING TIMESTAMP 7;
    UPDATE bags SET tags = tags - {'p'}, items = items + [3] WHERE a = 'x' AND b = 1;
    UPDATE tallies SET n = n + 2 WHERE k = 1;`);
  expect(await cycle()).toMatchObject({
    changedPartitions: 7,
    rowsRead: 13,
    inserts: 1,
    updates: 4,
    deletes: 6,
    scans: [],
  });
  expect(proxy.calls.filter(({ cql }) => cql[0].includes('token('))).toEqual([]);
  await expectExact();
});

test('a full scan stays right after many keyed cycles, and the store does not grow with them', async () => {
  const { keyspace, engine, cycle, write, expectExact } = await watchedCopy();
  const stored = [];
  for (let pass = 0; pass < 6; pass++) {
    await write(`
      UPDATE lines SET v = 'pass ${pass}' WHERE k IN (${idList(60)}) AND c = 0;
      DELETE FROM lines WHERE k = ${100 + pass};
      ${pass % 2 ? 'DELETE FROM lines WHERE k = 7000' : "INSERT INTO lines (k, c, v) VALUES (7000, 1, 'again')"};`);
    expect(await cycle()).toMatchObject({ updates: 60, deletes: 4 + (pass % 2), inserts: 1 - (pass % 2), scans: [] });
    stored.push((await keysIn(engine.store, `data/${keyspace}`)).length);
  }
  expect(stored[5]).toBeLessThanOrEqual(stored[2] + 2);
  await expectExact();

  expect(await cycle({ full: true })).toMatchObject({ inserts: 0, updates: 0, deletes: 0, rowsRead: 5976 });
  await write("UPDATE lines SET v = 'last' WHERE k = 5 AND c = 0; \n DELETE FROM lines WHERE k = 6;");
  expect(await cycle()).toMatchObject({ updates: 1, deletes: 4, scans: [] });
  await write('DELETE FROM lines WHERE k = 5;');
  expect(await cycle({ full: true })).toMatchObject({ updates: 0, deletes: 4 });
  await expectExact();
});

test('one new row in a huge partition costs the request units of one row', async () => {
  const cosmos = await simulator();
  const { keyspace, cycle, write, expectExact } = await watchedCopy({
    partitions: 10,
    request: { target: cosmos.url },
  });
  const rows = range(9000, (c) => [77, c, 'x'.repeat(600)]);
  await source.fill(`INSERT INTO ${keyspace}.lines (k, c, v) VALUES (?, ?, ?)`, rows, 5);
  const load = await cycle();
  expect(load).toMatchObject({ inserts: 9000, changedPartitions: 1 });

  for (const c of [-1, 20_000]) {
    await write(`INSERT INTO lines (k, c, v) VALUES (77, ${c}, 'one');`);
    const one = await cycle();
    expect(one).toMatchObject({ inserts: 1, updates: 0, deletes: 0 });
    expect(one.requestUnits).toBeLessThan(load.requestUnits / 1000);
  }
  await expectExact();
});

test('where much has changed it scans, and then reads by key again', async () => {
  const { cycle, write, expectExact } = await watchedCopy();
  await write(`UPDATE lines SET v = 'many' WHERE k IN (${idList(700)}) AND c = 0;`);
  expect(await cycle()).toMatchObject({ updates: 700, ...scannedFor(/a scan is cheaper/) });
  await write("UPDATE lines SET v = 'one' WHERE k = 1 AND c = 0;");
  expect(await cycle()).toMatchObject({ updates: 1, scans: [] });
  await expectExact();
});

test('the delete guard judges by the whole table, and what was held back or refused is read again', async () => {
  const proxy = await proxyTo(target);
  const { keyspace, engine, cycle, write, expectExact } = await watchedCopy({ request: { target: proxy.url } });
  await write(`DELETE FROM lines WHERE k IN (${idList(50)});`);
  expect(await cycle({ dryRun: true })).toMatchObject({ deletes: 200 });
  expect(await cycle({ deletes: false })).toMatchObject({ deletes: 0, deletesHeld: 200 });
  expect(await cycle()).toMatchObject({ deletes: 200, scans: [] });

  await write(`DELETE FROM lines WHERE k IN (${idList(400, 50)});`);
  expect(await engine.sync(keyspace)).toMatchObject({ exitCode: 3, error: expect.stringMatching(/1600 of its 5800/) });
  expect(await cycle({ maxDeletePercent: 30 })).toMatchObject({ deletes: 1600, scans: [] });

  proxy.choose = (call) => call.kind === 'write' && carries(call, 'poison') && faults.refuse('No.');
  await write("UPDATE lines SET v = 'poison' WHERE k = 900 AND c = 0;");
  expect(await cycle()).toMatchObject({ rowsRejected: 1 });
  expect(await cycle()).toMatchObject({ rowsRejected: 1, changedPartitions: 1 });
  expect((await engine.migrations.rejectedRows(keyspace)).rows).toHaveLength(1);
  proxy.choose = () => undefined;
  expect(await cycle()).toMatchObject({ rowsRejected: 0, updates: 1 });
  expect((await engine.migrations.rejectedRows(keyspace)).rows).toEqual([]);
  await expectExact();
});

test('shapes hold in a keyed cycle, and a filter that an expiry can change means a scan', async () => {
  const shapes = (keyspace) => ({
    shapes: {
      [`${keyspace}.lines`]: { where: [{ column: 'v', op: '!=', value: 'hidden' }], renameColumns: { v: 'w' } },
    },
  });
  const { keyspace, engine, cycle, write } = await watchedCopy({ partitions: 50, request: shapes });
  await write(
    "UPDATE lines SET v = 'hidden' WHERE k = 1 AND c = 0; \n UPDATE lines SET v = 'shown' WHERE k = 2 AND c = 0;",
  );
  expect(await cycle()).toMatchObject({ updates: 1, deletes: 1, scans: [] });
  expect(await target.rows(`SELECT w FROM ${keyspace}.lines WHERE k IN (1, 2) AND c = 0`)).toEqual([{ w: 'shown' }]);

  await write("UPDATE lines USING TTL 5000 SET v = 'brief' WHERE k = 3 AND c = 0;");
  expect(await cycle()).toMatchObject({ updates: 1, ...scannedFor(/TTLs and a filter/) });
  expect((await engine.migrations.status(keyspace)).expectedWriteStop).toMatchObject({ reads: 'everything' });
});

test('a table that grows under keyed cycles gets more ranges, and loses nothing of its layer', async () => {
  const { keyspace, engine, cycle, write, expectExact } = await watchedCopy({ partitions: 20 });
  const rows = range(9000, (row) => [1000 + (row % 90), row, 'grown']);
  await source.fill(`INSERT INTO ${keyspace}.lines (k, c, v) VALUES (?, ?, ?)`, rows);
  expect(await cycle()).toMatchObject({ inserts: 9000, scans: [] });
  await write('DELETE FROM lines WHERE k = 1001;');
  expect(await cycle()).toMatchObject({ deletes: 100, inserts: 0, scans: [] });
  expect((await engine.engine.files(keyspace).plan.read()).tables[0].ranges).toBeGreaterThan(1);
  expect(await cycle({ full: true })).toMatchObject({ inserts: 0, updates: 0, deletes: 0 });
  await expectExact();
});
