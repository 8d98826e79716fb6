import { expect, test } from 'vitest';
import { STRICT } from '../../rig/cosmos/unknowns.js';
import { range } from '../../rig/cql.js';
import { differences } from '../../rig/oracle.js';
import { ferry, keyspaceOfItems, keyspaceWith, simulator, source, target } from '../../rig/stage.js';

const VALUES_ONLY = { writetimes: false };

const BEFORE = `
  CREATE TYPE point (x int, y int, z int);
  CREATE TABLE t (k int PRIMARY KEY, v text, l list<int>, m map<int, int>, s set<int>, p point);
  INSERT INTO t (k) VALUES (0);
  INSERT INTO t (k, v) VALUES (1, 'low') USING TIMESTAMP 0;
  INSERT INTO t (k, v, l) VALUES (2, 'front', [3, 4, 5, 6, 7, 8]);
  INSERT INTO t (k, l) VALUES (3, [1, 2, 1, 2, 1, 2]);
  INSERT INTO t (k, m, s) VALUES (4, {1: 1, 2: 2, 3: 3}, {1, 2});
  UPDATE t SET p.x = 1 WHERE k = 5;
  UPDATE t SET p.y = 2, p.z = 3 WHERE k = 5;
  INSERT INTO t (k, v, p) VALUES (6, 'gone', {x: 1});
  INSERT INTO t (k, v, p) VALUES (7, 'stays', {y: 1});`;

const CHANGES = [
  `DELETE FROM t WHERE k = 0;
  UPDATE t USING TIMESTAMP 1 SET v = 'a lesser value' WHERE k = 1;
  UPDATE t SET l = [1, 2] + l, v = null WHERE k = 2;
  DELETE l[2] FROM t WHERE k = 3;
  UPDATE t SET m = m - {1, 2}, s = s - {1} WHERE k = 4;
  DELETE p.z FROM t WHERE k = 5;
  DELETE FROM t WHERE k = 6;
  DELETE p FROM t WHERE k = 7;`,
  `INSERT INTO t (k) VALUES (0);
  UPDATE t SET l[1] = 9 WHERE k = 3;
  DELETE p.y FROM t WHERE k = 5;
  UPDATE t SET p.y = 7 WHERE k = 6;`,
];

test.each([
  ['the strict profile', STRICT],
  [
    'refusals as Invalid, where collections show their times',
    { ...STRICT, missingFeatureError: 'invalid', givesCollectionTimes: true },
  ],
])('under %s every value arrives, and each fallback is named', async (_name, options) => {
  const [keyspace, cosmos, engine] = [await keyspaceWith(BEFORE), await simulator(options), ferry()];
  const copied = await engine.migrate(keyspace, { target: cosmos.url, verify: true });
  expect(copied).toMatchObject({ exitCode: 0, verification: { equal: true } });
  for (const changes of CHANGES) {
    await source.script(keyspace, changes);
    expect(await engine.sync(keyspace)).toMatchObject({ exitCode: 0 });
    expect(await differences(source, target, keyspace, VALUES_ONLY)).toEqual([]);
  }
  const { cutover, warnings, verification } = await engine.cutover(keyspace);
  expect(cutover).toMatchObject({ safe: true });
  for (const fallback of [
    /one microsecond later/,
    /written whole/,
    /front of a list/,
    /by its position/,
    /from a map/,
    /below 2/,
  ])
    expect(warnings).toContainEqual(expect.stringMatching(fallback));
  expect(JSON.stringify(verification)).toMatch(/writetimes and TTLs of [lms, ]*p\b/);
});

test('a target that lacks nothing is written as Cassandra is, and no fallback is named', async () => {
  const [keyspace, cosmos, engine] = [await keyspaceWith(BEFORE), await simulator(), ferry()];
  await engine.migrate(keyspace, { target: cosmos.url });
  await source.script(keyspace, CHANGES[0]);
  const warnings = [expect.stringContaining('has rows with no cell')];
  expect(await engine.cutover(keyspace)).toMatchObject({ cutover: { safe: true }, warnings });
  expect(await differences(source, target, keyspace)).toEqual([]);
});

test('a writetime that the target takes does not vouch for one that it refuses', async () => {
  const keyspace = await keyspaceWith(`
    CREATE TABLE t (k int PRIMARY KEY, v text);
    INSERT INTO t (k, v) VALUES (1, 'taken') USING TIMESTAMP -5;`);
  const [cosmos, engine] = [await simulator({ refuses: ['lowWritetimes'] }), ferry()];
  await engine.migrate(keyspace, { target: cosmos.url });
  await source.script(keyspace, 'INSERT INTO t (k) VALUES (2);');
  expect(await engine.cutover(keyspace)).toMatchObject({ exitCode: 0, warnings: [expect.stringMatching(/below 2/)] });
  expect(await differences(source, target, keyspace, VALUES_ONLY)).toEqual([]);
});

test('the rows of a full partition are rejected, and the rest of their range is copied', async () => {
  const keyspace = await keyspaceWith('CREATE TABLE t (k int, c int, v int, PRIMARY KEY (k, c));');
  await source.fill(
    `INSERT INTO ${keyspace}.t (k, c, v) VALUES (?, ?, 1)`,
    range(50, (row) => [row % 10, row]),
  );
  const [cosmos, engine] = [await simulator({ isPartitionFull: (key) => key.readInt32BE() === 3 }), ferry()];
  const status = await engine.migrate(keyspace, { target: cosmos.url });
  expect(status).toMatchObject({ exitCode: 1, rowsWritten: 45, rowsRejected: 5, failedRanges: [] });
  expect((await engine.migrations.rejectedRows(keyspace)).rows[0].reason).toContain('has reached 20 GB');
});

test('a firewall that closes during the copy stops it with the cause, and rejects no row', async () => {
  const keyspace = await keyspaceOfItems(50);
  const closeFirewall = () => Object.assign(cosmos.options, { isFirewalled: true });
  const cosmos = await simulator({ isPartitionFull: closeFirewall });
  const engine = ferry();
  const status = await engine.migrate(keyspace, { target: cosmos.url });
  expect(status).toMatchObject({ exitCode: 3, rowsRejected: 0, error: expect.stringContaining('firewall') });
  cosmos.options = { ...cosmos.options, isFirewalled: false, isPartitionFull: undefined };
  expect(await engine.resume(keyspace)).toMatchObject({ exitCode: 0 });
  expect(await differences(source, target, keyspace)).toEqual([]);
});

test('a firewall that is closed from the start stops the migration before any write', async () => {
  const cosmos = await simulator({ isFirewalled: true });
  const status = await ferry().migrate(await keyspaceOfItems(1), { target: cosmos.url });
  expect(status).toMatchObject({ exitCode: 2, error: expect.stringMatching(/firewall.*Forbidden/) });
});
