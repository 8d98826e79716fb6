import { expect, test } from 'vitest';
import { commandLine } from '../../rig/cli.js';
import { ferry, keyspaceOfItems, simulator, source } from '../../rig/stage.js';
import { waitUntil } from '../../rig/tools.js';

const RAISED = { throughput: 5000, finalThroughput: 400 };
const settings = (cosmos) =>
  cosmos.throughputChanges.map(({ ruPerSecond, autoscale }) => `${ruPerSecond}${autoscale ? ' auto' : ''}`);

test('throughput is set for the load and again afterwards, also as autoscale', async () => {
  const [keyspace, cosmos] = [await keyspaceOfItems(50), await simulator()];
  const status = await ferry().migrate(keyspace, {
    target: cosmos.url,
    throughput: 20_000,
    finalThroughput: 2000,
    autoscale: true,
  });
  expect(status).toMatchObject({ exitCode: 0, throughputRaised: undefined });
  expect(settings(cosmos)).toEqual(['20000 auto', '2000 auto']);
});

test('it is lowered when the run fails, and raised again by resume', async () => {
  const [keyspace, cosmos] = [await keyspaceOfItems(50), await simulator()];
  const isFirstRun = () => cosmos.throughputChanges.length === 1;
  const engine = ferry({
    deliver: ({ name }, run) => (name === 'load' && isFirstRun() ? Promise.reject(new Error('lost')) : run()),
  });
  expect(await engine.migrate(keyspace, { target: cosmos.url, ...RAISED })).toMatchObject({ state: 'failed' });
  expect(settings(cosmos)).toEqual(['5000', '400']);
  expect(await engine.resume(keyspace)).toMatchObject({ exitCode: 0 });
  expect(settings(cosmos)).toEqual(['5000', '400', '5000', '400']);
});

test('status says that it stands raised, and cancel lowers it', async () => {
  const [keyspace, cosmos, engine] = [await keyspaceOfItems(2000), await simulator(), ferry()];
  await engine.start(keyspace, { target: cosmos.url, ...RAISED, maxRuPerSecond: 50 });
  await waitUntil(() => cosmos.statistics.statementsWritten > 0);
  expect((await engine.migrations.cancel(keyspace)).throughputRaised).toMatchObject({ ruPerSecond: 5000 });
  expect(await engine.ended(keyspace)).toMatchObject({ state: 'cancelled', exitCode: 3, throughputRaised: undefined });
  expect(settings(cosmos)).toEqual(['5000', '400']);
});

test.each(['cancel', 'clean'])('after a crash, %s lowers it', async (command) => {
  const [keyspace, cosmos, cli] = [await keyspaceOfItems(2000), await simulator(), commandLine()];
  const flags = '--id m --throughput 5000 --final-throughput 400 --max-ru-per-second 50';
  const running = cli.start(`migrate --source ${source.url} --target ${cosmos.url} --keyspace ${keyspace} ${flags}`);
  await waitUntil(() => cosmos.statistics.statementsWritten > 0);
  running.kill();
  await running.ended;
  expect((await cli('status m')).stdout).toContain('Throughput stands raised at 5,000 RU/s');
  expect((await cli(`${command} m`)).code).toBe(0);
  expect(settings(cosmos)).toEqual(['5000', '400']);
});

async function twoTables() {
  const keyspace = await keyspaceOfItems(20);
  await source.script(keyspace, 'CREATE TABLE more (id int PRIMARY KEY, v int);');
  return keyspace;
}

test('a change that is still under way is waited for', async () => {
  const [keyspace, cosmos] = [await twoTables(), await simulator({ throughputChangeMs: 4000 })];
  const status = await ferry().migrate(keyspace, { target: cosmos.url, ...RAISED });
  expect(status).toMatchObject({ exitCode: 0, throughputRaised: undefined, warnings: [] });
  expect(settings(cosmos)).toEqual(['5000', '5000', '400', '400']);
});

test('a table that refuses holds no other at the peak, and the timer lowers it once it may', async () => {
  const [keyspace, engine] = [await twoTables(), ferry()];
  const [stubborn, other] = [`${keyspace}.items`, `${keyspace}.more`];
  const cosmos = await simulator({ refusesThroughputOf: (name) => name === stubborn && settings(cosmos).length > 0 });
  expect(await engine.migrate(keyspace, { target: cosmos.url, ...RAISED })).toMatchObject({
    exitCode: 1,
    throughputRaised: { tables: [stubborn] },
    warnings: [expect.stringMatching(/items could not be set to 400 RU.s .The offer cannot be replaced/)],
  });
  await engine.migrations.startDueSyncs();
  expect([cosmos.throughputOf(stubborn), cosmos.throughputOf(other)]).toEqual([5000, 400]);

  cosmos.options.refusesThroughputOf = undefined;
  await engine.migrations.startDueSyncs();
  expect(settings(cosmos)).toEqual(['5000', '5000', '400', '400']);
  expect(await engine.migrations.status(keyspace)).toMatchObject({ throughputRaised: undefined, warnings: [] });
});

test('a final throughput below the floor stops the migration before any write, and the advice works', async () => {
  const [keyspace, cosmos, engine] = [await keyspaceOfItems(5), await simulator(), ferry()];
  const request = { target: cosmos.url, throughput: 60_000, finalThroughput: 400 };
  const { error, exitCode } = await engine.migrate(keyspace, request);
  expect([exitCode, cosmos.ddl]).toEqual([2, []]);
  const finalThroughput = Number(/--final-throughput (\d+)/.exec(error)[1]);
  const { tables } = await engine.plan(keyspace, { ...request, finalThroughput });
  expect(tables[0]).toMatchObject({ physicalPartitions: 10, finalRuPerPartition: 60 });
  expect(await engine.migrate(keyspace, { ...request, finalThroughput })).toMatchObject({ exitCode: 0 });
  expect(settings(cosmos)).toEqual(['60000', '600']);
});

test('a pause lowers every table, though DDL in quick succession is throttled', async () => {
  const [keyspace, cosmos, engine] = [await twoTables(), await simulator({ ddlIntervalMs: 300 }), ferry()];
  await engine.start(keyspace, { target: cosmos.url, ...RAISED, maxRuPerSecond: 20 });
  await waitUntil(() => cosmos.statistics.statementsWritten > 0);
  await engine.migrations.pause(keyspace);
  expect(await engine.ended(keyspace)).toMatchObject({ state: 'paused', throughputRaised: undefined });
  expect(settings(cosmos)).toEqual(['5000', '5000', '400', '400']);
});
