import { expect, test } from 'vitest';
import { expectWriteStop } from '../../src/control/status/write-stop.js';
import { withKeyFile } from '../../src/model/reported.js';
import { countDistinct, sketchOf, uniteSketches } from '../../src/support/distinct-count.js';

const keys = (count, first = 0) => Array.from({ length: count }, (_, step) => Buffer.from(String(first + step)));
const idOf = (position) => String(position).padStart(32, '0');
const TIMINGS = { scanSeconds: 100, verifySeconds: 200, smallCycleSeconds: 0.5, schemaSeconds: 0.2 };

/** Verified and synced at round 1, with 10,000,000 rows in partitions of 10,000. */
function recordOf(tableCount) {
  const rows = 10_000_000 / tableCount;
  const byTable = (make) => Object.fromEntries(Array.from({ length: tableCount }, (_, at) => [`k.t${at}`, make(at)]));
  return {
    ...{ copy: {}, spec: { source: 'source' }, excluded: [], timings: TIMINGS },
    ...{ run: { progress: {} }, delays: { source: 0, target: 0 }, cycles: [{ changedPartitions: 0 }] },
    changes: {
      synced: byTable(() => ({ round: 1, rows })),
      verified: byTable(() => ({ round: 1, rows, differences: 0, tolerance: 7 })),
      latest: { round: 1, seconds: 1 },
      latestOutlook: {
        tables: byTable((at) => ({ id: idOf(at), rows, ranges: 16, partitionRows: 10_000 })),
        rounds: { 1: { parcels: { a: 0, b: 0, c: 0 }, changed: {} } },
      },
    },
  };
}

function watcher(series, entries) {
  const reported = withKeyFile(undefined, entries, { parcel: 1, afterRound: 1 });
  return { series, node: series, machine: series, reported };
}

const stopAfter = (record, ...watchers) => expectWriteStop(record, { watchers });

test.each([1, 30, 1000, 200_000])('a sketch counts %i keys to within a fifth, however often they come', (count) => {
  const sketch = uniteSketches([sketchOf(keys(count)), sketchOf(keys(count >> 1))]);
  expect(Math.abs(countDistinct(sketch) / count - 1)).toBeLessThan(0.2);
});

test('what three replicas report costs as much as what one does', () => {
  const entries = [{ table: idOf(0), changes: keys(1000).map((key) => ({ key, slices: [{ rows: 5 }] })) }];
  const one = stopAfter(recordOf(1), watcher('a', entries));
  expect(one).toMatchObject({ reads: 'changes', rowsByKey: 2 * 5000 });
  expect(stopAfter(recordOf(1), ...['a', 'b', 'c'].map((series) => watcher(series, entries)))).toEqual(one);
});

test("a whole partition, or a range's delete, costs the rows of a partition", () => {
  for (const slices of [undefined, [{ rows: 0 }]]) {
    const changes = [{ key: Buffer.from('k'), slices }];
    expect(stopAfter(recordOf(1), watcher('a', [{ table: idOf(0), changes }])).rowsByKey).toBe(2 * 10_000);
  }
});

test('a gap costs its table one scan and one verification', () => {
  const record = recordOf(4);
  const stop = stopAfter(record, watcher('a', [{ table: idOf(2), changes: [], gap: 'Cassandra was restarted' }]));
  expect(stop.scans).toMatchObject([{ table: 'k.t2', rows: 2_500_000, seconds: 75 }]);
  expect(stop.seconds - stopAfter(record, watcher('a', [])).seconds).toBe(75);
});

test("with 5,000 tables a watcher's summary and the forecast stay small, and no gap is lost", () => {
  const entries = Array.from({ length: 5000 }, (_, at) => [
    { table: idOf(at), changes: keys(3).map((key) => ({ key })) },
    { table: idOf(at), changes: [], gap: 'Cassandra was restarted' },
  ]);
  const restarted = watcher('a', entries.flat());
  expect(JSON.stringify(restarted).length).toBeLessThan(50_000);
  const stop = stopAfter(recordOf(5000), restarted);
  expect(stop).toMatchObject({ reads: 'everything', scanCount: 5000 });
  expect(stop.scans).toHaveLength(20);
});
