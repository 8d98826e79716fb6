// Cassandra 3.11 gives no writetime or TTL for a collection's elements.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { commandLine } from '../../rig/cli.js';
import { differences } from '../../rig/oracle.js';
import { ferry, keyspaceWith, oldSource, proxyTo, simulator, source, target } from '../../rig/stage.js';
import { waitUntil } from '../../rig/tools.js';

const OLD = { source: oldSource.url };
const onOld = (statements) => keyspaceWith(statements, oldSource);
const ttlsOf = async (keyspace, column, k) => {
  const [{ life }] = await target.rows(`SELECT (blob) ttl(${column}) AS life FROM ${keyspace}.t WHERE k = ${k}`);
  // A list of one element, which is null for no TTL.
  return life.readInt32BE(4) < 0 ? null : life.readInt32BE(8);
};

test('scalars stay exact, elements follow every change, and the run warns first', async () => {
  const keyspace = await onOld(`
    CREATE TABLE t (k int PRIMARY KEY, v text, tags set<text>, m map<int, int>, steps list<int>);
    INSERT INTO t (k, v, tags, m, steps) VALUES (1, 'x', {'a'}, {1: 9}, [1, 2]) USING TIMESTAMP 77;`);
  const engine = ferry();
  expect((await engine.plan(keyspace, OLD)).warnings.join()).toMatch(/no writetime or TTL for m, steps, tags/);
  const { exitCode, verification } = await engine.migrate(keyspace, { ...OLD, verify: true });
  expect([exitCode, verification.notCompared]).toEqual([0, [expect.stringContaining('m, steps, tags')]]);
  expect((await engine.sync(keyspace)).cycles[0].tables).toEqual([]);

  for (const change of ["tags = {'b'}, m[1] = 5, steps = [2, 3]", "tags = {'a'}, m[1] = 1, steps = [1, 2]"]) {
    await oldSource.script(keyspace, `UPDATE t SET ${change} WHERE k = 1;`);
    expect((await engine.sync(keyspace)).cycles[0].updates).toBe(1);
    expect(await differences(oldSource, target, keyspace)).toEqual([]);
  }
});

test('rows really expire on the target: with a default TTL, with the setting, and with keys alone', async () => {
  const keyspace = await onOld(`
    CREATE TABLE t (k int PRIMARY KEY, v text, s set<int>, l list<int>) WITH default_time_to_live = 9;
    CREATE TABLE chosen (k int PRIMARY KEY, v text, s set<int>);
    CREATE TABLE bare (k int PRIMARY KEY) WITH default_time_to_live = 9;
    INSERT INTO t (k, v, s, l) VALUES (1, 'x', {1}, [1]);
    INSERT INTO t (k, s) VALUES (2, {1});
    INSERT INTO t (k) VALUES (3);
    INSERT INTO chosen (k, v, s) VALUES (1, 'x', {1}) USING TTL 9;
    INSERT INTO bare (k) VALUES (1);`);
  const status = await ferry().migrate(keyspace, {
    ...OLD,
    shapes: { [`${keyspace}.chosen`]: { collectionTtl: 'row' } },
  });
  expect(status.warnings.join()).toMatch(/bare has only key columns.*default of 9 seconds/);
  const counts = () => Promise.all(['t', 'chosen', 'bare'].map((table) => target.count(`${keyspace}.${table}`)));
  expect(status.rowsRead).toBe(status.rowsWritten + status.rowsExpired);
  expect(status.rowsWritten).toBeGreaterThan(0);
  await waitUntil(async () => String(await counts()) === '0,0,0', 'the rows to expire', 30_000, 500);
});

test('a row that expires while it is staged takes its collections with it', async () => {
  const keyspace = await onOld(
    'CREATE TABLE t (k int PRIMARY KEY, v text, s set<int>) WITH default_time_to_live = 5000;',
  );
  const deliver = async ({ name }, run) => {
    if (name === 'extract')
      await oldSource.script(keyspace, "INSERT INTO t (k, v, s) VALUES (1, 'x', {1}) USING TTL 4;");
    if (name === 'load') await sleep(5100);
    return run();
  };
  expect(await ferry({ deliver }).migrate(keyspace, OLD)).toMatchObject({ rowsRead: 1, rowsExpired: 1 });
  expect(await target.count(`${keyspace}.t`)).toBe(0);
});

test('a guessed TTL does not look like a change, and a renewed row renews its elements', async () => {
  const keyspace = await onOld(`
    CREATE TABLE t (k int PRIMARY KEY, v text, s set<int>, l list<int>) WITH default_time_to_live = 5000;
    INSERT INTO t (k, v, s, l) VALUES (1, 'x', {1}, [1]);
    INSERT INTO t (k, s) VALUES (2, {1});`);
  const engine = ferry();
  await engine.migrate(keyspace, OLD);
  expect(await ttlsOf(keyspace, 's', 2)).toBeGreaterThan(4900);
  await oldSource.script(keyspace, "INSERT INTO t (k, v, s, l) VALUES (1, 'x', {1}, [1]) USING TTL 90000;");
  expect(await engine.cutover(keyspace)).toMatchObject({ exitCode: 0, cycles: [{ updates: 0 }, { updates: 1 }] });
  for (const column of ['s', 'l']) expect(await ttlsOf(keyspace, column, 1)).toBeGreaterThan(89_000);
});

