// An application writes through a proxy to a source that gives no times for its collections, and to the target.
import { describe, test } from 'vitest';
import { range } from '../../rig/cql.js';
import { writeToBoth } from '../../rig/dual-writer.js';
import { differences } from '../../rig/oracle.js';
import { faults } from '../../rig/proxy/fault-proxy.js';
import { dualWrites, ferry, keyspaceWith, oldSource, proxyTo, simulator, source, target } from '../../rig/stage.js';

/** `before` is written to the source alone, and then the proxy is put in place. */
async function behindProxy({ onTestFinished }, before, { from = oldSource, isCosmos, deliver } = {}) {
  const keyspace = await keyspaceWith(before, from);
  const to = isCosmos ? await simulator({}, target, onTestFinished) : target;
  const engine = ferry({ afterTest: onTestFinished, deliver: deliver && ((call, run) => deliver(call, run, write)) });
  const proxy = await dualWrites(
    { source: from, target: to },
    { targetErrors: 'swallowed', afterTest: onTestFinished },
  );
  const write = (cql) => proxy.application.rows(cql.replaceAll('$t', `${keyspace}.t`));
  const writeMissingTarget = async (cql) => {
    proxy.choose = () => faults.timeOutBefore;
    await write(cql).finally(() => {
      proxy.choose = () => undefined;
    });
  };
  await engine.migrate(keyspace, { source: from.url, target: to.url });
  return {
    ...{ keyspace, engine, proxy, write, writeMissingTarget },
    onTarget: async (column) => (await target.rows(`SELECT ${column} FROM ${keyspace}.t WHERE k = 1`))[0]?.[column],
    differences: () => differences(from, target, keyspace, { writetimes: false }),
    cutOver: async (options) => (await engine.cutover(keyspace, { live: true, ...options })).cutover,
  };
}

const LIST = 'CREATE TABLE t (k int PRIMARY KEY, l list<int>);\nINSERT INTO t (k, l) VALUES (1, [1, 2, 3]);';
const SIDES = [
  ['from 3.11', {}],
  ['from 3.11 into Cosmos DB', { isCosmos: true }],
  ['from 5.0 into Cosmos DB', { from: source, isCosmos: true }],
];

describe.concurrent.each(SIDES)('a list, %s', (_, sides) => {
  test('that missed an append is repaired in order', async (context) => {
    const { write, writeMissingTarget, cutOver, onTarget } = await behindProxy(context, LIST, sides);
    await writeMissingTarget('UPDATE $t SET l = l + [0] WHERE k = 1');
    await write('UPDATE $t SET l = l + [9] WHERE k = 1');
    context.expect(await cutOver()).toMatchObject({ safe: true });
    context.expect(await onTarget('l')).toEqual([1, 2, 3, 0, 9]);
  });

  test("keeps the source's order when an append arrives before the load", async (context) => {
    const deliver = async ({ name }, run, write) => {
      if (name === 'load') await write('UPDATE $t SET l = l + [9] WHERE k = 1');
      return run();
    };
    const { onTarget } = await behindProxy(context, LIST, { ...sides, deliver });
    context.expect(await onTarget('l')).toEqual([1, 2, 3, 9]);
  });
});

describe.concurrent('a live cut-over', () => {
  test('passes while rows that were made by UPDATE are being emptied', async (context) => {
    const keys = [...range(400, (k) => k)];
    const rows = `CREATE TABLE t (k int PRIMARY KEY, items set<int>);\nUPDATE t SET items = items + {1} WHERE k IN (${keys});`;
    const { keyspace, proxy, cutOver, differences } = await behindProxy(context, rows);
    let next = 0;
    const emptying = () => `UPDATE ${keyspace}.t SET items = items - {1} WHERE k = ${next++}`;
    const writer = writeToBoth({ source: proxy.application }, emptying, { everyMs: 300 });
    context.onTestFinished(writer.stop);
    context.expect(await cutOver()).toMatchObject({ safe: true, verifications: 1 });
    await writer.stop();
    const withCells = await target.rows(`SELECT k, items FROM ${keyspace}.t`);
    context.expect(withCells.filter(({ items }) => items).length).toBe(await oldSource.count(`${keyspace}.t`));
    context.expect((await differences()).filter((each) => !each.endsWith('is extra'))).toEqual([]);
  });

  test.for([
    ['has a cell left from the copy', 'a = 2', false],
    ['has none left', 'a = 2, b = 2', false],
    ['was half deleted by a sync', 'a = 2', true],
  ])('removes a row whose conditional delete raced with the copy, and that %s', async ([, set, syncs], context) => {
    const row = 'CREATE TABLE t (k int PRIMARY KEY, a int, b int);\nINSERT INTO t (k, a, b) VALUES (1, 1, 1);';
    const deliver = async ({ name }, run, write) => {
      if (name === 'load') await write('DELETE FROM $t WHERE k = 1 IF EXISTS');
      return run();
    };
    const { keyspace, engine, write, cutOver, differences } = await behindProxy(context, row, { deliver });
    await write(`UPDATE $t SET ${set} WHERE k = 1 IF EXISTS`);
    if (syncs) await engine.sync(keyspace);
    context.expect(await differences()).toHaveLength(1);
    context.expect(await cutOver()).toMatchObject({ safe: true });
    context.expect(await differences()).toEqual([]);
  });

  test('blames no writer for a write that was missed, and its advice repairs that one row', async (context) => {
    const { expect } = context;
    const table = 'CREATE TABLE t (k int PRIMARY KEY, m map<int, int>);\nINSERT INTO t (k) VALUES (1);';
    const { write, writeMissingTarget, cutOver, onTarget } = await behindProxy(context, table);
    await write('UPDATE $t SET m[1] = 1 WHERE k = 1');
    await writeMissingTarget('UPDATE $t SET m[1] = 2 WHERE k = 1');
    const { safe, reasons } = await cutOver();
    expect([safe, reasons]).toEqual([false, [expect.stringMatching(/run cutover with --live --source-wins/)]]);
    expect(reasons[0]).not.toMatch(/something writes|newer/);

    expect(await cutOver({ sourceWins: true })).toMatchObject({ safe: true });
    expect(await onTarget('m')).toEqual({ 1: 2 });
  });

  test('into Cosmos DB says how to leave the application room', async (context) => {
    const { keyspace, cutOver } = await behindProxy(context, LIST, { from: source, isCosmos: true });
    await target.rows(`INSERT INTO ${keyspace}.t (k, l) VALUES (2, [1])`);
    context.expect((await cutOver()).reasons.at(-1)).toContain(`cqlferry limit ${keyspace} --max-ru-per-second N`);
  });
});

