import { expect, test, vi } from 'vitest';
import { describeCutover } from '../../../src/cli/output/reports.js';
import { STRICT } from '../../rig/cosmos/unknowns.js';
import { range } from '../../rig/cql.js';
import { deliverTwice, randomTarget, simulator, source, target } from '../../rig/stage.js';
import { idList, named, steering } from '../../rig/steering.js';
import { sleep } from '../../rig/tools.js';
import { scannedFor, watchedCopy } from './watched.js';

const BY_SAMPLE = /random sample found a difference/;
const SERIES = `CREATE TABLE series (k int, day int, at int, v int, PRIMARY KEY (k, day, at))
  WITH CLUSTERING ORDER BY (day ASC, at DESC);`;

async function verifiedCopy(options) {
  const copy = await watchedCopy({ partitions: 200, ...options });
  await options?.prepare?.(copy);
  expect(await copy.engine.verify(copy.keyspace)).toMatchObject({ exitCode: 0 });
  return copy;
}

/** Makes the writes, and loses what the watcher reports of them. */
async function unseen({ engine, write, cycle }, statements) {
  const { watchers } = engine.migrations;
  const report = watchers.report.bind(watchers);
  const losing = vi.spyOn(watchers, 'report').mockImplementation((id, { parcel, ...rest }) => report(id, rest));
  await write(statements);
  expect(await cycle()).toMatchObject({ rowsRead: 0, scans: [] });
  losing.mockRestore();
}

/** By table, why it was verified in full. */
function scansOf({ verification }) {
  return Object.fromEntries(
    verification.scans.flatMap(({ tables, reason }) => tables.map((name) => [name.split('.')[1], reason])),
  );
}

test('a cut-over samples a table in which nothing has changed, and says how much', async () => {
  const { keyspace, engine } = await verifiedCopy({ host: { deliver: deliverTwice } });
  const { cutover, verification } = await engine.cutover(keyspace);
  expect(cutover).toMatchObject({ safe: true, proof: 'changes' });
  const [{ rowsSampled }] = verification.tables;
  expect(rowsSampled).toBeGreaterThan(200);
  expect(verification.crossCheck).toEqual({ tables: 1, rows: rowsSampled, readTruncations: true });
  const text = describeCutover(await engine.migrations.cutoverReport(keyspace)).join('\n');
  expect(text).toMatch(/Verified before +Compared now +Sampled.*A cross-check compared \d+ rows of 1 table/s);
});

test('a truncated target is verified in full, and the advice cures it', async () => {
  const { keyspace, engine, expectExact } = await verifiedCopy({
    tables: 'CREATE TABLE other (k int PRIMARY KEY); \n INSERT INTO other (k) VALUES (1);',
  });
  await target.rows(`TRUNCATE ${keyspace}.lines`);
  const failed = await engine.cutover(keyspace);
  expect(scansOf(failed)).toEqual({ lines: expect.stringMatching(/truncated on the target/) });
  expect(failed.cutover).toMatchObject({
    safe: false,
    reasons: [expect.stringMatching(/lines differs in 800 rows.*run verify with --repair\.$/)],
  });
  expect((await engine.cutover(keyspace)).cutover.safe).toBe(false);

  expect(await engine.verify(keyspace, { repair: true })).toMatchObject({ exitCode: 0 });
  expect((await engine.cutover(keyspace)).cutover.safe).toBe(true);
  await expectExact();
});

test('a truncation is noticed when all but one row is back, and when it comes after the sample', async () => {
  const steps = steering();
  const { keyspace, engine, write } = await verifiedCopy({ host: steps });
  const all = await target.rows(`SELECT k, c, v, writetime(v) AS at FROM ${keyspace}.lines`);
  await target.rows(`TRUNCATE ${keyspace}.lines`);
  const allButOne = all.slice(1).map(({ k, c, v, at }) => [k, c, v, at]);
  await target.fill(`INSERT INTO ${keyspace}.lines (k, c, v) VALUES (?, ?, ?) USING TIMESTAMP ?`, allButOne);
  const { verification } = await engine.verify(keyspace, { changed: true, repair: true });
  expect(verification).toMatchObject({ ...scannedFor(/truncated/), tables: [{ missing: 1, repaired: 1 }] });

  await write('DELETE FROM lines WHERE k = 1;');
  steps.after(named('verify'), () => target.rows(`TRUNCATE ${keyspace}.lines`));
  expect((await engine.cutover(keyspace)).cutover).toMatchObject({
    safe: false,
    reasons: [expect.stringMatching(/truncated on the target during this verification/)],
  });
});

