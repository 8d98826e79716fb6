import { expect, test } from 'vitest';
import { differences } from '../oracle.js';
import { dualWrites, keyspaceWith, oldSource, source, target } from '../stage.js';
import { waitUntil } from '../tools.js';
import { faults } from './fault-proxy.js';

const TABLE = 'CREATE TABLE t (k int PRIMARY KEY, v int, l list<int>);';

async function tableOnBoth(from = source) {
  const keyspace = await keyspaceWith(TABLE, from);
  await target.script(keyspace, TABLE);
  return { keyspace, table: `${keyspace}.t` };
}

async function valuesOn(database, table) {
  return (await database.rows(`SELECT v FROM ${table}`)).map(({ v }) => v);
}

test.for([
  ['5.0', source],
  ['3.11', oldSource],
])('plain, prepared and batched writes reach %s and the target with one writetime', async ([, from]) => {
  const { keyspace } = await tableOnBoth(from);
  const proxy = await dualWrites({ source: from, target });
  const { application } = proxy;
  await application.rows(`USE ${keyspace}`);
  await application.rows('INSERT INTO t (k, v) VALUES (1, 1)');
  await application.rows('UPDATE t SET v = ?, l = l + ? WHERE k = ?', [2, [7], 2]);
  // The target forgets its prepared statements.
  await target.rows(`ALTER TABLE ${keyspace}.t ADD other int`);
  await application.rows('UPDATE t SET v = ?, l = l + ? WHERE k = ?', [2, [8], 2]);
  await application.fill('INSERT INTO t (k, v) VALUES (?, 3)', [[3], [4]]);

  expect(await from.rows(`SELECT l FROM ${keyspace}.t WHERE k = 2`)).toMatchObject([{ l: [7, 8] }]);
  expect(await target.count(`${keyspace}.t`)).toBe(4);
  expect(await differences(from, target, keyspace)).toEqual([]);
  expect(proxy).toMatchObject({ writes: 4, missed: 0 });
});

test('each side decides a conditional write, and answers come from the source', async () => {
  const { table } = await tableOnBoth();
  const { application } = await dualWrites();
  await source.rows(`INSERT INTO ${table} (k, v) VALUES (1, 1)`);

  const [answer] = await application.rows(`INSERT INTO ${table} (k, v) VALUES (1, 2) IF NOT EXISTS`);
  expect(answer['[applied]']).toBe(false);
  expect(await valuesOn(application, table)).toEqual([1]);
  expect(await valuesOn(target, table)).toEqual([2]);
});

test.for([
  ['returned', 'rejected'],
  ['swallowed', 'fulfilled'],
])("the target's error is %s, and the source has the write", async ([targetErrors, status]) => {
  const { table } = await tableOnBoth();
  const proxy = await dualWrites({ source, target }, { targetErrors, choose: () => faults.timeOutBefore });

  const writing = proxy.application.rows(`INSERT INTO ${table} (k, v) VALUES (?, ?)`, [1, 1]);
  expect(await Promise.allSettled([writing])).toMatchObject([{ status }]);
  expect(await valuesOn(source, table)).toEqual([1]);
  expect(await valuesOn(target, table)).toEqual([]);
  expect(proxy).toMatchObject({ writes: 1, missed: 1 });
});

test('a write that is held on its way to the target is on the source, and is not answered yet', async () => {
  const { table } = await tableOnBoth();
  const proxy = await dualWrites();
  let release;
  const released = new Promise((resolve) => {
    release = resolve;
  });
  proxy.choose = () => released;

  const writing = proxy.application.rows(`INSERT INTO ${table} (k, v) VALUES (1, 1)`);
  await waitUntil(async () => (await source.count(table)) === 1, 'the write to reach the source');
  expect(await Promise.race([writing, valuesOn(target, table).then(({ length }) => length)])).toBe(0);
  release();
  await writing;
  expect(await valuesOn(target, table)).toEqual([1]);
});
