import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { commandLine } from '../../rig/cli.js';
import { range, uniqueName } from '../../rig/cql.js';
import { ferry, keyspaceOfItems, keyspaceWith, proxyTo, source, target } from '../../rig/stage.js';

const ORDERS = `
  CREATE TABLE orders (shop text, id int, total int, secret text, PRIMARY KEY (shop, id));
  INSERT INTO orders (shop, id, total, secret) VALUES ('a', 1, 10, 'x') USING TIMESTAMP 1600000000000000;
  INSERT INTO orders (shop, id, total, secret) VALUES ('a', 2, 20, 'x') USING TIMESTAMP 1700000000000000;
  INSERT INTO orders (shop, id, total, secret) VALUES ('o''; DROP', 3, 30, 'x') USING TIMESTAMP 1700000000000000;`;

const valuesOf = async (cql) => (await target.rows(cql)).map((row) => row.values().map(String)).sort();

test('renames, left-out columns, constants and filters are honoured by migrate, verify and sync alike', async () => {
  const [keyspace, copy, proxy, engine] = [
    await keyspaceWith(ORDERS),
    uniqueName('copy'),
    await proxyTo(source),
    ferry(),
  ];
  const shape = {
    ...{ keyspace: copy, table: 'sales', renameColumns: { total: 'amount', id: 'number' }, excludeColumns: ['secret'] },
    constants: { origin: { value: 'legacy', type: 'text' } },
    where: [
      { column: 'total', op: '>=', value: 20 },
      { column: 'shop', op: '!=', value: "o'; DROP" },
    ],
  };
  const status = await engine.migrate(keyspace, {
    source: proxy.url,
    shapes: { [`${keyspace}.orders`]: shape },
    verify: true,
  });
  expect(status).toMatchObject({ exitCode: 0, rowsRead: 3, rowsWritten: 1, rowsFiltered: 2 });
  expect(await valuesOf(`SELECT * FROM ${copy}.sales`)).toEqual([['a', '2', '20', 'legacy']]);
  expect(JSON.stringify(proxy.calls)).not.toContain('DROP');

  await source.script(
    keyspace,
    `
    UPDATE orders SET total = 25 WHERE shop = 'a' AND id = 1;
    UPDATE orders SET total = 5 WHERE shop = 'a' AND id = 2;`,
  );
  expect((await engine.sync(keyspace)).cycles[0]).toMatchObject({ inserts: 1, deletes: 1 });
  expect(await valuesOf(`SELECT * FROM ${copy}.sales`)).toEqual([['a', '1', '25', 'legacy']]);
  expect(await engine.verify(keyspace)).toMatchObject({ exitCode: 0 });
});

test("a window tests the source's own writetimes, and not the fixed one", async () => {
  const [keyspace, cli] = [await keyspaceWith(ORDERS), commandLine()];
  const flags = '--written-from 2023-01-01 --set-writetime 2001-09-09T01:46:40Z --ttl 90000 --verify --id m';
  expect(
    (await cli(`migrate --source ${source.url} --target ${target.url} --keyspace ${keyspace} ${flags}`)).code,
  ).toBe(0);
  expect(await valuesOf(`SELECT id, writetime(total) FROM ${keyspace}.orders`)).toEqual([
    ['2', '1000000000000000'],
    ['3', '1000000000000000'],
  ]);
  expect((await target.rows(`SELECT ttl(total) AS life FROM ${keyspace}.orders`))[0].life).toBeGreaterThan(89_000);

  await source.script(keyspace, "UPDATE orders SET total = 1 WHERE shop = 'a' AND id = 2;");
  expect((await cli('cutover m')).code).toBe(0);
  expect(await valuesOf(`SELECT total FROM ${keyspace}.orders`)).toEqual([['1'], ['30']]);
});

test('two token ranges that meet copy every row once', async () => {
  const keyspace = await keyspaceOfItems(500);
  const low = await ferry().migrate(keyspace, { allTables: { tokenRange: { upTo: '0' } }, verify: true });
  const high = await ferry().migrate(keyspace, { allTables: { tokenRange: { after: '0' } }, verify: true });
  expect([low.exitCode, high.exitCode]).toEqual([0, 0]);
  expect(low.rowsWritten).toBe(await source.count(`${keyspace}.items WHERE token(id) <= 0`));
  expect(low.rowsWritten + high.rowsWritten).toBe(500);
});