test('a table that was made again, on either side, does not pass', async () => {
  const small = (name) => `CREATE TABLE ${name} (k int PRIMARY KEY);`;
  const { keyspace, engine, write } = await verifiedCopy({
    partitions: 2,
    tables: ['here', 'there'].map((name) => `${small(name)}\nINSERT INTO ${name} (k) VALUES (1);`).join('\n'),
  });
  await write(`DROP TABLE here;\n${small('here')}`);
  const emptied = await engine.verify(keyspace, { changed: true });
  expect(emptied.exitCode).toBe(1);
  expect(scansOf(emptied)).toEqual({ here: expect.stringMatching(/schema has changed/) });

  await target.script(keyspace, `DROP TABLE there;\n${small('there')}`);
  expect((await engine.cutover(keyspace)).cutover).toMatchObject({
    safe: false,
    reasons: [expect.stringMatching(/there was dropped and made again on the target/)],
  });
});

test.each([
  ['updates', `UPDATE lines SET v = 'unseen' WHERE k IN (${idList(60)}) AND c = 3;`],
  ['deletes of every row', `DELETE FROM lines WHERE k IN (${idList(200)});`],
])('%s that the watchers missed fail a cut-over, and the next sync carries them over', async (_, statements) => {
  const copy = await verifiedCopy({ request: { target: randomTarget.url } });
  const { keyspace, engine, cycle } = copy;
  await unseen(copy, statements);
  expect(await engine.cutover(keyspace)).toMatchObject({
    cutover: { safe: false, proof: 'full' },
    verification: scannedFor(BY_SAMPLE),
  });
  const { updates, deletes } = await cycle({ maxDeletePercent: 100 });
  expect(updates + deletes).toBe(statements.startsWith('UPDATE') ? 60 : 800);
  expect((await engine.cutover(keyspace)).cutover.safe).toBe(true);
});

test('of wide partitions it reads few rows, at both ends and from both sides', async () => {
  const partitions = `k IN (${idList(20)})`;
  const copy = await verifiedCopy({
    partitions: 1,
    tables: SERIES,
    async prepare({ keyspace, cycle }) {
      const rows = range(20_000, (row) => [row % 20, Math.floor(row / 10_000), row, 1]);
      await source.fill(`INSERT INTO ${keyspace}.series (k, day, at, v) VALUES (?, ?, ?, ?)`, rows);
      await cycle();
      await cycle();
    },
  });
  const { keyspace, engine } = copy;
  const recheck = () => engine.verify(keyspace, { changed: true, repair: true, deleteExtra: true });
  const quiet = await recheck();
  expect(scansOf(quiet)).toEqual({});
  expect(quiet.verification.crossCheck.rows).toBeLessThan(2000);

  const onlySeries = { series: expect.stringMatching(BY_SAMPLE) };
  await target.script(keyspace, `UPDATE series SET v = 2 WHERE ${partitions} AND day = 1 AND at = -1;`);
  expect(scansOf(await recheck())).toEqual(onlySeries);
  await recheck();
  await unseen(copy, `UPDATE series SET v = 3 WHERE ${partitions} AND day = 2 AND at = 0;`);
  expect(scansOf(await recheck())).toEqual(onlySeries);
  await copy.expectExact();
});

test('rows that were reported, or that change while it runs, are no evidence against the watchers', async () => {
  const { keyspace, engine, write } = await verifiedCopy({ partitions: 50 });
  await write(`DELETE FROM lines WHERE k IN (${idList(5, 45)});`);
  let isWriting = true;
  const writing = (async () => {
    for (let turn = 0; isWriting; turn++) {
      await write(`UPDATE lines SET v = 'busy ${turn}' WHERE k = ${turn % 45} AND c = 0;`);
      await sleep(20);
    }
  })();
  const results = [];
  for (let attempt = 0; attempt < 2; attempt++) results.push(await engine.verify(keyspace, { changed: true }));
  isWriting = false;
  await writing;
  expect(results.map(scansOf)).toEqual([{}, {}]);
  expect(await engine.cutover(keyspace)).toMatchObject({ cutover: { safe: true }, verification: { scans: [] } });
});