describe.concurrent.each([['from 5.0', { from: source }], ...SIDES])('--source-wins, %s', (_, sides) => {
  const ROWS = `CREATE TABLE t (k int PRIMARY KEY, v int, s set<int>, l list<int>);
    ${[...range(8, (k) => `INSERT INTO t (k, v, s, l) VALUES (${k}, 1, {1, 2}, [1, 2]);`)].join('\n')}`;

  test("repairs every kind of difference, and the application's next write still wins", async (context) => {
    const { expect } = context;
    const { keyspace, engine, write, writeMissingTarget, differences } = await behindProxy(context, ROWS, sides);
    await target.script(
      keyspace,
      `UPDATE t SET v = 7 WHERE k = 1;
      DELETE FROM t WHERE k = 2;
      UPDATE t SET s = {2, 3}, v = null WHERE k = 3;
      UPDATE t SET l = [2, 7, 1] WHERE k = 4;
      UPDATE t USING TTL 9000 SET v = 1 WHERE k = 5;`,
    );
    await write('UPDATE $t SET l = [5, 6] WHERE k = 6');
    await writeMissingTarget('UPDATE $t SET l = l - [5] WHERE k = 6');
    await write('UPDATE $t SET l = [5, 6] WHERE k = 7');
    await writeMissingTarget('UPDATE $t SET l = l + [8] WHERE k = 7');
    const writetimeOfV = async () =>
      BigInt(String((await target.rows(`SELECT writetime(v) AS at FROM ${keyspace}.t WHERE k = 1`))[0].at));
    const before = await writetimeOfV();

    expect(await engine.verify(keyspace, { repair: true })).toMatchObject({ exitCode: 1 });
    expect(await engine.verify(keyspace, { repair: true, sourceWins: true })).toMatchObject({ exitCode: 0 });
    expect(await differences()).toEqual([]);
    expect(await writetimeOfV()).toBe(before + 1n);

    await write(`UPDATE $t SET v = 9, s = s - {1}, l = l - [1] WHERE k IN (1, 2, 3, 4)`);
    expect(await differences()).toEqual([]);
    await writeMissingTarget('DELETE FROM $t WHERE k = 5');
    await writeMissingTarget('UPDATE $t SET v = 3 WHERE k = 4');
    expect(await engine.sync(keyspace)).toMatchObject({ exitCode: 0 });
    expect(await differences()).toEqual([]);
  });
});

test('a counter whose write an increment offsets is not said to have been deleted', async ({ expect }) => {
  const keyspace = await keyspaceWith(
    'CREATE TABLE t (k int PRIMARY KEY, n counter);\nUPDATE t SET n = n + 5 WHERE k = 1;',
  );
  await target.script(keyspace, 'CREATE TABLE t (k int PRIMARY KEY, n counter);\nUPDATE t SET n = n + 6 WHERE k = 1;');
  const offset = async (call) => {
    await target.rows(`UPDATE ${keyspace}.t SET n = n + 1 WHERE k = 1`);
    return call.forward();
  };
  const [proxy, engine] = [await proxyTo(target, ({ kind }) => kind === 'write' && offset), ferry()];
  await engine.migrate(keyspace, { target: proxy.url });
  const { rows } = await engine.migrations.rejectedRows(keyspace, {});
  expect(rows).toMatchObject([{ reason: expect.stringMatching(/same values after a write.*cutover --live/) }]);
  expect(rows[0].reason).not.toMatch(/deleted|recopy/);
});
