// Random columns and decoded rows, for tests that need no server.
import fc from 'fast-check';
import { RowPage } from '../../../src/cql/rows/page.js';
import { encodeRow, fieldPath } from '../../../src/cql/rows/row-codec.js';
import { Shaper } from '../../../src/rows/shaping/shaper.js';
import { int } from '../proxy/wire.js';

export const NOW_MS = 1_800_000_000_000;
export const NEVER = Number.POSITIVE_INFINITY;

const NOTHING = Buffer.of();
const BLOB = { kind: 'native', name: 'blob' };
const fields = ['x', 'y', 'z'].map((name) => ({ name, type: BLOB }));
const TYPES = {
  single: BLOB,
  frozen: { kind: 'set', element: BLOB, frozen: true },
  set: { kind: 'set', element: BLOB, frozen: false },
  map: { kind: 'map', key: BLOB, value: BLOB, frozen: false },
  fields: { kind: 'udt', keyspace: 'ks', name: 'point', fields, frozen: false },
  list: { kind: 'list', element: BLOB, frozen: false },
};
const KEYS = [
  { name: 'p', kind: 'partition_key', type: BLOB, timed: false },
  { name: 'c', kind: 'clustering', type: BLOB, timed: false },
];

export const isMultiCell = ({ type }) => type.frozen === false;

/** As a server before 5.0 gives them. */
export function withUntimedCollections(columns) {
  return columns.map((column) => ({ ...column, timed: column.timed && !isMultiCell(column) }));
}

export const randomColumns = fc
  .array(fc.constantFrom('single', 'single', 'single', 'frozen', 'set', 'map', 'fields', 'fields', 'list'), {
    maxLength: 5,
  })
  .map((kinds) => [
    ...KEYS,
    ...kinds.map((kind, position) => ({ name: `v${position}`, kind: 'regular', type: TYPES[kind], timed: true })),
  ]);

// They differ in either half, and in the sign of either.
const WRITETIMES = [-(2n ** 40n), -1n, 1n, 2n, 2n ** 31n, 2n ** 32n + 5n, 2n ** 50n, 2n ** 50n + 2n ** 31n, 2n ** 62n];

export const randomInvention = fc.record({
  latestWritetime: fc.constantFrom('1', String(2n ** 50n + 1n)),
  expiry: fc.constantFrom('row', 'none', undefined),
  defaultTtl: fc.constantFrom(undefined, 7000),
});

/** The cells of one row, of at most three different times. `lives` are seconds from now. */
export function randomCells(columns, lives) {
  const times = fc.record({
    writetime: fc.constantFrom(...WRITETIMES),
    expiresAt: fc.constantFrom(NEVER, NEVER, ...lives.map((life) => NOW_MS / 1000 + life)),
  });
  const value = fc.constantFrom(0, 1, 4, 7, 300).map((length) => Buffer.alloc(length, length));
  const cell = fc.option(fc.record({ value, writetime: fc.nat(2), expiresAt: fc.nat(2) }), { freq: 3 });
  const valueColumns = columns.slice(KEYS.length);
  const drawn = fc.tuple(...valueColumns.map(() => fc.option(fc.tuple(cell, cell, cell), { freq: 3 })));
  return fc.tuple(fc.array(times, { minLength: 1, maxLength: 3 }), drawn).map(([choices, all]) => {
    const cellsOf = (column, position) =>
      (all[position] ?? []).slice(0, isMultiCell(column) ? 3 : 1).flatMap((each, place) => {
        if (!each) return [];
        const { writetime } = choices[each.writetime % choices.length];
        const { expiresAt } = choices[each.expiresAt % choices.length];
        return { ...placed(column, place, each.value), writetime, expiresAt };
      });
    const entries = valueColumns.map((column, position) => [column.name, cellsOf(column, position)]);
    return new Map(entries.filter(([, cells]) => cells.length > 0));
  });
}

function placed(column, place, value) {
  const { kind } = column.type;
  if (!isMultiCell(column) || kind === 'list') return { path: NOTHING, value };
  if (kind === 'udt') return { path: fieldPath(place), value };
  return { path: int(place), value: kind === 'set' ? NOTHING : value };
}

/** A row's clustering key is its index. */
export function pageOf(layout, rows, readAt, rowsInPartition = 1) {
  const encode = (columns, index) =>
    encodeRow(
      { key: [int(Math.floor(index / rowsInPartition)), int(index)], isStatic: false, columns },
      layout,
      readAt,
    );
  return RowPage.of(layout, rows.map(encode), readAt);
}

export function shaperOf(columns, inventedTimes) {
  const targetColumns = columns.map((column) => ({ ...column, from: column.name }));
  return new Shaper({ columns, targetColumns, shape: {}, conditions: [], inventedTimes });
}
