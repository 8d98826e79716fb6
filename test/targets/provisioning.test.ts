import { expect, test } from 'vitest';
import { textOf } from '../../src/support/advice.js';
import { cosmosProvisioning } from '../../src/targets/cosmos/provisioning.js';
import { range } from '../rig/cql.js';

const rules = {
  ...cosmosProvisioning,
  blockersOf: (...given) => cosmosProvisioning.blockersOf(...given).map(textOf),
  warningsOf: (...given) => cosmosProvisioning.warningsOf(...given).map(textOf),
};
const GB = 2 ** 30;
const table = (more) => ({ keyspace: 'shop', name: 'shop.orders', bytes: GB, exists: false, ...more });

test.each([
  ['the peak', {}, { throughput: 100_000 }, 1000],
  ['the size', { bytes: 1450 * GB }, { throughput: 10_000 }, 1500],
  ['the peak, with autoscale', {}, { throughput: 25_000, autoscale: true }, 3000],
  ['the size, with autoscale', { bytes: 500 * GB }, { autoscale: true }, 5000],
])('the floor follows %s', (_cause, size, plan, floor) => {
  const tables = [table(), table(size)];
  expect(rules.blockersOf(tables, { ...plan, finalThroughput: floor })).toEqual([]);
  expect(rules.blockersOf(tables, { ...plan, finalThroughput: floor - 100 })).toEqual([
    expect.stringContaining(`--final-throughput ${floor} or more`),
  ]);
});

test.each([
  ['a new table', {}, { throughput: 60_000, finalThroughput: 1200 }, 10, 120],
  ['a new table with autoscale', {}, { throughput: 60_000, autoscale: true }, 6, 10_000],
  ['an existing table', { exists: true }, { throughput: 60_000, finalThroughput: 1200 }, 6, 200],
  ['a large table', { bytes: 600 * GB }, { throughput: 6000, finalThroughput: 1000 }, 20, 50],
])('the physical partitions of %s', (_name, size, plan, physicalPartitions, finalRuPerPartition) => {
  expect(rules.partitioningOf(table(size), plan)).toEqual({ physicalPartitions, finalRuPerPartition });
});

test.each([
  [
    'a peak that raises the minimum',
    [table()],
    { throughput: 50_000, finalThroughput: 900 },
    /for good, to at least 500/,
  ],
  ['a slow scale-up', [table({ exists: true })], { throughput: 20_000, finalThroughput: 400 }, /4 to 6 hours/],
  ['starved partitions', [table()], { throughput: 36_000, finalThroughput: 400 }, /as little as 66 RU/],
  ['many changes', [...range(60, table)], { throughput: 1000, finalThroughput: 400 }, /the 60 .* about 10 minutes/],
  ['many tables', [...range(500, table)], {}, /501 keyspaces and tables/],
])('%s is the one warning', (_name, tables, plan, warning) => {
  expect(rules.warningsOf(tables, plan)).toEqual([expect.stringMatching(warning)]);
});

test('a peak that leaves the minimum where it is gets no warning', () => {
  expect(rules.warningsOf([table()], { throughput: 5000, finalThroughput: 400 })).toEqual([]);
});
