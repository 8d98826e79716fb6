import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Layout } from '../../src/cql/rows/layout.js';
import { RowPage } from '../../src/cql/rows/page.js';
import { encodeRow } from '../../src/cql/rows/row-codec.js';
import { MigrationFiles } from '../../src/documents/migration-files.js';
import { compareBucket } from '../../src/operations/verify/digests/compare-bucket.js';
import { DigestBuckets } from '../../src/operations/verify/digests/digest-buckets.js';
import { compareRows } from '../../src/rows/comparing/compare-rows.js';
import { compareEntries } from '../../src/rows/digests/digest-entries.js';
import { RowDigester } from '../../src/rows/digests/row-digester.js';
import { Shaper } from '../../src/rows/shaping/shaper.js';
import { propertyRuns } from '../rig/data/random-tables.js';
import { MemoryStore } from '../rig/memory-store.js';
import { int } from '../rig/proxy/wire.js';

const NOW = Date.now();
const LATER = Math.floor(NOW / 1000) + 1000;
const TOLERANCE = 7;
const INT = { kind: 'int' };
const NOTHING = Buffer.of();
const COLUMNS = [
  { name: 'k', kind: 'partition_key', type: INT, timed: false },
  { name: 'a', kind: 'regular', type: INT, timed: true },
  { name: 'b', kind: 'regular', type: INT, timed: true },
  { name: 's', kind: 'regular', type: { kind: 'set', element: INT, frozen: false }, timed: true },
];

function expectationsOf({ policy = { writetime: 'own' }, timeScope, hidden } = {}) {
  const targetColumns = COLUMNS.map((column) => ({ ...column, from: column.name }));
  const shaper = new Shaper({ columns: COLUMNS, targetColumns, shape: { ttl: policy.ttl }, conditions: [] });
  const actualLayout = new Layout(
    COLUMNS.map((column) => ({ ...column, timed: column.timed && column.name !== hidden })),
  );
  return { shaper, actualLayout, policy, timeScope, writetimeGrowth: 1, toleranceSeconds: TOLERANCE };
}

function rowOf(key, cells) {
  const columns = new Map();
  for (const [slot, cell] of cells.entries()) {
    if (!cell) continue;
    const name = ['a', 'b', 's', 's'][slot];
    const [path, value] = name === 's' ? [int(2 * slot + cell.value), NOTHING] : [NOTHING, int(cell.value)];
    columns.set(name, [...(columns.get(name) ?? []), { ...cell, path, value }]);
  }
  return { key: [int(key)], isStatic: false, columns };
}

function entriesOf(side, expectations, rows) {
  const layout = side === 'source' ? expectations.shaper.sourceLayout : expectations.actualLayout;
  // The sides are read at different times, so their TTLs differ where their expiries do not.
  const readAt = side === 'source' ? NOW : NOW - 60_000;
  const page = RowPage.of(
    layout,
    rows.map((row) => encodeRow(row, layout, readAt)),
    readAt,
  );
  return { page, entries: Buffer.from(new RowDigester(side, expectations).entriesOf(page)) };
}

