import { expect, test } from 'vitest';
import { differences } from '../../rig/oracle.js';
import { faults } from '../../rig/proxy/fault-proxy.js';
import {
  deliverTwice,
  ferry,
  keysIn,
  keyspaceOfItems,
  keyspaceWith,
  proxyTo,
  source,
  target,
} from '../../rig/stage.js';

const ids = (count) => [...Array(count).keys()].join(', ');

test('only the differences are written, the target is not read, and old snapshots go', async () => {
  const [keyspace, proxy, engine] = [
    await keyspaceOfItems(5000),
    await proxyTo(target),
    ferry({ deliver: deliverTwice }),
  ];
  await engine.migrate(keyspace, { target: proxy.url });
  const chunks = async () => (await keysIn(engine.store, 'data')).filter((key) => key.endsWith('.chunk')).length;
  const chunksAtFirst = await chunks();
  await source.script(
    keyspace,
    `
    INSERT INTO items (id, name) VALUES (-1, 'backdated') USING TIMESTAMP 5;
    UPDATE items SET name = 'changed' WHERE id = 1;
    DELETE FROM items WHERE id = 2;`,
  );
  proxy.calls.length = 0;

  const status = await engine.sync(keyspace);
  expect(status.cycles[0]).toMatchObject({ inserts: 1, updates: 1, deletes: 1, complete: true });
  expect(status.currentAsOf).toBe(status.cycles[0].startedAt);
  expect(proxy.calls.flatMap(({ cql }) => cql.map((each) => each.split(' ')[0])).sort()).toEqual([
    'DELETE',
    'INSERT',
    'UPDATE',
  ]);
  expect(await chunks()).toBe(chunksAtFirst);

  await source.script(keyspace, "INSERT INTO items (id, name) VALUES (2, 'back');");
  expect((await engine.sync(keyspace)).cycles[0]).toMatchObject({ inserts: 1, updates: 0, deletes: 0 });
  expect(await differences(source, target, keyspace)).toEqual([]);
});

test('a newer write on the target is never undone', async () => {
  const keyspace = await keyspaceWith(`
    CREATE TABLE t (k int PRIMARY KEY, v text, tags set<text>, l list<text>);
    INSERT INTO t (k, v) VALUES (1, 'first') USING TIMESTAMP 100;
    INSERT INTO t (k, v) VALUES (2, 'first') USING TIMESTAMP 100;
    INSERT INTO t (k, tags, l) VALUES (3, {'a', 'b'}, ['a']) USING TIMESTAMP 100;`);
  const engine = ferry();
  await engine.migrate(keyspace);
  await target.script(
    keyspace,
    `
    UPDATE t USING TIMESTAMP 300 SET v = 'app' WHERE k IN (1, 2);
    UPDATE t USING TIMESTAMP 300 SET tags = tags + {'app'}, l = l + ['app'] WHERE k = 3;`,
  );
  await source.script(
    keyspace,
    `
    UPDATE t USING TIMESTAMP 200 SET v = 'second' WHERE k = 1;
    DELETE FROM t USING TIMESTAMP 400 WHERE k = 2;
    UPDATE t USING TIMESTAMP 400 SET tags = tags - {'a'}, l = null WHERE k = 3;`,
  );
  await engine.sync(keyspace);
  const rows = await target.rows(`SELECT v, tags, l FROM ${keyspace}.t WHERE k IN (1, 2, 3)`);
  expect(rows.map((row) => row.values())).toEqual([
    ['app', null, null],
    ['app', null, null],
    [null, ['app', 'b'], ['app']],
  ]);
});

test('a cycle that would delete too much deletes nothing; it can be tried dry, held back, or allowed', async () => {
  const [keyspace, engine] = [await keyspaceOfItems(200), ferry()];
  await engine.migrate(keyspace);
  await source.script(keyspace, `DELETE FROM items WHERE id IN (${ids(100)});\nINSERT INTO items (id) VALUES (500);`);
  const rowsOnTarget = () => target.count(`${keyspace}.items`);

  expect(await engine.sync(keyspace)).toMatchObject({
    exitCode: 3,
    error: expect.stringContaining('--max-delete-percent 50'),
    cycles: [{ inserts: 1, deletes: 0, deletesHeld: 100 }],
  });
  await source.script(keyspace, 'INSERT INTO items (id) VALUES (501);');
  expect((await engine.sync(keyspace, { dryRun: true, maxDeletePercent: 50 })).cycles[0]).toMatchObject({
    dryRun: true,
    inserts: 1,
    deletes: 100,
  });
  expect(await rowsOnTarget()).toBe(201);
  expect((await engine.sync(keyspace, { deletes: false })).cycles[0]).toMatchObject({
    inserts: 1,
    deletes: 0,
    deletesHeld: 100,
  });
  expect(await rowsOnTarget()).toBe(202);
  expect((await engine.sync(keyspace, { maxDeletePercent: 50 })).cycles[0]).toMatchObject({ deletes: 100 });
  expect(await differences(source, target, keyspace)).toEqual([]);
});

