import { expect, test } from 'vitest';
import { range } from '../../rig/cql.js';
import { differences } from '../../rig/oracle.js';
import { faults } from '../../rig/proxy/fault-proxy.js';
import { ferry, keyspaceOfItems, keyspaceWith, proxyTo, source, target } from '../../rig/stage.js';
import { sleep } from '../../rig/tools.js';

test('a row costs one write for each distinct writetime and TTL, and static cells one for the partition', async () => {
  const keyspace = await keyspaceWith(`
    CREATE TABLE once (k int PRIMARY KEY, a int, b int, c int);
    INSERT INTO once (k, a, b) VALUES (1, 1, 2);
    CREATE TABLE thrice (k int PRIMARY KEY, a int, b int, c int, d int);
    INSERT INTO thrice (k, a, b) VALUES (1, 1, 2) USING TIMESTAMP 10;
    UPDATE thrice USING TIMESTAMP 20 SET c = 3 WHERE k = 1;
    UPDATE thrice USING TIMESTAMP 20 AND TTL 9000 SET d = 4 WHERE k = 1;
    CREATE TABLE shared (k int, c int, s text STATIC, PRIMARY KEY (k, c));
    INSERT INTO shared (k, s) VALUES (1, 'one for all');`);
  await source.fill(
    `INSERT INTO ${keyspace}.shared (k, c) VALUES (1, ?)`,
    range(500, (c) => [c]),
  );
  const proxy = await proxyTo(target);
  expect(await ferry().migrate(keyspace, { target: proxy.url })).toMatchObject({ exitCode: 0, rowsWritten: 502 });
  const writesTo = (table) => proxy.statementsWritten().filter((cql) => cql.includes(`"${table}"`)).length;
  expect(['once', 'thrice', 'shared'].map(writesTo)).toEqual([1, 3, 501]);
  expect(await differences(source, target, keyspace)).toEqual([]);
});

test('a cell that expires while staged is skipped, and a null is not written', async () => {
  const table = 'CREATE TABLE t (k int PRIMARY KEY, brief text, lasting text);';
  const keyspace = await keyspaceWith(table);
  await target.script(keyspace, `${table}\nUPDATE t USING TIMESTAMP 1 SET brief = 'was there' WHERE k = 3;`);
  // The short-lived cells are written just before their range is read, however slow the machine is.
  const writes = `INSERT INTO t (k, brief) VALUES (1, 'x') USING TTL 4;
    INSERT INTO t (k, lasting) VALUES (2, 'y');
    UPDATE t USING TTL 4 SET brief = 'x' WHERE k = 2;
    INSERT INTO t (k, lasting) VALUES (3, 'z');`;
  const deliver = async ({ name }, run) => {
    if (name === 'extract') await source.script(keyspace, writes);
    if (name === 'load') await sleep(5100);
    return run();
  };
  expect(await ferry({ deliver }).migrate(keyspace)).toMatchObject({
    exitCode: 0,
    rowsRead: 3,
    rowsWritten: 2,
    rowsExpired: 1,
  });
  const rows = await target.rows(`SELECT k, brief, lasting FROM ${keyspace}.t WHERE k IN (1, 2, 3)`);
  expect(rows.map((row) => row.values())).toEqual([
    [2, null, 'y'],
    [3, 'was there', 'z'],
  ]);
});

test("a row's marker goes with its longest-lived cell", async () => {
  const keyspace = await keyspaceWith(`
    CREATE TABLE t (k int PRIMARY KEY, a int, b int);
    UPDATE t USING TTL 9000 SET a = 1 WHERE k = 1;
    UPDATE t SET b = 2 WHERE k = 1;`);
  const ttls = {};
  const proxy = await proxyTo(target, (call) => {
    for (const { verb, names, values } of call.kind === 'write' ? call.statements : [])
      ttls[verb] = values[names.indexOf('[ttl]')].readInt32BE();
  });
  await ferry().migrate(keyspace, { target: proxy.url });
  expect(ttls.INSERT).toBe(0);
  expect(ttls.UPDATE).toBeGreaterThan(8000);
});

test.each([
  [{}, 'LOCAL_QUORUM', 'LOCAL_QUORUM'],
  [{ sourceConsistency: 'ONE', targetConsistency: 'ALL' }, 'ONE', 'ALL'],
])('with %j the source is only read, at %s, and batches are written at %s', async (levels, read, written) => {
  const [keyspace, from, to] = [await keyspaceOfItems(200), await proxyTo(source), await proxyTo(target)];
  await ferry().migrate(keyspace, { source: from.url, target: to.url, ...levels });
  expect(new Set(from.calls.map((call) => `${call.kind} ${call.consistency}`))).toEqual(new Set([`read ${read}`]));
  const writes = to.calls.filter(({ kind }) => kind === 'write');
  expect(new Set(writes.map((call) => `${call.batchType} ${call.consistency}`))).toEqual(
    new Set([`unlogged ${written}`]),
  );
});

test('lists and counters stay right when writes time out after they were applied', async () => {
  const keyspace = await keyspaceWith(`
    CREATE TABLE lists (k int PRIMARY KEY, l list<text>);
    UPDATE lists USING TIMESTAMP 10 SET l = l + ['a', 'a'] WHERE k = 1;
    UPDATE lists USING TIMESTAMP 20 SET l = l + ['b'] WHERE k = 1;
    CREATE TABLE counts (k int PRIMARY KEY, n counter);
    UPDATE counts SET n = n + 7 WHERE k = 1;`);
  const unconfirmed = new Set();
  const proxy = await proxyTo(
    target,
    ({ kind, table }) => kind === 'write' && !unconfirmed.has(table) && unconfirmed.add(table) && faults.timeOutAfter,
  );
  expect(await ferry().migrate(keyspace, { target: proxy.url })).toMatchObject({ exitCode: 0, retries: 2 });
  expect(await differences(source, target, keyspace)).toEqual([]);
});
