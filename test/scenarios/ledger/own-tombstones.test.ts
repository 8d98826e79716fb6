import { statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { range } from '../../rig/cql.js';
import { differences } from '../../rig/oracle.js';
import { carries, faults } from '../../rig/proxy/fault-proxy.js';
import { ferry, keysIn, keyspaceOfItems, keyspaceWith, proxyTo, source, target } from '../../rig/stage.js';

const SCHEMA = `
  CREATE TYPE pair (a int, b int);
  CREATE TABLE t (k int, c int, s int STATIC, v text, m map<int, int>, l list<int>, u pair, PRIMARY KEY (k, c));`;
const load = (value, at) => `
  INSERT INTO t (k, c, s, v, m, l, u) VALUES (1, 1, ${value}, '${value}', {1: ${value}}, [${value}, 0], {a: ${value}}) USING TIMESTAMP ${at};
  INSERT INTO t (k, c) VALUES (2, 2) USING TIMESTAMP ${at};
  UPDATE t USING TIMESTAMP ${at} SET s = ${value} WHERE k = 3;`;
const valueDifferences = (keyspace) => differences(source, target, keyspace, { writetimes: false });

test.each([
  ['over its older cells', false],
  ['over the tombstones of an earlier cycle', true],
])('a table that is truncated and loaded again with older writetimes is lifted %s', async (_name, syncsBetween) => {
  const [keyspace, engine] = [await keyspaceWith(SCHEMA + load(9, 5000)), ferry()];
  await engine.migrate(keyspace);
  for (const [value, at] of [
    [5, 3000],
    [1, 1000],
  ]) {
    await source.script(keyspace, 'TRUNCATE t;');
    if (syncsBetween) await engine.sync(keyspace);
    await source.script(keyspace, load(value, at));
    expect(await engine.sync(keyspace)).toMatchObject({ exitCode: 0 });
    expect(await valueDifferences(keyspace)).toEqual([]);
  }
  const { exitCode, verification } = await engine.cutover(keyspace);
  expect([exitCode, verification.tables[0].liftedWritetimes]).toEqual([0, 3]);

  await source.script(keyspace, 'TRUNCATE t;');
  await engine.sync(keyspace, { afterCutover: true });
  expect(await target.count(`${keyspace}.t`)).toBe(0);
});

test('a cell is lifted just above what hides it, as in the example of docs/sync.md', async () => {
  const insert = (value, at) => `INSERT INTO t (k, v) VALUES (1, '${value}') USING TIMESTAMP ${at};`;
  const [keyspace, engine] = [
    await keyspaceWith(`CREATE TABLE t (k int PRIMARY KEY, v text);\n${insert('a', 5000)}`),
    ferry(),
  ];
  await engine.migrate(keyspace);
  for (const [statements, cells] of [
    [`TRUNCATE t;\n${insert('b', 3000)}`, ['b at 5001']],
    ['TRUNCATE t;', []],
    [insert('c', 1000), ['c at 5002']],
    [insert('d', 9000), ['d at 9000']],
  ]) {
    await source.script(keyspace, statements);
    expect(await engine.sync(keyspace)).toMatchObject({ exitCode: 0 });
    const rows = await target.rows(`SELECT v, writetime(v) AS at FROM ${keyspace}.t`);
    expect(rows.map(({ v, at }) => `${v} at ${at}`)).toEqual(cells);
  }
});

test("a lift stays below the application's newer write or delete", async () => {
  const [keyspace, engine] = [await keyspaceWith(SCHEMA + load(9, 5000)), ferry()];
  await engine.migrate(keyspace);
  await source.script(keyspace, 'TRUNCATE t;');
  await engine.sync(keyspace);
  await target.script(
    keyspace,
    "UPDATE t USING TIMESTAMP 6000 SET v = 'app' WHERE k = 1 AND c = 1;\nDELETE FROM t USING TIMESTAMP 6000 WHERE k = 2;",
  );
  await source.script(keyspace, load(1, 1000));
  await engine.sync(keyspace);
  const rows = await target.rows(`SELECT v, l FROM ${keyspace}.t WHERE k IN (1, 2)`);
  expect(rows.map((row) => row.values())).toEqual([['app', [1, 0]]]);
});

test('the snapshot stays as large as the live rows, however many have come and gone, and still lifts any of them', async () => {
  const [keyspace, engine] = [await keyspaceOfItems(500), ferry()];
  await engine.migrate(keyspace);
  const replaceAll = async (first, using = '') => {
    await source.script(keyspace, 'TRUNCATE items;');
    await source.fill(
      `INSERT INTO ${keyspace}.items (id, name) VALUES (?, ?) ${using}`,
      range(500, (id) => [first + id, `item ${id}`]),
    );
    await engine.sync(keyspace, { maxDeletePercent: 100 });
  };
  const size = async () => {
    const keys = await keysIn(engine.store, `data/${keyspace}/snapshots`);
    return keys.reduce((sum, key) => sum + statSync(join(engine.store.location, key)).size, 0);
  };
  const sizes = [await size()];
  for (const cycle of [1, 2, 3, 4]) {
    await replaceAll(1000 * cycle);
    sizes.push(await size());
  }
  expect(Math.max(...sizes)).toBeLessThan(3 * sizes[0]);
  expect(sizes[4]).toBeLessThan(1.2 * sizes[1]);

  await replaceAll(0, 'USING TIMESTAMP 7');
  expect(await valueDifferences(keyspace)).toEqual([]);
});

test('a rejected row that resume reads afresh enters the snapshot, so that its later delete is carried over', async () => {
  const keyspace = await keyspaceWith(`
    CREATE TABLE t (k int PRIMARY KEY, v text, w text);
    INSERT INTO t (k, v) VALUES (1, 'poison') USING TIMESTAMP 100;
    INSERT INTO t (k, v) VALUES (2, 'poison') USING TIMESTAMP 100;
    INSERT INTO t (k, v) VALUES (3, 'poison') USING TIMESTAMP 100;`);
  const [proxy, engine] = [await proxyTo(target, (call) => carries(call, 'poison') && faults.refuse('No')), ferry()];
  await engine.migrate(keyspace, { target: proxy.url });
  await source.script(
    keyspace,
    "UPDATE t USING TIMESTAMP 200 SET v = 'fine', w = 'new' WHERE k IN (1, 2);\nDELETE FROM t WHERE k = 3;",
  );
  expect(await engine.resume(keyspace)).toMatchObject({
    exitCode: 0,
    rowsWritten: 2,
    rowsFiltered: 1,
    rowsRejected: 0,
  });

  await source.script(
    keyspace,
    `TRUNCATE t;
    INSERT INTO t (k, v) VALUES (2, 'fine') USING TIMESTAMP 200;
    INSERT INTO t (k, v) VALUES (3, 'back') USING TIMESTAMP 50;`,
  );
  expect(await engine.cutover(keyspace)).toMatchObject({ exitCode: 0 });
  expect(await valueDifferences(keyspace)).toEqual([]);
});

test('a recopy into a table that cycles have emptied lifts older rows over their tombstones', async () => {
  const [keyspace, engine] = [await keyspaceWith(SCHEMA + load(1, 5000)), ferry()];
  await engine.migrate(keyspace);
  await source.script(keyspace, 'TRUNCATE t;');
  await engine.sync(keyspace);
  await source.script(keyspace, load(2, 1000));
  expect(await engine.recopy(keyspace, { tables: [`${keyspace}.t`] })).toMatchObject({ exitCode: 0 });
  expect(await valueDifferences(keyspace)).toEqual([]);
  expect(await engine.cutover(keyspace)).toMatchObject({ exitCode: 0 });
});
