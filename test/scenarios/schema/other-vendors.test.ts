// Neither ScyllaDB nor Amazon Keyspaces runs here. A proxy in front of Cassandra plays what their docs describe.
import { expect, test } from 'vitest';
import { detectTimes } from '../../../src/cql/rows/layout.js';
import { SchemaReader } from '../../../src/operations/plan/select-tables.js';
import { differences } from '../../rig/oracle.js';
import { faults } from '../../rig/proxy/fault-proxy.js';
import { queryFrame } from '../../rig/proxy/wire.js';
import { ferry, keyspaceOfItems, keyspaceWith, proxyTo, source, target } from '../../rig/stage.js';

const ROWS = `
  CREATE TABLE t (k int PRIMARY KEY, a text, b int);
  INSERT INTO t (k, a, b) VALUES (1, 'x', 1) USING TIMESTAMP 77;
  INSERT INTO t (k, a) VALUES (2, 'y') USING TIMESTAMP 78;
  INSERT INTO t (k) VALUES (3);`;
const EXPIRING_ROW = "INSERT INTO t (k, a) VALUES (4, 'z') USING TTL 5000;";

function refusing(pattern) {
  return proxyTo(source, ({ statements }) => pattern.test(statements[0]?.cql) && faults.refuse('Not yet supported'));
}

test("ScyllaDB's own tables beside a user's are left out, with a note", async () => {
  const keyspace = await keyspaceOfItems(3);
  await source.script(
    keyspace,
    `CREATE TABLE items_paxos (row_key blob PRIMARY KEY);
     CREATE TABLE items_scylla_cdc_log ("cdc$stream_id" blob PRIMARY KEY);
     CREATE TABLE mine_scylla_cdc_log (k int PRIMARY KEY, v int);`,
  );
  const rename = async (call) =>
    Buffer.from(
      (await call.forward()).toString('latin1').replaceAll('items_paxos', () => 'items$paxos'),
      'latin1',
    );
  const scylla = await proxyTo(source, ({ statements }) => /system_schema/.test(statements[0]?.cql) && rename);
  expect(await ferry().migrate(keyspace, { source: scylla.url, verify: true })).toMatchObject({
    exitCode: 0,
    warnings: [
      expect.stringContaining('items$paxos is left out'),
      expect.stringContaining('items_scylla_cdc_log is left out'),
    ],
  });
  expect(await target.tablesOf(keyspace)).toEqual(['items', 'mine_scylla_cdc_log']);
});

test('a table that refuses ttl() keeps its writetimes', async () => {
  const [keyspace, keyspaces] = [await keyspaceWith(ROWS), await refusing(/\bttl\(/)];
  expect(await ferry().migrate(keyspace, { source: keyspaces.url, verify: true })).toMatchObject({
    exitCode: 0,
    warnings: [expect.stringContaining('refuses ttl()'), expect.stringContaining('has rows with no cell')],
  });
  expect(await differences(source, target, keyspace)).toEqual([]);
});

test('Amazon Keyspaces is also believed if it refuses only when the statement is run', async () => {
  const keyspace = await keyspaceWith(ROWS);
  const nameItself = (call) =>
    call.forward(queryFrame("SELECT (text) 'Amazon Keyspaces' AS cluster_name FROM system.local"));
  const keyspaces = await proxyTo(source, ({ kind, statements }) => {
    if (statements[0]?.cql === 'SELECT cluster_name FROM system.local') return nameItself;
    return kind === 'read' && /\bttl\(/.test(statements[0].cql) && faults.refuse('TTL is not yet supported');
  });
  expect(await ferry().migrate(keyspace, { source: keyspaces.url })).toMatchObject({ exitCode: 0 });
  expect(await differences(source, target, keyspace)).toEqual([]);
});

test.each([
  ['writetime()', true, /\bwritetime\(/, EXPIRING_ROW],
  ['writetime()', false, /\bwritetime\(/, EXPIRING_ROW],
  ['both functions', true, /\b(writetime|ttl)\(/, ''],
  ['both functions', false, /\b(writetime|ttl)\(/, ''],
])('a table that refuses %s is copied, synced and proved (writetime: %s)', async (_what, writetime, pattern, more) => {
  const [keyspace, keyspaces, engine] = [await keyspaceWith(`${ROWS}\n${more}`), await refusing(pattern), ferry()];
  const status = await engine.migrate(keyspace, { source: keyspaces.url, writetime });
  expect(status.exitCode).toBe(0);
  expect(status.warnings.join()).toMatch(/source (refuses|gives no) writetime/);
  await source.script(keyspace, "UPDATE t SET a = 'a' WHERE k = 1;\nDELETE FROM t WHERE k = 2;");
  expect((await engine.sync(keyspace)).cycles[0]).toMatchObject({ inserts: 0, updates: 1, deletes: 1 });
  expect(await engine.cutover(keyspace)).toMatchObject({ exitCode: 0 });
  expect(await differences(source, target, keyspace, { writetimes: false })).toEqual([]);
});

test('a refusal that is not about the functions is not taken for a lack of times', async () => {
  const keyspace = await keyspaceWith('CREATE TABLE t (k int PRIMARY KEY, a text, s set<int>);');
  const guarded = await proxyTo(source, ({ kind }) => kind === 'read' && faults.refuse('Guardrail page_size violated'));
  const session = await ferry().engine.session(guarded.url, 'source');
  const table = await new SchemaReader(session).table({ keyspace, name: 't' });
  await expect(detectTimes(session, table)).rejects.toThrow('page_size');

  guarded.choose = () => undefined;
  await source.script(keyspace, 'DROP TABLE t;');
  await expect(detectTimes(session, table)).rejects.toThrow(/does not exist/);
});