test('rows that expire with no default stop plan and migrate, which name the setting with both choices', async () => {
  const keyspace = await onOld(`
    CREATE TABLE t (k int PRIMARY KEY, v text, s set<int>);
    INSERT INTO t (k, v, s) VALUES (1, 'x', {1}) USING TTL 90000;`);
  const { blockers } = await ferry().plan(keyspace, OLD);
  const choices = blockers.join().match(/--collection-ttl \S+/g);
  expect(choices).toEqual([`--collection-ttl ${keyspace}.t=row`, `--collection-ttl ${keyspace}.t=none`]);
  expect(await ferry().migrate(keyspace, OLD)).toMatchObject({ exitCode: 2, error: blockers[0] });
  const command = `migrate --source ${oldSource.url} --target ${target.url} --keyspace ${keyspace} --verify ${choices[1]}`;
  expect((await commandLine()(command)).code).toBe(0);
  expect(await ttlsOf(keyspace, 's', 1)).toBeNull();
});

test('such rows that the sample missed are a gap in the verdict, and its advice works', async () => {
  const keyspace = await onOld('CREATE TABLE t (k int PRIMARY KEY, v text, s set<int>);');
  const engine = ferry();
  await engine.migrate(keyspace, OLD);
  await oldSource.script(keyspace, "INSERT INTO t (k, v, s) VALUES (1, 'x', {1}) USING TTL 90000;");
  const { exitCode, cutover } = await engine.cutover(keyspace);
  expect([exitCode, cutover.reasons]).toEqual([
    1,
    [expect.stringMatching(/has rows \(1\) that expire.*--collection-ttl row/)],
  ]);
  await engine.recopy(keyspace, { tables: [`${keyspace}.t`], drop: true, collectionTtl: 'row' });
  expect(await engine.cutover(keyspace)).toMatchObject({ exitCode: 0 });
  expect(await ttlsOf(keyspace, 's', 1)).toBeGreaterThan(89_000);
});

test("an invented writetime neither strips an application's TTL nor deletes its cell", async () => {
  const keyspace = await onOld(`
    CREATE TABLE t (k int PRIMARY KEY, v text, m map<int, int>);
    INSERT INTO t (k, v, m) VALUES (1, 'x', {1: 1}) USING TIMESTAMP 1000;
    INSERT INTO t (k, v) VALUES (2, 'x');`);
  const engine = ferry();
  await engine.migrate(keyspace, OLD);
  for (const side of [oldSource, target])
    await side.script(
      keyspace,
      "UPDATE t USING TTL 90000 SET m[5] = 5 WHERE k = 2;\nUPDATE t SET v = 'later' WHERE k = 2;",
    );
  await target.script(keyspace, "UPDATE t USING TIMESTAMP 3000 SET v = 'app' WHERE k = 1;");
  await engine.sync(keyspace);
  await engine.verify(keyspace, { repair: true });
  await oldSource.script(keyspace, 'DELETE FROM t USING TIMESTAMP 2000 WHERE k = 1;');
  await engine.sync(keyspace);
  expect((await target.rows(`SELECT v, m FROM ${keyspace}.t WHERE k = 1`))[0].values()).toEqual(['app', null]);
  expect(await ttlsOf(keyspace, 'm', 2)).toBeGreaterThan(89_000);
});

test('such a row costs Cosmos DB one write, and Cassandra one request', async () => {
  const keyspace = await onOld(`
    CREATE TABLE t (k int PRIMARY KEY, v text, s set<int>, m map<int, int>);
    INSERT INTO t (k, v, s, m) VALUES (1, 'x', {1, 2}, {1: 1});`);
  const [cosmos, proxy] = [await simulator(), await proxyTo(target)];
  await ferry().migrate(keyspace, { ...OLD, target: cosmos.url });
  expect(cosmos.statistics.statementsWritten).toBe(1);
  await target.script(keyspace, 'TRUNCATE t;');
  await ferry().migrate(keyspace, { ...OLD, target: proxy.url });
  expect(proxy.calls.filter(({ kind }) => kind === 'write')).toHaveLength(1);
});

test('on a target that hides those times too, a list loses its TTL with the source', async () => {
  const keyspace = await keyspaceWith(
    'CREATE TABLE t (k int PRIMARY KEY, l list<int>);\nINSERT INTO t (k, l) VALUES (1, [1, 2]) USING TTL 8;',
  );
  const engine = ferry();
  const expiresAt = Date.now() + 9500;
  await engine.migrate(keyspace, { target: oldSource.url });
  await source.script(keyspace, 'INSERT INTO t (k, l) VALUES (1, [1, 2]);');
  expect(await engine.cutover(keyspace)).toMatchObject({ exitCode: 0 });
  await waitUntil(() => Date.now() > expiresAt, 'the first TTL to end', 20_000, 200);
  expect((await oldSource.rows(`SELECT l FROM ${keyspace}.t`))[0].l).toEqual([1, 2]);
});
