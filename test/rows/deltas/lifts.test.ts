// When a cell is lifted, by "Rows that come back older" in docs/sync.md.
import { describe, expect, test } from 'vitest';
import { floorsFor } from '../../../src/rows/deltas/hidden-cells.js';
import { liftOf, outrank, WHOLE_ROW } from '../../../src/rows/deltas/lifts.js';
import { Tombstones } from '../../../src/rows/deltas/tombstones.js';
import { cellOf, deltaOf, layoutOf, rowOf, showWritetimes } from './notation.js';

// At one writetime, some versions of Cassandra prefer the greater value, and others the cell with a TTL or the
// later expiry. A cell keeps its writetime only if it wins on all of them.
test.each([
  ['a@11', 'z@10', 11],
  ['z@9', 'a@10', 11],
  ['z@10', 'a@10', 10],
  ['a@10', 'z@10', 11],
  ['z@10', 'a@10~2000', 11],
  ['a@10~2000', 'z@10', 11],
  ['a@10~3000', 'a@10~2000', 10],
  ['a@10~3000', 'z@10~2000', 11],
  ['z@10~2000', 'a@10~3000', 11],
  ['a@10~2002', 'a@10~2000', 11],
])('%s replaces %s at writetime %i', (cell, rival, writetime) => {
  expect(outrank(cellOf('a', cell), cellOf('a', rival))).toEqual({
    ...cellOf('a', cell),
    writetime: BigInt(writetime),
  });
});

test.each([
  [{}, 'a', undefined],
  [{ lifts: { a: '31' } }, 'a', 31n],
  [{ lifts: { a: '31' } }, 'constructor', undefined],
  [{ lifts: { a: '31' }, floor: '21' }, 'b', 21n],
])('the note %j lifts the column %s to %s', (note, name, writetime) => {
  expect(liftOf(note, name)).toBe(writetime);
});

// `seen` is the target's row after the write: null where it has none, and left out before it is read back.
// biome-ignore format: a table
test.each([
  ['a newer cell is not lifted', { now: { a: 'x@31' } }, undefined],
  ['a cell of that writetime may be, with its marker', { now: { a: 'x@30' } }, { a: 31, row: 31 }],
  ['one that shows is not', { now: { a: 'x@10' }, seen: { a: 'x@10' } }, undefined],
  ["nor one that an application's write has replaced", { now: { a: 'x@10' }, seen: { a: 'y@40' } }, undefined],
  ['one that does not show is', { now: { a: 'x@10' }, seen: null }, { a: 31, row: 31 }],
  ['only the element that does not show is', { was: {}, now: { set: 'p@10 q@10' }, seen: { set: 'p@10' } }, { 'set.q': 31 }],
  ['a cell that the target had before is not', { was: { a: 'x@10' }, now: { a: 'x@10', b: 'y@40' } }, undefined],
  ['a cell that a killed attempt has lifted is', { was: {}, now: { a: 'x@10' }, seen: { a: 'x@31' } }, { a: 31 }],
  ['a list that a killed attempt has lifted is', { was: {}, now: { list: 'p@10' }, seen: { list: 'p@31' } }, { list: 31 }],
  ['a list that shows among other elements is not', { was: {}, now: { list: 'p@10 q@10' }, seen: { list: 'p@10 r@40 q@10' } }, undefined],
  ['a list that lacks one of two equal elements is', { was: {}, now: { list: 'p@10 p@10' }, seen: { list: 'p@10' } }, { list: 31 }],
  ['a row with no cell that does not show is', { now: {}, seen: null }, { row: 31 }],
  ['a row with no cell that shows is not', { now: {}, seen: {} }, undefined],
  ['a counter never is', { now: { hits: '5@10' }, seen: null }, undefined],
])('under a tombstone at 30, %s', (_, { seen, ...given }, floors) => {
  const readBack = seen === undefined ? undefined : { row: rowOf(seen ?? undefined) };
  expect(showWritetimes(floorsFor(layoutOf(), deltaOf(given), () => 30n, readBack))).toEqual(floors);
});

test('with no tombstone nothing is lifted, though it does not show', () => {
  expect(floorsFor(layoutOf(), deltaOf({ now: { a: 'x@10' } }), () => undefined, { row: undefined }).size).toBe(0);
});

describe("the summary of a range's tombstones", () => {
  const keyOf = (id) => [Buffer.from(String(id))];
  const storedAndRead = (tombstones) => new Tombstones(JSON.parse(JSON.stringify(tombstones.toStored())));

  // biome-ignore format: a table
  test.each([
    ['covers a deleted cell', [[1, 'a', 10n]], 10n],
    ['covers the cells of a deleted row', [[1, WHOLE_ROW, 10n]], 10n],
    ['keeps the higher of two deletes', [[1, 'a', 20n], [1, 'a', 10n]], 20n],
    ["gives the higher of a cell's and its row's", [[1, 'a', 10n], [1, WHOLE_ROW, 20n]], 20n],
    ['tells a few cells and rows apart', [[1, 'b', 10n], [2, 'a', 10n], [2, WHOLE_ROW, 10n]], undefined],
  ])('%s', (_, deletes, writetime) => {
    const tombstones = new Tombstones();
    for (const [id, name, at] of deletes) tombstones.add(keyOf(id), name, at);
    expect(storedAndRead(tombstones).over(keyOf(1), 'a')).toBe(writetime);
  });

  test('is not stored while it is empty', () => {
    expect(new Tombstones().toStored()).toBeUndefined();
  });

  test('applies a tombstone of unknown place to every cell', () => {
    const tombstones = new Tombstones({ recent: [], buckets: {}, anywhere: '30' });
    expect(tombstones.over(keyOf(1), 'a')).toBe(30n);
    tombstones.add(keyOf(1), 'a', 10n);
    expect(storedAndRead(tombstones).over(keyOf(1), 'a')).toBe(30n);
  });

  test('has a fixed size, and never understates a writetime', () => {
    const writetimes = Array.from({ length: 5000 }, (_, id) => BigInt((id * 7919) % 5000));
    const tombstones = new Tombstones();
    for (const [id, writetime] of writetimes.entries()) tombstones.add(keyOf(id), WHOLE_ROW, writetime);
    const read = storedAndRead(tombstones);
    expect(writetimes.filter((writetime, id) => !(read.over(keyOf(id), 'a') >= writetime))).toEqual([]);
    expect(read.top).toBe(4999n);
    expect(JSON.stringify(read.toStored()).length).toBeLessThan(4096);
  });
});
