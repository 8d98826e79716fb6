// What a repair deletes of that which only the target has. `deletesExtra` is the flag --delete-extra.
import { expect, test } from 'vitest';
import { withLeftoversRemoved } from '../../../src/rows/deltas/leftovers.js';
import { deltaOf, layoutOf, rowOf, showChange, showWritetimes } from './notation.js';

const READ_AT_MS = 7;
// The copy ended at 50, and a write after 80 may still be on its way to the source.
const live = { racedThrough: 50n, sparesAfter: 80n };

function repairOf({ deletesExtra = false, untimedOnTarget, ...given }) {
  const layouts = { wanted: layoutOf(given.untimed), held: layoutOf(untimedOnTarget) };
  const seen = { row: rowOf(given.held, given.isStatic), readAt: READ_AT_MS, live: given.live };
  return withLeftoversRemoved(deltaOf({ ...given, rules: { rewrites: true } }), layouts, seen, deletesExtra);
}

// biome-ignore format: a table
test.each([
  ['stays without the flag', { held: { a: 'x@10' } }, undefined],
  ['is deleted with it, at its newest writetime', { deletesExtra: true, held: { a: 'x@10', b: 'y@20' } }, 20],
  ['is deleted as of the read if it has no cell', { deletesExtra: true, held: {} }, READ_AT_MS * 1000],
  ['is deleted no lower than cqlferry wrote it', { deletesExtra: true, was: { a: 'x@30' }, held: { a: 'x@10' } }, 30],
  ["keeps an application's newer write without the flag", { was: { a: 'x@10' }, held: { a: 'y@20' } }, 10],
  ['under dual writes, goes with a write from before the copy ended', { live, was: { a: 'x@10' }, held: { a: 'y@50' } }, 50],
  ['under dual writes, keeps a later one', { live, was: { a: 'x@10' }, held: { a: 'y@51' } }, 10],
  ['under dual writes, stays if cqlferry did not copy it', { live, held: { a: 'x@10' } }, undefined],
])('a row that only the target has %s', (_, given, deleteAt) => {
  const { change, removes, buried } = repairOf(given);
  expect(showChange(change)).toEqual({ deleteAt });
  expect(removes).toBe(deleteAt !== undefined);
  expect(showWritetimes(buried)?.row).toBe(deleteAt);
});

// biome-ignore format: a table
test.each([
  ["goes if it is no newer than the source's row", { now: { a: 'x@20' }, held: { a: 'x@20', b: 'y@20' } }, { b: 'y@20' }],
  ['stays if it is newer', { now: { a: 'x@20' }, held: { b: 'y@21' } }, undefined],
  ['goes with the flag, at its own writetime', { deletesExtra: true, now: { a: 'x@20' }, held: { b: 'y@21' } }, { b: 'y@21' }],
  ['is not one that the source has too', { deletesExtra: true, now: { a: 'x@20' }, held: { a: 'y@30' } }, undefined],
  ['may be one element', { now: { set: 'p@20' }, held: { set: 'p@20 q@10 r@30' } }, { set: 'q@10' }],
  ["goes beside the cycle's own deletes", { was: { set: 'p@5' }, now: { a: 'x@20' }, held: { set: 'q@10' } }, { set: 'p@5 q@10' }],
  ['stays if the target hides its writetime', { untimedOnTarget: ['set'], now: { a: 'x@20' }, held: { set: 'p@10' } }, undefined],
  ['is not judged by an invented writetime', { untimed: ['set'], now: { a: 'x@5', set: 'p@20' }, held: { b: 'y@10' } }, undefined],
  ["stays if the source's row has no cell", { now: {}, held: { a: 'x@10' } }, undefined],
  ['may be static, and then goes alone', { deletesExtra: true, isStatic: true, held: { a: 'x@10' } }, { a: 'x@10' }],
  ['may be a doubled element of a list', { now: { list: 'p@20' }, held: { list: 'p@10 p@20' } }, { list: 'p@10' }],
  ["is not an application's later copy of an element", { deletesExtra: true, now: { list: 'p@20' }, held: { list: 'p@30' } }, undefined],
  ['under dual writes, goes if it is from before the copy ended', { live, now: { a: 'x@20' }, held: { set: 'p@50 q@51' } }, { set: 'p@50' }],
  ['under dual writes, stays if it may be on its way to the source', { live, now: { a: 'x@90' }, held: { set: 'p@80 q@81' } }, { set: 'p@80' }],
])('a cell that only the target has %s', (_, given, removals) => {
  const written = showChange(repairOf(given).change);
  expect(written.removals).toEqual(removals);
  expect(written.deleteAt).toBeUndefined();
});

test("a leftover's tombstone is remembered", () => {
  expect(showWritetimes(repairOf({ now: { a: 'x@20' }, held: { set: 'p@10' } }).buried)).toEqual({ 'set.p': 10 });
});