test('filters, token ranges and what expiry leaves raise no false alarm', async () => {
  const shapes = (keyspace) => ({
    [`${keyspace}.lines`]: { where: [{ column: 'c', op: '<', value: 2 }], tokenRange: { after: '0' } },
  });
  const { keyspace, engine } = await verifiedCopy({
    tables: 'CREATE TABLE notes (k int PRIMARY KEY, v int);',
    request: (name) => ({ shapes: shapes(name), target: randomTarget.url }),
    async prepare({ keyspace, write, cycle }) {
      const outside = await source.rows(`SELECT k, c, v FROM ${keyspace}.lines WHERE token(k) < 0`);
      const rows = outside.map(({ k, c, v }) => [k, c, v]);
      await randomTarget.fill(`INSERT INTO ${keyspace}.lines (k, c, v) VALUES (?, ?, ?)`, rows);
      await write('INSERT INTO notes (k, v) VALUES (1, 1); \n INSERT INTO notes (k) VALUES (2);');
      await write('UPDATE notes USING TTL 15 SET v = 2 WHERE k = 2; \n INSERT INTO notes (k) VALUES (3) USING TTL 15;');
      await cycle();
    },
  });
  await expect.poll(() => source.rows(`SELECT k FROM ${keyspace}.notes WHERE k = 3`), { timeout: 30_000 }).toEqual([]);
  expect(scansOf(await engine.verify(keyspace, { changed: true }))).toEqual({});
});

test('on Cosmos DB the sample alone finds an emptied table, be it tiny, half refilled or filtered', async () => {
  const cosmos = await simulator({ ...STRICT, ruPerSecond: 2000 }, randomTarget);
  const tables = ['tiny', 'few', 'kept'].map((name) => `CREATE TABLE ${name} (k int PRIMARY KEY);`).join('\n');
  const onlyTwo = [
    { column: 'k', op: '>=', value: 7 },
    { column: 'k', op: '<=', value: 8 },
  ];
  const { keyspace, engine } = await verifiedCopy({
    tables: `${tables}\nINSERT INTO tiny (k) VALUES (1);\nINSERT INTO kept (k) VALUES (1);`,
    request: (name) => ({ target: cosmos.url, shapes: { [`${name}.few`]: { where: onlyTwo } } }),
    async prepare({ keyspace, cycle }) {
      await source.fill(
        `INSERT INTO ${keyspace}.few (k) VALUES (?)`,
        range(20_000, (k) => [k]),
      );
      await cycle();
    },
  });
  const { verification } = await engine.verify(keyspace, { changed: true });
  expect(verification).toMatchObject({ equal: true, scans: [], crossCheck: { tables: 4, readTruncations: false } });
  expect(verification.requestUnits).toBeGreaterThan(0);
  expect(verification.notCompared).toContainEqual(expect.stringMatching(/does not show its truncations/));

  await randomTarget.script(
    keyspace,
    `TRUNCATE tiny; \n TRUNCATE few; \n INSERT INTO few (k) VALUES (7);
    DELETE FROM lines WHERE k IN (${idList(100)});`,
  );
  const failed = await engine.cutover(keyspace);
  const bySample = expect.stringMatching(BY_SAMPLE);
  expect(scansOf(failed)).toEqual({ lines: bySample, tiny: bySample, few: bySample });
  expect(failed.cutover.safe).toBe(false);
});

test('a cut-over that is resumed makes its cross-check again', async () => {
  const steps = steering();
  const request = { target: (await simulator()).url };
  const { keyspace, engine, write } = await verifiedCopy({ partitions: 20, request, host: steps });
  await write('DELETE FROM lines WHERE k = 1;');
  steps.once(named('verify'), () => engine.migrations.pause(keyspace));
  expect(await engine.cutover(keyspace)).toMatchObject({ state: 'paused' });
  await target.rows(`TRUNCATE ${keyspace}.lines`);
  expect(await engine.resume(keyspace)).toMatchObject({
    cutover: { safe: false },
    verification: scannedFor(BY_SAMPLE),
  });
});
