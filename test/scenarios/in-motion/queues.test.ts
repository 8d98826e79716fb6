import { expect, test } from 'vitest';
import { range } from '../../rig/cql.js';
import { differences } from '../../rig/oracle.js';
import { ferry, keyspaceWith, source, target } from '../../rig/stage.js';
import { waitUntil } from '../../rig/tools.js';

async function queue(request) {
  const keyspace = await keyspaceWith('CREATE TABLE jobs (q int, id int, v text, PRIMARY KEY (q, id));');
  let first = 0;
  const replaceJobs = async () => {
    await source.rows(`DELETE FROM ${keyspace}.jobs WHERE q = 1 AND id < ${first}`);
    await source.fill(
      `INSERT INTO ${keyspace}.jobs (q, id, v) VALUES (1, ?, 'job')`,
      range(100, (id) => [first + id]),
    );
    first += 100;
  };
  await replaceJobs();
  const engine = ferry();
  await engine.migrate(keyspace, { syncEvery: '1s', ...request });
  const scheduledCycle = async () => {
    await waitUntil(async () => (await engine.migrations.startDueSyncs()).length > 0, 'a cycle to be due');
    return engine.ended(keyspace);
  };
  return { keyspace, engine, replaceJobs, scheduledCycle };
}

test("the guard holds a queue's deletes and not its inserts, and the stored limit that it advises lets them go", async () => {
  const { keyspace, engine, replaceJobs, scheduledCycle } = await queue();
  await replaceJobs();
  const held = await scheduledCycle();
  expect(held).toMatchObject({
    exitCode: 3,
    cycles: [{ inserts: 100, deletes: 0, deletesHeld: 100, complete: false }],
  });
  expect(held.error).toContain(`cqlferry limit ${keyspace} --max-delete-percent ${keyspace}.jobs=100`);
  expect(await target.count(`${keyspace}.jobs`)).toBe(200);

  await engine.migrations.limit(keyspace, { maxDeletePercentByTable: { [`${keyspace}.jobs`]: 100 } });
  await replaceJobs();
  expect((await scheduledCycle()).cycles[0]).toMatchObject({ complete: true, inserts: 100, deletes: 200 });
  expect(await differences(source, target, keyspace)).toEqual([]);
});

test("the cut-over uses the limit that migrate stored, and a run's own option goes before it", async () => {
  const { keyspace, engine, replaceJobs } = await queue({ maxDeletePercent: 100 });
  await replaceJobs();
  expect(await engine.sync(keyspace, { maxDeletePercent: 10 })).toMatchObject({ exitCode: 3 });
  expect((await engine.cutover(keyspace)).cutover).toMatchObject({ safe: true });
  expect(await differences(source, target, keyspace)).toEqual([]);
});
