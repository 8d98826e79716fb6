// Tables whose TTLs CQL does not give in full are read by key too.
import { describe, test } from 'vitest';
import { range } from '../../rig/cql.js';
import { differences } from '../../rig/oracle.js';
import { ferry, keyspaceWith, oldSource, target } from '../../rig/stage.js';
import { sleep, waitUntil } from '../../rig/tools.js';
import { watch } from '../../rig/watching/watchers.js';

const KINDS = {
  'keys alone': { columns: '', insert: '(k, c) VALUES (?, 0)' },
  'collections alone': { columns: 'tags set<int>,', insert: '(k, c, tags) VALUES (?, 0, {1, 2})' },
};

async function watchedTable({ onTestFinished }, kind, defaultTtl, fill) {
  const { columns, insert } = KINDS[kind];
  const keyspace = await keyspaceWith(
    `CREATE TABLE t (k int, c int, ${columns} PRIMARY KEY (k, c)) WITH default_time_to_live = ${defaultTtl};`,
    oldSource,
  );
  const write = (keys, using = '') =>
    oldSource.fill(
      `INSERT INTO ${keyspace}.t ${insert} ${using}`,
      Array.from(keys, (k) => [k]),
    );
  await fill(write);
  const engine = ferry({ afterTest: onTestFinished });
  await engine.migrate(keyspace, { source: oldSource.url });
  onTestFinished((await watch(oldSource.server, engine.migrations.watchers, keyspace)).stop);
  const cycle = async () => (await engine.sync(keyspace)).cycles[0];
  const has = async (database, k) => (await database.rows(`SELECT k FROM ${keyspace}.t WHERE k = ${k}`)).length > 0;
  return { keyspace, engine, write, cycle, has };
}

describe.for(Object.keys(KINDS))('a table of %s, from 3.11', (kind) => {
  test.concurrent('is cut over by its changes while rows expire, and the report says what that leaves open', async (context) => {
    const { expect } = context;
    const table = await watchedTable(context, kind, 100_000, (write) => write(range(200, (k) => k)));
    const { keyspace, engine, write, cycle, has } = table;
    await engine.verify(keyspace);
    await write([500, 501, 502], 'USING TTL 8');
    await write([600]);
    expect(await cycle()).toMatchObject({ complete: true, scans: [] });
    await engine.verify(keyspace, { changed: true });
    await waitUntil(async () => !(await has(oldSource, 502)), 'the rows to expire', 60_000, 200);

    await oldSource.rows(`DELETE FROM ${keyspace}.t WHERE k = 1`);
    expect((await engine.migrations.status(keyspace)).expectedWriteStop).toMatchObject({ reads: 'changes' });
    const { cutover, cycles, verification } = await engine.cutover(keyspace);
    expect(cutover).toMatchObject({ safe: true, proof: 'changes' });
    expect([cycles[0].scans, cycles[1].scans, verification.scans]).toEqual([[], [], []]);
    expect(verification.notCompared.join(' ')).toMatch(/expiry alone/);
    expect([await has(target, 1), await has(target, 600)]).toEqual([false, true]);
    const others = (await differences(oldSource, target, keyspace)).filter(
      (line) => !/k=000001f[456]\] is extra/.test(line),
    );
    expect(others).toEqual([]);
  });

  test.concurrent('renews a row that is written again, with no scan', async (context) => {
    const { expect } = context;
    const { write, cycle } = await watchedTable(context, kind, 3000, (fill) => fill(range(50, (k) => k)));
    await cycle();
    // A renewal within the tolerance on expiries would be no change.
    await sleep(3100);
    await write([7]);
    expect(await cycle()).toMatchObject({ renewed: 1, updates: 0, rowsRead: 1, scans: [] });
  });

  test.concurrent.for([
    ['is not scanned for renewals where no row outlives the default TTL', '', []],
    ['is scanned in time where one does', 'USING TTL 90000', [{ reason: /have to be renewed/ }]],
  ])('%s', async ([, using, scans], context) => {
    const { expect } = context;
    const { keyspace, engine, write, cycle, has } = await watchedTable(context, kind, 16, (fill) => fill([1], using));
    await write([1], using);
    await cycle();
    await engine.verify(keyspace);
    await sleep(8100);
    await write([2]);
    const reasons = scans.map(({ reason }) => ({ reason: expect.stringMatching(reason) }));
    const { expectedWriteStop } = await engine.migrations.status(keyspace);
    expect(expectedWriteStop.scans).toMatchObject(reasons);
    expect(await cycle()).toMatchObject({ complete: true, scans: reasons });
    if (using) expect(await has(target, 1)).toBe(true);
  });
});