test('two rows are looked up exactly when comparing them finds a difference or another writetime', () => {
  const cell = fc.record({
    value: fc.nat(1),
    writetime: fc.constantFrom(98n, 99n, 100n),
    expiresAt: fc.constantFrom(Number.POSITIVE_INFINITY, LATER, LATER + 2, LATER + TOLERANCE, LATER + TOLERANCE + 1),
  });
  const cells = fc.array(fc.option(cell), { minLength: 4, maxLength: 4 });
  const edit = fc.record({
    slot: fc.nat(3),
    cell,
    field: fc.constantFrom('value', 'writetime', 'expiresAt', 'all', 'none'),
  });
  const rules = fc.record({
    policy: fc.record({
      writetime: fc.constantFrom('own', 'none', 100n),
      ttl: fc.constantFrom(undefined, undefined, 0, 5000),
    }),
    timeScope: fc.constantFrom('cell', 'row'),
    hidden: fc.constantFrom(undefined, 's'),
  });
  const property = fc.property(cells, fc.array(edit, { maxLength: 2 }), rules, (wanted, edits, chosen) => {
    const held = [...wanted];
    for (const { slot, cell, field } of edits)
      held[slot] =
        { all: cell, none: null }[field] ??
        (field === 'none' ? null : { ...cell, ...held[slot], [field]: cell[field] });
    const expectations = expectationsOf(chosen);
    const source = entriesOf('source', expectations, [rowOf(1, wanted)]);
    const target = entriesOf('target', expectations, [rowOf(1, held)]);
    const { finding, allowance } = compareRows(source.page.row(0), target.page.row(0), expectations);
    const { keys, delayedExpiries } = compareEntries(Buffer.concat([target.entries, source.entries]), TOLERANCE);
    expect([keys.length, delayedExpiries]).toEqual([finding ? 1 : 0, allowance ? 1 : 0]);
  });
  fc.assert(property, propertyRuns(3000));
});

async function storedTable() {
  const expectations = expectationsOf();
  const rowsOf = (keys, valueAt) =>
    keys.map((key) => rowOf(key, [{ value: valueAt(key), writetime: 1n, expiresAt: Number.POSITIVE_INFINITY }]));
  const keys = Array.from({ length: 3000 }, (_, key) => key);
  const sides = {
    source: rowsOf(keys, () => 0),
    target: rowsOf([...keys.slice(10), -1, -2], (key) => Number(key % 100 === 50)).reverse(),
  };
  const store = new MemoryStore();
  const buckets = new DigestBuckets(new MigrationFiles(store, 'm'), 2, 0);
  const sets = [];
  for (const [side, rows] of Object.entries(sides)) {
    for (let first = 0; first < rows.length; first += 500) {
      const set = buckets.openSet([], 2);
      set.add(entriesOf(side, expectations, rows.slice(first, first + 500)).entries);
      sets.push(...(await set.store()));
    }
  }
  const differing = [-2, -1, ...keys.filter((key) => key < 10 || key % 100 === 50)];
  return { store, differing, search: { buckets, sets, bucketsInASet: 2, toleranceSeconds: TOLERANCE, mostKeys: 3 } };
}

test.each([
  ['fits in memory', 1 << 20, 0],
  ['is divided', 20_000, 1],
  ['is divided twice', 1000, 2],
])('a bucket that %s gives each differing key once, when resumed after every step', async (_name, mostBytes, depth) => {
  const { search, differing } = await storedTable();
  const steps = [];
  for (const bucket of [0, 1]) {
    for (let step; !step?.isLast; steps.push(step)) {
      const stored = step && JSON.parse(JSON.stringify(step.after));
      step = (await compareBucket({ ...search, bucket, mostBytes }, stored).next()).value;
    }
  }
  const found = steps.flatMap(({ suspects }) => suspects.map(([key]) => key.readInt32BE()));
  const total = (name) => steps.reduce((sum, { counts }) => sum + (counts[name] ?? 0), 0);
  expect(found.sort((a, b) => a - b)).toEqual(differing);
  expect([total('rowsCompared'), total('rowsOnTarget')]).toEqual([3000, 2992]);
  expect(Math.max(...steps.map(({ after }) => after.divisions.length))).toBe(depth);
});

test.each([
  ['missing', (objects, key) => objects.delete(key)],
  ['cut short', (objects, key) => objects.set(key, { bytes: objects.get(key).bytes.subarray(0, -33) })],
])('a piece that is %s stops the comparison', async (_name, damage) => {
  const { store, search } = await storedTable();
  damage(store.objects, [...store.objects.keys()][0]);
  const steps = compareBucket({ ...search, bucket: 0, mostBytes: 1 << 20 });
  await expect(steps.next()).rejects.toThrow('missing or damaged');
});
