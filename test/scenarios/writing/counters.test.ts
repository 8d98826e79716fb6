import { expect, test } from 'vitest';
import { commandLine } from '../../rig/cli.js';
import { range } from '../../rig/cql.js';
import { differences } from '../../rig/oracle.js';
import { ferry, keyspaceWith, proxyTo, source, target } from '../../rig/stage.js';

const COUNTS = 'CREATE TABLE n (k int PRIMARY KEY, a counter, b counter);';
const kindsOf = (proxy) => proxy.calls.filter(({ kind }) => kind !== 'ddl').map(({ kind }) => kind);

test('a counter is read back after a write or a delete, and read once when it is right', async () => {
  const keyspace = await keyspaceWith(`${COUNTS}\nUPDATE n SET a = a + 7 WHERE k = 1;`);
  const [proxy, engine] = [await proxyTo(target), ferry()];
  await engine.migrate(keyspace, { target: proxy.url });
  const requestsFor = async (cql, sides) => {
    for (const side of sides) await side.script(keyspace, cql);
    proxy.calls.length = 0;
    expect(await engine.sync(keyspace)).toMatchObject({ exitCode: 0 });
    expect(await differences(source, target, keyspace)).toEqual([]);
    return kindsOf(proxy);
  };
  const increment = 'UPDATE n SET a = a + 1 WHERE k = 1;';
  expect(await requestsFor(increment, [source])).toEqual(['read', 'write', 'read']);
  expect(await requestsFor(increment, [source, target])).toEqual(['read']);
  expect(await requestsFor('DELETE FROM n WHERE k = 1;', [source])).toEqual(['read', 'write', 'read']);
});

test('counters that return after a truncate are right, or rejected with the cure', async () => {
  const keyspace = await keyspaceWith(`${COUNTS}\nUPDATE n SET a = a + 7, b = b + 7 WHERE k IN (1, 2);`);
  const engine = ferry();
  await engine.migrate(keyspace);
  // The target deletes all of row 1, and one counter of row 2.
  await source.script(keyspace, 'TRUNCATE n;\nUPDATE n SET a = a + 1 WHERE k = 2;');
  expect(await engine.sync(keyspace)).toMatchObject({ exitCode: 0 });
  await source.script(keyspace, 'UPDATE n SET b = b + 3 WHERE k IN (1, 2);');

  expect(await engine.sync(keyspace)).toMatchObject({ exitCode: 1 });
  const { rows } = await engine.migrations.rejectedRows(keyspace, { limit: 10 });
  expect(rows).toMatchObject([{ key: 'k = 2', reason: expect.stringMatching(/once deleted.*cqlferry recopy/) }]);
  expect(await differences(source, target, keyspace)).toEqual([expect.stringContaining('[k=00000002] b')]);
});

test('a counter that an application keeps incrementing is rejected after a few tries', async () => {
  const keyspace = await keyspaceWith(`${COUNTS}\nUPDATE n SET a = a + 7 WHERE k = 1;`);
  let increments = 0;
  const incrementAfter = async (call) => {
    const response = await call.forward();
    await target.script(keyspace, `UPDATE n SET a = a + ${++increments} WHERE k = 1;`);
    return response;
  };
  const proxy = await proxyTo(target, ({ kind }) => kind === 'write' && incrementAfter);
  const engine = ferry();
  expect(await engine.migrate(keyspace, { target: proxy.url })).toMatchObject({ exitCode: 1 });
  const { rows } = await engine.migrations.rejectedRows(keyspace, { limit: 10 });
  expect(rows).toMatchObject([{ reason: expect.stringContaining('an application is writing to them') }]);
  expect(increments).toBeLessThan(10);
});

test('the same migration from two stores at once doubles no counter and no list', async () => {
  const rows = 12;
  const schema = `${COUNTS}\nCREATE TABLE t (k int PRIMARY KEY, l list<int>);`;
  const keyspace = await keyspaceWith(schema);
  await target.script(keyspace, schema);
  for (const update of [
    'n SET a = a + 7',
    't USING TIMESTAMP 10 SET l = l + [1, 1, 2]',
    't USING TIMESTAMP 20 SET l = l + [3]',
  ])
    await source.script(keyspace, `UPDATE ${update} WHERE k IN (${[...range(rows, (k) => k)]});`);

  // A row's first write waits a while for the other migration's, so that both act on an empty row.
  const meetings = new Map();
  let collisions = 0;
  const proxy = await proxyTo(target, async ({ kind, table, statements }) => {
    if (kind !== 'write') return;
    const row = `${table} ${statements[0].values[statements[0].names.indexOf('k')].toString('hex')}`;
    if (meetings.has(row)) return void meetings.get(row)();
    const hasMet = await new Promise((resolve) => {
      meetings.set(row, () => resolve(true));
      setTimeout(resolve, 3000, false);
    });
    if (hasMet) collisions++;
  });
  // Within one process, the writes of a row take turns.
  const command = `migrate --source ${source.url} --target ${proxy.url} --keyspace ${keyspace} --id m --json`;
  const runs = await Promise.all([commandLine(), commandLine()].map((cli) => cli(command)));

  expect(collisions).toBeGreaterThan(0);
  // The waits are random, so a row may, rarely, be rejected.
  const rejections = runs.map((run) => run.json().rowsRejected);
  expect(runs.map(({ code }) => code)).toEqual(rejections.map(Math.sign));
  expect(Math.max(...rejections)).toBeLessThan(rows / 2);
  expect((await differences(source, target, keyspace)).length).toBeLessThanOrEqual(rejections[0] + rejections[1]);
});