test('a constant can fill a key column that only the target has', async () => {
  const keyspace = await keyspaceOfItems(3);
  await target.script(keyspace, 'CREATE TABLE items (tenant int, id int, name text, PRIMARY KEY (tenant, id));');
  const shapes = { [`${keyspace}.items`]: { constants: { tenant: { value: 7 } } } };
  expect(await ferry().migrate(keyspace, { shapes, verify: true })).toMatchObject({ exitCode: 0 });
  expect(await target.count(`${keyspace}.items WHERE tenant = 7`)).toBe(3);
});

test.each([
  [{ excludeColumns: ['id'] }, /would merge distinct rows/],
  [{ table: 'other' }, /would merge distinct rows/],
  [{ renameColumns: { total: 'secret' } }, /would both be secret/],
  [{ where: [{ column: 'total', op: '=', value: 'ten' }] }, /given for total .* is not a/],
])('the shape %j is refused', async (shape, message) => {
  const keyspace = await keyspaceWith(
    `${ORDERS}\nCREATE TABLE other (shop text, id int, total int, secret text, PRIMARY KEY (shop, id));`,
  );
  expect(await ferry().migrate(keyspace, { shapes: { [`${keyspace}.orders`]: shape } })).toMatchObject({
    exitCode: 2,
    error: expect.stringMatching(message),
  });
});

test("a Spark job's two configurations drive a migration", async () => {
  const [keyspace, copy, cli] = [await keyspaceWith(ORDERS), uniqueName('copy'), commandLine()];
  const [from, to] = [await proxyTo(source), await proxyTo(target)];
  writeFileSync(
    join(cli.folder, 'source.scala'),
    `val source = Map(
    "spark.cassandra.connection.host" -> "127.0.0.1",
    "spark.cassandra.connection.port" -> "${from.port}", // the old cluster
    "spark.cassandra.input.consistency.level" -> "ONE",
    "spark.cassandra.input.reads_per_sec" -> "5",
    "keyspace" -> "${keyspace}", "table" -> "orders")`,
  );
  const settings = [
    `connection.host 127.0.0.1:${to.port}`,
    'output.timestamp 1500000000000000',
    'output.batch.size.rows 1',
    'output.tll 5',
  ];
  writeFileSync(
    join(cli.folder, 'target.conf'),
    [...settings.map((line) => `spark.cassandra.${line}`), `keyspace ${copy}`, 'table sales'].join('\r\n'),
  );

  const result = await cli([
    'migrate',
    '--source-conf',
    'source.scala',
    '--target-conf',
    'target.conf',
    '--where',
    `${keyspace}.orders.id < 3`,
    '--json',
  ]);
  expect(result.json()).toMatchObject({ exitCode: 0, limits: { maxSourceRowsPerSecond: 5000 } });
  expect(result.stderr).toMatch(/output.batch.size.rows is not needed: batches/);
  expect(result.stderr).toMatch(/output.tll is not known.*spark.cassandra.output.ttl/);
  expect(new Set(from.calls.map(({ consistency }) => consistency))).toEqual(new Set(['ONE']));
  expect(await valuesOf(`SELECT id, writetime(total) FROM ${copy}.sales`)).toEqual([
    ['1', '1500000000000000'],
    ['2', '1500000000000000'],
  ]);
});

test('count agrees with COUNT(*) on either side, without using it', async () => {
  const keyspace = await keyspaceWith(
    "CREATE TABLE t (k int, c int, s text STATIC, PRIMARY KEY (k, c));\nINSERT INTO t (k, s) VALUES (-1, 'alone');",
  );
  await source.fill(
    `INSERT INTO ${keyspace}.t (k, c) VALUES (?, ?)`,
    range(7000, (row) => [row % 50, row]),
  );
  const proxy = await proxyTo(source);
  expect(await source.count(`${keyspace}.t`)).toBe(7001);
  expect(await commandLine()(`count --source ${proxy.url} --table ${keyspace}.t`)).toMatchObject({
    code: 0,
    stdout: '7001\n',
  });
  expect((await commandLine()(`count --target ${proxy.url} --table ${keyspace}.t --json`)).json().rows).toBe(7001);
  expect(JSON.stringify(proxy.calls)).not.toMatch(/count\(/i);
});
