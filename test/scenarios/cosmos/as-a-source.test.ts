import { expect, test } from 'vitest';
import { STRICT } from '../../rig/cosmos/unknowns.js';
import { range } from '../../rig/cql.js';
import { limiterTime } from '../../rig/limiter-time.js';
import { differences } from '../../rig/oracle.js';
import { ferry, keyspaceOfItems, keyspaceWith, simulator, source, target } from '../../rig/stage.js';

test('a table beyond the sample is estimated without its tokens, then copied and verified', async () => {
  const [keyspace, cosmos, engine] = [await keyspaceOfItems(6000), await simulator(STRICT, source), ferry()];
  const status = await engine.migrate(keyspace, { source: cosmos.url });
  expect(status).toMatchObject({ exitCode: 0, rowsWritten: 6000 });
  expect(Math.abs(status.tables[0].estimatedRows / 6000 - 1)).toBeLessThan(0.2);
  expect(status.requestUnits).toBeGreaterThan(0);
  const { verification } = await engine.verify(keyspace, { sample: 10 });
  expect(verification.tables[0]).toMatchObject({ missing: 0, extra: 0, differentValues: 0 });
  expect(verification.tables[0].rowsCompared).toBeGreaterThan(400);
  expect(await differences(source, target, keyspace)).toEqual([]);
});

test('partitions larger than the sample are planned without DISTINCT', async () => {
  const keyspace = await keyspaceWith('CREATE TABLE t (k int, c int, PRIMARY KEY (k, c));');
  await source.fill(
    `INSERT INTO ${keyspace}.t (k, c) VALUES (?, ?)`,
    range(10_000, (row) => [row % 2, row]),
  );
  const cosmos = await simulator(STRICT, source);
  expect(await ferry().migrate(keyspace, { source: cosmos.url })).toMatchObject({ exitCode: 0, rowsWritten: 10_000 });
});

test('reads stay under --max-ru-per-second', async () => {
  const [keyspace, cosmos, seconds] = [await keyspaceOfItems(150), await simulator({}, source), limiterTime()];
  const status = await ferry().migrate(keyspace, { source: cosmos.url, verify: true, maxRuPerSecond: 30 });
  expect(status).toMatchObject({ exitCode: 0, verification: { equal: true } });
  const { requestUnits } = cosmos.statistics;
  expect(requestUnits).toBeGreaterThan(90);
  expect(requestUnits).toBeLessThan(30 * (seconds() + 1));
});

test('a repair brings the old cluster up to date, which is the way back after a switch', async () => {
  const [keyspace, cosmos, engine] = [await keyspaceOfItems(20), await simulator(STRICT, source), ferry()];
  await engine.migrate(keyspace, { source: cosmos.url });
  await source.script(
    keyspace,
    `DELETE FROM items WHERE id = 1;
    UPDATE items SET name = 'new' WHERE id IN (2, 100);`,
  );
  expect(await engine.verify(keyspace, { repair: true, deleteExtra: true })).toMatchObject({ exitCode: 0 });
  expect(await differences(source, target, keyspace)).toEqual([]);
});