test('a delete that a second read of the source does not confirm is not made', async () => {
  const keyspace = await keyspaceOfItems(10);
  const comesBack = () => source.script(keyspace, "INSERT INTO items (id, name) VALUES (3, 'back');");
  const engine = ferry({ deliver: ({ name }, run) => (name === 'apply' ? comesBack().then(run) : run()) });
  await engine.migrate(keyspace);
  await source.script(keyspace, 'DELETE FROM items WHERE id = 3;');
  expect((await engine.sync(keyspace)).cycles[0]).toMatchObject({ deletes: 0, deletesHeld: 1 });
  expect(await target.count(`${keyspace}.items`)).toBe(10);
});

test('a scan that fails never looks like a delete', async () => {
  const [keyspace, proxy, engine] = [await keyspaceOfItems(10), await proxyTo(source), ferry()];
  await engine.migrate(keyspace, { source: proxy.url });
  proxy.choose = ({ kind }) => kind === 'read' && faults.refuse('Not now');
  expect(await engine.sync(keyspace)).toMatchObject({
    exitCode: 3,
    error: expect.stringContaining('could not be read in full'),
  });
  expect(await target.count(`${keyspace}.items`)).toBe(10);
});

test('new columns, fields and tables are carried over; a dropped table is left, and a dropped column stops its table', async () => {
  const keyspace = await keyspaceWith(`
    CREATE TYPE pair (a int);
    CREATE TABLE grows (k int PRIMARY KEY, u pair, f frozen<pair>);
    INSERT INTO grows (k, u, f) VALUES (1, {a: 1}, {a: 1});
    CREATE TABLE goes (k int PRIMARY KEY);
    INSERT INTO goes (k) VALUES (1);
    CREATE TABLE shrinks (k int PRIMARY KEY, v int);
    INSERT INTO shrinks (k, v) VALUES (1, 1);`);
  const engine = ferry();
  await engine.migrate(keyspace);
  await source.script(
    keyspace,
    `
    ALTER TYPE pair ADD b int;
    ALTER TABLE grows ADD added text;
    UPDATE grows SET u.b = 2, f = {a: 1, b: 2}, added = 'x' WHERE k = 1;
    CREATE TABLE fresh (k int PRIMARY KEY);
    INSERT INTO fresh (k) VALUES (1);
    DROP TABLE goes;
    ALTER TABLE shrinks DROP v;`,
  );
  const status = await engine.sync(keyspace);
  expect(status).toMatchObject({
    exitCode: 3,
    error: expect.stringMatching(/shrinks is stopped: Its column v was dropped/),
  });
  expect(status.warnings.join()).toMatch(/goes is no longer on the source/);
  expect(await differences(source, target, keyspace)).toEqual([]);
  expect(await target.count(`${keyspace}.goes`)).toBe(1);
});

test('counter tables can be left out', async () => {
  const keyspace = await keyspaceOfItems(1);
  await source.script(keyspace, 'CREATE TABLE hits (k int PRIMARY KEY, n counter);');
  expect((await ferry().migrate(keyspace, { counters: false })).warnings.join()).toContain('hits is left out');
  expect(await target.tablesOf(keyspace)).toEqual(['items']);
});

test('the timer starts one cycle for all that were missed, and a broken migration does not block the others', async () => {
  const [keyspace, engine] = [await keyspaceOfItems(10), ferry()];
  await engine.migrate(keyspace, { id: 'hourly', syncEvery: '1h' });
  await engine.migrate(keyspace, { id: 'unscheduled' });
  await engine.store.put('migrations/broken.json', Buffer.from('{'));
  expect(await engine.migrations.startDueSyncs()).toEqual([]);

  await engine.engine
    .files('hourly')
    .record.update((record) => ({ ...record, lastSyncAskedAt: '2020-01-01T00:00:00.000Z' }));
  const racing = await Promise.all([engine.migrations.startDueSyncs(), engine.migrations.startDueSyncs()]);
  expect(racing.flat()).toContain('hourly');
  await engine.ended('hourly');
  expect(await engine.migrations.startDueSyncs()).toEqual([]);
  expect((await engine.ended('hourly')).cycles).toHaveLength(1);
});
