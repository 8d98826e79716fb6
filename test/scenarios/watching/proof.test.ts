import { expect, test } from 'vitest';
import { renderCutoverPage } from '../../../src/reports/cutover-page.js';
import { simulator, target } from '../../rig/stage.js';
import { watchedCopy } from './watched.js';

test('a cut-over rests on a verification made under writes, and compares only what changed or differed', async () => {
  const { keyspace, engine, write, expectExact } = await watchedCopy({ request: { target: (await simulator()).url } });
  const writeStop = async () => (await engine.migrations.status(keyspace)).expectedWriteStop;
  expect(await writeStop()).toMatchObject({ reads: 'everything', reason: expect.stringMatching(/verify 100%/) });

  await write("UPDATE lines SET v = 'before' WHERE k = 1 AND c = 0; \n DELETE FROM lines WHERE k = 2;");
  const { verification } = await engine.verify(keyspace);
  expect(verification).toMatchObject({ equal: false, proof: 'full', tables: [{ differentValues: 1, extra: 4 }] });
  expect(await writeStop()).toMatchObject({ reads: 'changes' });

  await write("UPDATE lines SET v = 'after' WHERE k = 3 AND c = 0;");
  expect(await engine.cutover(keyspace)).toMatchObject({ exitCode: 0, cutover: { safe: true, proof: 'changes' } });
  const report = await engine.migrations.cutoverReport(keyspace);
  const restsOn = { startedAt: verification.startedAt, rowsCompared: 5996, changedPartitions: 3 };
  expect(report.verification.tables).toMatchObject([{ rowsCompared: 8, restsOn }]);
  expect(report.recentCycles.slice(0, 2).map(({ rowsRead }) => rowsRead)).toEqual([0, 8]);
  expect(renderCutoverPage(report)).toMatch(/The proof is the full verification begun.*made directly to the target/s);
  await expectExact();
});

test('without an earlier verification it makes one', async () => {
  const { keyspace, engine } = await watchedCopy({ partitions: 50 });
  const { cutover, verification } = await engine.cutover(keyspace);
  expect(cutover).toMatchObject({ safe: true, proof: 'full' });
  expect(verification).toMatchObject({
    tables: [{ rowsCompared: 200 }],
    scans: [{ reason: expect.stringMatching(/no full verification/) }],
  });
});

test('a difference that no change explains fails the cut-over until it is repaired', async () => {
  const { keyspace, engine, expectExact } = await watchedCopy({ partitions: 50 });
  await target.rows(`INSERT INTO ${keyspace}.lines (k, c, v) VALUES (555, 0, 'stray')`);
  await engine.verify(keyspace);
  for (let attempt = 0; attempt < 2; attempt++) {
    const { cutover } = await engine.cutover(keyspace);
    expect(cutover).toMatchObject({
      safe: false,
      proof: 'changes',
      reasons: [expect.stringMatching(/differs in 1 rows/)],
    });
  }
  expect(await engine.verify(keyspace, { changed: true, deleteExtra: true })).toMatchObject({ exitCode: 0 });
  expect((await engine.cutover(keyspace)).cutover).toMatchObject({ safe: true, proof: 'changes' });
  await expectExact();
});

test.each([
  ['a sample that found a difference', ({ engine, keyspace }) => engine.verify(keyspace, { sample: 99.99 })],
  ['a truncation', ({ write }) => write("TRUNCATE lines; \n INSERT INTO lines (k, c, v) VALUES (1, 1, 'a');")],
  ['a repin', ({ engine, keyspace }) => engine.migrations.repin(keyspace)],
])('after %s an earlier verification proves nothing', async (_, happen) => {
  const copy = await watchedCopy({ partitions: 5 });
  const { keyspace, engine } = copy;
  expect(await engine.verify(keyspace)).toMatchObject({ exitCode: 0 });
  await target.rows(`INSERT INTO ${keyspace}.lines (k, c, v) VALUES (555, 0, 'stray')`);
  await happen(copy);
  expect((await engine.cutover(keyspace)).cutover).toMatchObject({ safe: false, proof: 'full' });
});

test('a verification is enough for the first keyed cycle, also of what changed before the watcher began', async () => {
  const { keyspace, engine, watcher, startWatcher, write, expectExact } = await watchedCopy({ partitions: 50 });
  await watcher.stop();
  await engine.store.deleteFolder(`data/${keyspace}/changes`);
  await write('DELETE FROM lines WHERE k = 1;');
  await startWatcher();
  await engine.verify(keyspace);
  await write('DELETE FROM lines WHERE k = 2;');
  const { cutover, cycles } = await engine.cutover(keyspace);
  expect(cutover).toMatchObject({ safe: true, proof: 'changes' });
  expect(cycles[1]).toMatchObject({ deletes: 8, changedPartitions: 2, scans: [] });
  await expectExact();
});
