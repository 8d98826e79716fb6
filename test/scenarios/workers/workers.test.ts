import { expect, test } from 'vitest';
import { openStore } from '../../../src/store/open.js';
import { range } from '../../rig/cql.js';
import { differences } from '../../rig/oracle.js';
import {
  ferry,
  keyspaceOfItems,
  proxyTo,
  servers,
  simulator,
  source,
  stoppedAfterTest,
  target,
} from '../../rig/stage.js';
import { startWorkers } from '../../rig/workers.js';

const isLoading = ({ open }, table) =>
  [...open.values()].some(
    ({ call }) => call.name === 'load' && (table ?? call.input.unit.table) === call.input.unit.table,
  );

test("one migration's lanes run in three processes on Blob Storage, and one of them is killed", async () => {
  const keyspace = await keyspaceOfItems(20_000);
  await source.script(keyspace, 'CREATE TABLE lists (k int PRIMARY KEY, l list<int>);');
  await source.fill(
    `INSERT INTO ${keyspace}.lists (k, l) VALUES (?, [1, 2])`,
    range(500, (k) => [k]),
  );
  const { connectionString } = servers.azurite;
  const instances = stoppedAfterTest(await startWorkers(3, connectionString));
  const { workers } = instances.pool;
  const loaders = new Set();
  const deliver = (call) => {
    const output = instances.deliver(call);
    for (const worker of instances.pool.workers) if (isLoading(worker)) loaders.add(worker);
    return output;
  };
  let killed;
  const proxy = await proxyTo(target, ({ kind, table }) => {
    if (kind !== 'write' || !table.endsWith('lists') || killed) return;
    killed = workers.find((worker) => isLoading(worker, 1));
    killed.child.kill('SIGKILL');
  });

  const status = await ferry({ store: await openStore(connectionString), deliver }).migrate(keyspace, {
    target: proxy.url,
  });
  expect(status).toMatchObject({ exitCode: 0, rowsRead: 20_500, rowsWritten: 20_500 });
  expect(workers.map(({ isAlive }) => isAlive).sort()).toEqual([false, true, true]);
  expect(loaders.size).toBeGreaterThan(1);
  expect(await differences(source, target, keyspace)).toEqual([]);
});

test("two processes pass a Cosmos DB table's request units between them, and write each row once", async () => {
  const [keyspace, cosmos] = [await keyspaceOfItems(4000), await simulator({ ruPerSecond: 2000 })];
  const { connectionString } = servers.azurite;
  const { deliver } = stoppedAfterTest(await startWorkers(2, connectionString));
  const { migrate, engine } = ferry({ store: await openStore(connectionString), deliver });
  expect(await migrate(keyspace, { target: cosmos.url })).toMatchObject({ exitCode: 0, rowsWritten: 4000 });
  expect(cosmos.statistics.statementsWritten).toBe(4000);
  expect(Object.keys((await engine.files(keyspace).budgets.read()).tables)).toEqual(['0']);
  expect(await differences(source, target, keyspace)).toEqual([]);
});
