import { expect, test } from 'vitest';
import { commandLine } from '../../rig/cli.js';
import { STRICT } from '../../rig/cosmos/unknowns.js';
import { ferry, keyspaceWith, oldSource, simulator, source, target } from '../../rig/stage.js';
import { waitUntil } from '../../rig/tools.js';

const failures = ({ statements, types }) =>
  Object.fromEntries(
    [...statements, ...types].filter(({ outcome }) => outcome !== 'works').map(({ name, outcome }) => [name, outcome]),
  );

async function isOn(database, announcement) {
  const [name] = /cqlferry_check_\w+/.exec(announcement);
  return (await database.rows(`SELECT * FROM system_schema.keyspaces WHERE keyspace_name = '${name}'`)).length > 0;
}

test('each switch of the strict profile is reported, with no secret or host, and plans then use the findings', async () => {
  const account = { name: 'shop-account', key: 'c2VjcmV0LWtleQ==' };
  const cosmos = await simulator({ ...STRICT, account, timesWholeRows: true, newTableMs: 500 });
  const cli = commandLine({ env: { CQLFERRY_TARGET_PASSWORD: account.key } });
  const { code, stdout, stderr } = await cli(`check --target ${cosmos.url} --json`);
  expect(stderr).toMatch(/^This makes the keyspace .* about USD 0\.10/);
  const report = JSON.parse(stdout);
  expect(failures(report)).toEqual({
    ...{ cellTimes: 'differs', deleteWinsTie: 'differs', collectionTimes: 'differs', quorumReads: 'differs' },
    ...{ lowWritetimes: 'refused', mapSubtraction: 'refused', listPrepends: 'refused', listIndexes: 'refused' },
    ...{ fieldUpdates: 'refused', duration: 'refused', vector: 'refused' },
  });
  expect([code, report.ok, await isOn(target, stderr)]).toEqual([0, true, false]);
  expect(report.statements[0].requestUnits).toBeCloseTo(5, 0);
  for (const secret of [account.name, account.key, cosmos.host]) expect(stdout).not.toContain(secret);

  const keyspace = await keyspaceWith(`
    CREATE TABLE t (k int PRIMARY KEY);
    INSERT INTO t (k) VALUES (1);`);
  const sides = `--source ${source.url} --target ${cosmos.url} --keyspace ${keyspace}`;
  expect((await cli(`plan ${sides}`)).stdout).toContain('deletes are written one microsecond later');
  cosmos.resetStatistics();
  expect(await cli(`migrate ${sides}`)).toMatchObject({ code: 0, stderr: expect.stringContaining('written at 2') });
  expect(cosmos.statistics.refusals).toBe(0);
});

test('on Cassandra 3.11 it prints what that version lacks', async () => {
  const { code, stdout, stderr } = await commandLine()(`check --target ${oldSource.url}`);
  expect([code, await isOn(oldSource, stderr)]).toEqual([0, false]);
  const lacking = stdout.split('\n').filter((line) => /^\w+ +(refused|differs)/.test(line));
  expect(lacking.map((line) => line.split(' ')[0])).toEqual(['collectionTimes', 'vector']);
});

test('a type that the target turns out to refuse fails the check, and blocks a plan', async () => {
  const [cosmos, engine] = [await simulator({ refusesTypes: ['varint'] }), ferry()];
  const report = await engine.check(cosmos.url);
  expect([report.ok, failures(report)]).toEqual([
    false,
    { collectionTimes: 'differs', varint: 'refused', duration: 'refused', vector: 'refused' },
  ]);
  const keyspace = await keyspaceWith('CREATE TABLE t (k int PRIMARY KEY, big list<varint>);');
  expect((await engine.plan(keyspace, { target: cosmos.url })).blockers).toEqual([
    expect.stringContaining('column big'),
  ]);
});

test('the keyspace is dropped after Ctrl-C', async () => {
  const cosmos = await simulator({ newTableMs: 60_000 });
  const running = commandLine().start(`check --target ${cosmos.url}`);
  await waitUntil(() => cosmos.ddl.some((cql) => cql.startsWith('CREATE TABLE')));
  running.kill('SIGINT');
  const { code, stderr } = await running.ended;
  expect([code, await isOn(target, stderr)]).toEqual([3, false]);
  expect(stderr).toContain('The check was stopped');
});

test('the keyspace is dropped after a failure', async () => {
  const cosmos = await simulator({ isPartitionFull: () => true });
  const { code, stderr } = await commandLine()(`check --target ${cosmos.url}`);
  expect([code, await isOn(target, stderr)]).toEqual([3, false]);
  expect(stderr).toContain('Forbidden');
});
