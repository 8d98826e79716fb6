import { expect, test } from 'vitest';
import { encodeKeyFile } from '../../../src/documents/key-file.js';
import { commandLine } from '../../rig/cli.js';
import { range } from '../../rig/cql.js';
import { source } from '../../rig/stage.js';
import { idList } from '../../rig/steering.js';
import { nodetoolOf } from '../../rig/watching/nodetool.js';
import { watchedCopy } from './watched.js';

const OTHER = 'CREATE TABLE other (k int PRIMARY KEY); \n INSERT INTO other (k) VALUES (1);';
const PATIENCE = { timeout: 60_000, interval: 200 };

async function verifiedCopy(options) {
  const copy = await watchedCopy({ partitions: 50, tables: OTHER, ...options });
  const { keyspace, engine } = copy;
  await options?.prepare?.(copy);
  await engine.verify(keyspace);
  const status = () => engine.migrations.status(keyspace, { brief: true });
  return {
    ...copy,
    forecast: async () => (await status()).expectedWriteStop,
    flush: () => nodetoolOf(source.server).flush(keyspace),
    /** Sends a gap in `lines`, as the node's watcher would. */
    async reportGap(gap) {
      const [{ node, machine }] = (await status()).watchers;
      const { tables } = await engine.migrations.watchers.round(keyspace, 0);
      const entry = { table: tables.find(({ name }) => name === 'lines').id, changes: [], gap };
      await engine.migrations.watchers.report(keyspace, {
        node,
        machine,
        parcel: encodeKeyFile([entry]).toString('base64'),
      });
    },
  };
}

test('a gap counts from when it is reported until the next verification, with its table, cost and cure', async () => {
  const { keyspace, engine, cycle, forecast, reportGap } = await verifiedCopy();
  expect(await forecast()).toMatchObject({ reads: 'changes', scanCount: 0, scans: [] });

  await reportGap('Cassandra was restarted');
  const scan = { table: `${keyspace}.lines`, rows: 200, reason: expect.stringMatching(/^On .*was restarted\.$/) };
  expect(await forecast()).toMatchObject({ reads: 'some tables', scanCount: 1, scans: [scan] });
  const cli = commandLine({ env: { CQLFERRY_STORE: engine.store.location } });
  expect((await cli(`status ${keyspace}`)).stdout).toMatch(
    /It would read all of \w+\.lines \(200 rows, [\d.]+s\)\. On .*was restarted\. .*verify/,
  );

  // This cycle has no need to read the gap, and the verification is lost all the same.
  await cycle({ full: true });
  expect(await forecast()).toMatchObject({ scans: [scan] });
  await engine.verify(keyspace);
  expect(await forecast()).toMatchObject({ reads: 'changes' });

  await reportGap('Cassandra was restarted');
  await cycle();
  expect(await forecast()).toMatchObject({ scans: [scan] });
  const { verification } = await engine.cutover(keyspace);
  expect(verification.scans).toMatchObject([{ tables: [scan.table] }]);
});

test('files that a watcher cannot read count at once, with their cure', async () => {
  const { keyspace, engine, watcher, forecast } = await verifiedCopy();
  await watcher.kill();
  const [{ node, machine }] = (await engine.migrations.status(keyspace)).watchers;
  const { watchers } = engine.migrations;
  const { place } = await watchers.report(keyspace, { node, machine, wantsPlace: true });
  for (const table of Object.values(place.tables)) table.unsupported = 'zz-1-big is in an unknown format';
  await watchers.report(keyspace, { node, machine, place });
  const scan = { reason: expect.stringMatching(/unknown format/), cure: expect.stringMatching(/SSTable format/) };
  expect(await forecast()).toMatchObject({ reads: 'everything', scans: [scan, scan] });
});

test('a truncation counts although the cycle that met it scanned for another reason', async () => {
  const { write, cycle, forecast } = await verifiedCopy();
  await write('TRUNCATE other;');
  await cycle({ full: true, maxDeletePercent: 100 });
  expect(await forecast()).toMatchObject({ scans: [{ reason: 'It was truncated.' }] });
});

test('changes add up towards a scan over the cycles, and the same partitions count once', async () => {
  const { keyspace, engine, write, cycle, forecast, flush } = await verifiedCopy({ partitions: 250 });
  const change = (count, first, value) =>
    write(`UPDATE lines SET v = '${value}' WHERE k IN (${idList(count, first)}) AND c = 0;`);
  for (const value of ['a', 'b', 'c']) {
    await change(60, 0, value);
    await cycle();
  }
  expect(await forecast()).toMatchObject({ reads: 'changes' });

  await change(80, 100, 'd');
  await flush();
  const cheaper = [{ reason: expect.stringMatching(/a scan is cheaper/) }];
  await expect.poll(forecast, PATIENCE).toMatchObject({ scans: cheaper });
  const { verification, cycles } = await engine.cutover(keyspace);
  expect(verification.scans).toMatchObject(cheaper);
  expect(cycles[1]).toMatchObject({ changedPartitions: 80, scans: [] });
});

test('the rows that it expects to read by key are about those that the cut-over reads', async () => {
  const insert = (keyspace) => `INSERT INTO ${keyspace}.lines (k, c, v) VALUES (?, ?, ?)`;
  const rowsFrom = (first, count) => range(10 * count, (row) => [row % 10, first + Math.floor(row / 10), `row ${row}`]);
  const { keyspace, engine, forecast, flush } = await verifiedCopy({
    partitions: 10,
    async prepare({ keyspace, cycle }) {
      await source.fill(insert(keyspace), rowsFrom(0, 1000));
      await cycle();
      await cycle();
    },
  });
  await source.fill(insert(keyspace), rowsFrom(1000, 30));
  await flush();
  await expect.poll(async () => (await forecast()).rowsByKey, PATIENCE).toBeGreaterThan(300);
  const { rowsByKey } = await forecast();
  const { verification, cycles } = await engine.cutover(keyspace);
  const read = cycles[0].rowsRead + cycles[1].rowsRead + verification.tables[0].rowsCompared;
  expect(read).toBe(600);
  expect(rowsByKey / read).toBeCloseTo(1, 1);
});
