import { expect, test } from 'vitest';
import { STRICT } from '../../rig/cosmos/unknowns.js';
import { range } from '../../rig/cql.js';
import { ferry, keysIn, keyspaceOfItems, keyspaceWith, simulator, source, target } from '../../rig/stage.js';
import { named, steering } from '../../rig/steering.js';

test('equal rows cost under one request a hundred, also when they expire, and only what differs is looked up', async () => {
  const keyspace = await keyspaceWith('CREATE TABLE t (k int PRIMARY KEY, v text);');
  await source.fill(
    `INSERT INTO ${keyspace}.t (k, v) VALUES (?, 'v') USING TIMESTAMP 100 AND TTL ?`,
    range(12_000, (k) => [k, k % 2 ? 90_000 + k : 0]),
  );
  const [cosmos, engine] = [await simulator(), ferry()];
  await engine.migrate(keyspace, { target: cosmos.url });
  cosmos.resetStatistics();
  expect(await engine.verify(keyspace)).toMatchObject({
    exitCode: 0,
    verification: { tables: [{ rowsCompared: 12_000, rowsOnTarget: 12_000 }] },
  });
  expect(cosmos.statistics.requests).toBeLessThan(120);
  expect(cosmos.statistics.rowsRead).toBeLessThan(12_100);

  const [{ left }] = await source.rows(`SELECT ttl(v) AS left FROM ${keyspace}.t WHERE k = 1`);
  await target.script(
    keyspace,
    `UPDATE t USING TIMESTAMP 100 AND TTL ${left + 20} SET v = 'v' WHERE k = 1;
    UPDATE t USING TIMESTAMP 100 AND TTL 200000 SET v = 'v' WHERE k = 3;
    UPDATE t SET v = 'v' WHERE k = 4;
    DELETE FROM t WHERE k = 6;
    INSERT INTO t (k, v) VALUES (-1, 'extra');`,
  );
  cosmos.resetStatistics();
  const { verification } = await engine.verify(keyspace, { expiryTolerance: 60 });
  expect(verification.tables).toMatchObject([
    { delayedExpiries: 1, differentTtls: 1, applicationWritetimes: 1, missing: 1, extra: 1, differentValues: 0 },
  ]);
  expect(verification.requestUnits).toBeCloseTo(cosmos.statistics.requestUnits, 0);
  expect(cosmos.statistics.requests).toBeLessThan(130);
  expect((await keysIn(engine.store, `data/${keyspace}`)).filter((key) => key.includes('digests'))).toEqual([]);
});

test('digests that are lost between the scans and the comparing are a gap, and never equal', async () => {
  const [keyspace, cosmos, steer] = [await keyspaceOfItems(50), await simulator(STRICT), steering()];
  const engine = ferry({ deliver: steer.deliver });
  await engine.migrate(keyspace, { target: cosmos.url });
  steer.once(named('verify'), async () => {
    for (const key of await keysIn(engine.store, `data/${keyspace}`))
      if (key.endsWith('.digests')) await engine.store.delete(key);
  });
  expect(await engine.verify(keyspace)).toMatchObject({
    exitCode: 1,
    verification: { equal: false, gaps: [expect.stringContaining('digests in the store are missing')] },
  });
  expect(await engine.verify(keyspace)).toMatchObject({ exitCode: 0 });
});

test('a verification that is given up leaves no digests behind', async () => {
  const [keyspace, cosmos, steer] = [await keyspaceOfItems(50), await simulator(), steering()];
  const engine = ferry({ deliver: steer.deliver });
  await engine.migrate(keyspace, { target: cosmos.url });
  steer.once(named('verify'), () => engine.migrations.pause(keyspace));
  expect(await engine.verify(keyspace)).toMatchObject({ state: 'paused' });
  expect(await engine.sync(keyspace)).toMatchObject({ exitCode: 0 });
  expect((await keysIn(engine.store, `data/${keyspace}`)).filter((key) => key.includes('digests'))).toEqual([]);
});
