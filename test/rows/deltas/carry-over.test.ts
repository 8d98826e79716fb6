import { expect, test } from 'vitest';
import { carryOver, unionOf } from '../../../src/rows/deltas/carry-over.js';
import { layoutOf, rowOf } from './notation.js';

// `again` is the second read of the source, which must confirm each delete.
// biome-ignore format: a table
test.each([
  ['a row that both reads miss is deleted', { was: { a: 'x@10' } }],
  ['a row that the second read finds stays as it was', { was: { a: 'x@10' }, again: { a: 'y@20' }, wanted: { a: 'x@10' } }],
  ['a cell that both reads miss is deleted', { was: { a: 'x@10', b: 'y@10' }, now: { a: 'x@10' }, again: { a: 'x@10' }, wanted: { a: 'x@10' } }],
  ['a cell that the second read finds stays, beside an update', { was: { a: 'x@10', b: 'y@10' }, now: { a: 'z@20' }, again: { a: 'z@20', b: 'w@30' }, wanted: { a: 'z@20', b: 'y@10' } }],
  ['an element stays in its place in a set', { was: { set: 'p@10 q@10 r@10' }, now: { set: 'r@10' }, again: { set: 'p@10 r@10' }, wanted: { set: 'p@10 r@10' } }],
  ['an entry in a map', { was: { map: 'j=x@10 k=x@10' }, now: { map: 'k=y@20' }, again: { map: 'j=x@10 k=y@20' }, wanted: { map: 'j=x@10 k=y@20' } }],
  ['a field in a user type', { was: { home: 'city=x@10 street=y@10' }, now: { home: 'street=y@10' }, again: { home: 'city=x@10' }, wanted: { home: 'city=x@10 street=y@10' } }],
  ['a list that is shorter in both reads shrinks', { was: { list: 'p@10 q@10' }, now: { list: 'p@10' }, again: { list: 'p@10' }, wanted: { list: 'p@10' } }],
  ['a list that is longer in the second stays', { was: { list: 'p@10 q@10' }, now: { list: 'p@10' }, again: { list: 'p@10 q@10' }, wanted: { list: 'p@10 q@10' } }],
  ['a replaced list is an update, and is not held back', { was: { list: 'p@10 q@10' }, now: { list: 'r@20' }, again: { list: 'p@10 q@10' }, wanted: { list: 'r@20' } }],
  ['a row that has lost all its cells is still a row', { was: { a: 'x@10' }, now: {}, again: {}, wanted: {} }],
  ['static cells are confirmed one by one', { isStatic: true, was: { a: 'x@10', b: 'y@10' }, again: { b: 'y@10' }, wanted: { b: 'y@10' } }],
  ['a static row with none left is gone', { isStatic: true, was: { a: 'x@10' }, again: { b: 'y@20' } }],
  ['a new row has nothing to hold back', { now: { a: 'x@10' }, again: { b: 'y@10' }, wanted: { a: 'x@10' } }],
])('%s', (_, { was, now, again, wanted, isStatic }) => {
  const [previous, current, witness] = [was, now, again].map((written) => rowOf(written, isStatic));
  expect(carryOver(layoutOf(), previous, current, witness)).toEqual(rowOf(wanted, isStatic));
});

// biome-ignore format: a table
test.each([
  ['a row that was to be deleted', { a: 'x@10' }, undefined, { a: 'x@10' }],
  ['a row that was to be added', undefined, { a: 'x@10' }, { a: 'x@10' }],
  ['the cells of both versions', { a: 'x@10', set: 'p@10' }, { b: 'y@20', set: 'q@20' }, { a: 'x@10', b: 'y@20', set: 'p@10 q@20' }],
  ['the newer of a changed cell', { a: 'x@10' }, { a: 'y@20' }, { a: 'y@20' }],
  ['each element of a list once', { list: 'p@10 q@10' }, { list: 'q@10 p@20' }, { list: 'p@10 q@10 p@20' }],
])('after an unconfirmed write the snapshot keeps %s', (_, was, wanted, kept) => {
  expect(unionOf(layoutOf(), rowOf(was), rowOf(wanted))).toEqual(rowOf(kept));
});
