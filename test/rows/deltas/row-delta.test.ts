// What a cycle writes for one row, by docs/sync.md and docs/exactness.md. notation.ts says how rows are spelled.
import { describe, expect, test } from 'vitest';
import { deltaOf, showChange, showColumns, showWritetimes } from './notation.js';

const REPAIR = { rewrites: true };
const NO_WRITETIMES = { keepsWritetimes: false };
const WHOLE_VALUES = { lacked: ['fieldUpdates'] };

/** `writes` is all that is written, `removes` asks for a second read of the source, and `keeps` is for the snapshot. */
function check(cases) {
  test.each(cases)('%s', (_, { writes = {}, removes = false, keeps = {}, ...given }) => {
    const { change, note, ...delta } = deltaOf(given);
    expect(showChange(change)).toEqual(writes);
    expect(change !== undefined).toBe(Object.keys(writes).length > 0);
    expect(delta.removes).toBe(removes);
    const highWater = note?.highWater && Number(note.highWater);
    expect({ highWater, lifted: showWritetimes(Object.entries(note?.lifts ?? {})) }).toEqual(keeps);
  });
}

describe('a changed cell is written at its own writetime', () => {
  // biome-ignore format: a table
  check([
    ['a row with no change is not written', { was: { a: 'x@10', set: 'p@10', list: 'p@10' }, now: { a: 'x@10', set: 'p@10', list: 'p@10' } }],
    ['a row on neither side is not written', {}],
    ['only the changed cell', { was: { a: 'x@10', b: 'y@10' }, now: { a: 'x@10', b: 'z@20' }, writes: { puts: { b: 'z@20' } } }],
    ['the same value at a later writetime', { was: { a: 'x@10' }, now: { a: 'x@20' }, writes: { puts: { a: 'x@20' } } }],
    ['a backdated cell in a column that was null', { was: { a: 'x@10' }, now: { a: 'x@10', b: 'y@5' }, writes: { puts: { b: 'y@5' } } }],
    ['one element of a set', { was: { set: 'p@10' }, now: { set: 'p@10 q@20' }, writes: { puts: { set: 'q@20' } } }],
    ['one entry of a map', { was: { map: 'j=x@10 k=x@10' }, now: { map: 'j=x@10 k=y@20' }, writes: { puts: { map: 'k=y@20' } } }],
    ['one field of a user type', { was: { home: 'city=x@10 street=x@10' }, now: { home: 'city=x@10 street=y@20' }, writes: { puts: { home: 'street=y@20' } } }],
    ['an invented writetime is no change', { untimed: ['set'], was: { set: 'p@10' }, now: { set: 'p@20' } }],
    ['a repair writes the whole row', { rules: REPAIR, was: { a: 'x@10', list: 'p@10' }, now: { a: 'x@10', list: 'p@10' }, writes: { puts: { a: 'x@10', list: 'p@10' }, removals: { list: 'p@10' }, marker: '@10' } }],
  ]);
});

describe('a delete is written at the writetime of the cell that vanished', () => {
  // biome-ignore format: a table
  check([
    ['a cell, though the row has a newer one', { was: { a: 'x@10', b: 'y@30' }, now: { b: 'y@30' }, writes: { removals: { a: 'x@10' } }, removes: true }],
    ['a set loses single elements', { was: { set: 'p@10 q@20 r@30' }, now: { set: 'r@30' }, writes: { removals: { set: 'p@10 q@20' } }, removes: true }],
    ['so does a map that is gone', { was: { a: 'x@30', map: 'j=x@10 k=y@20' }, now: { a: 'x@30' }, writes: { removals: { map: 'j=x@10 k=y@20' } }, removes: true }],
    ['a field of a user type', { was: { home: 'city=x@10 street=y@20' }, now: { home: 'street=y@20' }, writes: { removals: { home: 'city=x@10' } }, removes: true }],
    ['a delete counts though a later column only changes', { was: { a: 'x@10', b: 'y@10' }, now: { b: 'z@20' }, writes: { puts: { b: 'z@20' }, removals: { a: 'x@10' } }, removes: true }],
    ['the newest cell, which the snapshot remembers', { was: { a: 'x@10', b: 'y@30' }, now: { a: 'x@10' }, writes: { removals: { b: 'y@30' } }, removes: true, keeps: { highWater: 30 } }],
    ['a lifted cell, at the writetime that it has on the target', { was: { a: 'x@10', b: 'y@50' }, lifted: { a: 31 }, now: { b: 'y@50' }, writes: { removals: { a: 'x@31' } }, removes: true }],
    ['static cells one by one, so that the rows of their partition stay', { isStatic: true, was: { a: 'x@10', b: 'y@20' }, writes: { removals: { a: 'x@10', b: 'y@20' } }, removes: true }],
  ]);
});

describe('a row is deleted at the highest writetime that cqlferry gave it', () => {
  // biome-ignore format: a table
  check([
    ["its newest cell's", { was: { a: 'x@10', set: 'p@30 q@20' }, writes: { deleteAt: 30 }, removes: true }],
    ['1 for a row with no cell', { was: {}, writes: { deleteAt: 1 }, removes: true }],
    ['2 where the target takes no lower', { was: {}, rules: { lacked: ['lowWritetimes'] }, writes: { deleteAt: 2 }, removes: true }],
    ["a lifted cell's", { was: { a: 'x@10' }, lifted: { a: 41 }, writes: { deleteAt: 41 }, removes: true }],
    ["a lifted row's, from an older snapshot", { was: { a: 'x@10' }, note: { floor: '41' }, writes: { deleteAt: 41 }, removes: true }],
    ["its marker's", { was: { a: 'x@10' }, highWater: 50, writes: { deleteAt: 50 }, removes: true }],
    ['never twice', { highWater: 50 }],
  ]);
});

describe('what expires needs no delete', () => {
  // biome-ignore format: a table
  check([
    ['a cell that has expired', { was: { a: 'x@10', b: 'y@10~990' }, now: { a: 'x@10' } }],
    ['a cell in its last two seconds', { was: { a: 'x@10', b: 'y@10~1002' }, now: { a: 'x@10' } }],
    ['but one with three left does', { was: { a: 'x@10', b: 'y@10~1003' }, now: { a: 'x@10' }, writes: { removals: { b: 'y@10~1003' } }, removes: true }],
    ['a row in its last two seconds', { was: { a: 'x@10~1002' } }],
    ['but one with a cell that lasts does', { was: { a: 'x@20~990', b: 'y@10~1003' }, writes: { deleteAt: 20 }, removes: true }],
    ['and so does one whose marker may outlive its cells', { was: { a: 'x@10~990' }, highWater: 11, writes: { deleteAt: 11 }, removes: true }],
    ['an element of a list', { was: { list: 'p@10~990 q@20' }, now: { list: 'q@20' } }],
    ['an expiry within the tolerance is no change', { was: { a: 'x@10~2000' }, now: { a: 'x@10~2007' } }],
    ['one beyond it is', { was: { a: 'x@10~2000' }, now: { a: 'x@10~2008' }, writes: { puts: { a: 'x@10~2008' }, marker: '@11~2008' }, keeps: { highWater: 11 } }],
  ]);
});

describe("the marker goes with the row's longest-lived cell", () => {
  // biome-ignore format: a table
  check([
    ['in a new row', { now: { a: 'x@10~2000', b: 'y@20~3000' }, writes: { puts: { a: 'x@10~2000', b: 'y@20~3000' }, marker: '@20~3000' } }],
    ['and with the oldest of those', { now: { a: 'x@20', b: 'y@10' }, writes: { puts: { a: 'x@20', b: 'y@10' }, marker: '@10' } }],
    ['a row with no cell gets writetime 1', { now: {}, writes: { marker: '@1' } }],
    ['static cells have none', { isStatic: true, now: { a: 'x@10' }, writes: { puts: { a: 'x@10' } } }],
    ['it is renewed with that cell', { was: { a: 'x@10~2000' }, now: { a: 'x@20~2005' }, writes: { puts: { a: 'x@20~2005' }, marker: '@20~2005' } }],
    ['it outranks the last one when that cell is deleted', { was: { a: 'x@10~2000', b: 'y@20' }, now: { a: 'x@10~2000' }, writes: { removals: { b: 'y@20' }, marker: '@21~2000' }, removes: true, keeps: { highWater: 21 } }],
  ]);
});

describe('a cell that comes back older is lifted one microsecond above what would hide it', () => {
  // biome-ignore format: a table
  check([
    ["above cqlferry's own earlier cell", { was: { a: 'x@30' }, now: { a: 'y@10' }, writes: { puts: { a: 'y@31' } }, keeps: { lifted: { a: 31 } } }],
    ['above an earlier lift', { was: { a: 'x@10' }, lifted: { a: 31 }, now: { a: 'y@20' }, writes: { puts: { a: 'y@32' } }, keeps: { lifted: { a: 32 } } }],
    ['one entry of a map, and not the others', { was: { map: 'j=x@10 k=x@30' }, now: { map: 'j=y@20 k=y@20' }, writes: { puts: { map: 'j=y@20 k=y@31' } }, keeps: { lifted: { 'map.k': 31 } } }],
    ['above a tombstone that was seen to hide it', { now: { a: 'x@10', b: 'y@10' }, floors: { a: 31 }, writes: { puts: { a: 'x@31', b: 'y@10' }, marker: '@10' }, keeps: { lifted: { a: 31 } } }],
    ['a marker too', { now: {}, floors: { row: 31 }, writes: { marker: '@31' }, keeps: { highWater: 31 } }],
    ["in a repair, above the target's other value of the same writetime", { rules: REPAIR, was: { a: 'x@10' }, now: { a: 'x@10' }, held: { a: 'z@10' }, writes: { puts: { a: 'x@11' }, marker: '@11' }, keeps: { lifted: { a: 11 } } }],
    ["never above an application's newer write", { rules: REPAIR, was: { a: 'x@10' }, now: { a: 'x@10' }, held: { a: 'z@20' }, writes: { puts: { a: 'x@10' }, marker: '@10' } }],
    ['a lifted cell that has not changed stays as it is', { was: { a: 'x@10' }, lifted: { a: 31 }, now: { a: 'x@10' }, keeps: { lifted: { a: 31 } } }],
    ['a newer write ends the lift', { was: { a: 'x@10' }, lifted: { a: 31 }, now: { a: 'y@40' }, writes: { puts: { a: 'y@40' } } }],
    ['not where writetimes are not kept', { rules: NO_WRITETIMES, was: { a: 'x@30' }, now: { a: 'y@10' }, writes: { puts: { a: 'y@10' } }, keeps: { highWater: 30 } }],
    ['nor a counter', { was: { hits: '9@10' }, now: { hits: '5@10' }, writes: { puts: { hits: '5@10' } } }],
  ]);
});

describe('a list is given whole, beside what it held before', () => {
  // biome-ignore format: a table
  check([
    ['an added element', { was: { list: 'p@10' }, now: { list: 'p@10 q@20' }, writes: { puts: { list: 'p@10 q@20' }, removals: { list: 'p@10' } } }],
    ['a replaced element is no delete', { was: { list: 'p@10 q@10' }, now: { list: 'r@20' }, writes: { puts: { list: 'r@20' }, removals: { list: 'p@10 q@10' } } }],
    ['a lost element is one', { was: { list: 'p@10 q@10 r@10' }, now: { list: 'p@10 r@10' }, writes: { puts: { list: 'p@10 r@10' }, removals: { list: 'p@10 q@10 r@10' } }, removes: true }],
    ['and so is a lost list', { was: { a: 'x@10', list: 'p@10' }, now: { a: 'x@10' }, writes: { removals: { list: 'p@10' } }, removes: true }],
    ['a new order is a change', { was: { list: 'p@10 q@10' }, now: { list: 'q@10 p@10' }, writes: { puts: { list: 'q@10 p@10' }, removals: { list: 'p@10 q@10' } } }],
    ["in a known row, none of a new list's elements on the target is cqlferry's", { was: { a: 'x@10' }, now: { a: 'x@10', list: 'p@20' }, writes: { puts: { list: 'p@20' }, removals: { list: '' } } }],
    ['with invented writetimes, each edit goes above the last', { untimed: ['list'], was: { list: 'p@10' }, now: { list: 'q@10' }, writes: { puts: { list: 'q@11' }, removals: { list: 'p@10' } }, keeps: { lifted: { list: 11 } } }],
    ['a lifted list stays lifted', { was: { list: 'p@10' }, lifted: { list: 31 }, now: { list: 'p@10 q@40' }, writes: { puts: { list: 'p@31 q@40' }, removals: { list: 'p@31' } }, keeps: { lifted: { list: 31 } } }],
    ['a hidden list is lifted', { now: { list: 'p@10' }, floors: { list: 31 }, writes: { puts: { list: 'p@31' }, marker: '@31' }, keeps: { lifted: { list: 31 } } }],
  ]);
});

describe('a target that cannot write one field of a user type gets the whole value', () => {
  // biome-ignore format: a table
  check([
    ['not while it is unchanged', { rules: WHOLE_VALUES, was: { home: 'city=x@10 street=y@20' }, now: { home: 'city=x@10 street=y@20' } }],
    ['at the newest writetime of its fields', { rules: WHOLE_VALUES, was: { home: 'city=x@10 street=y@10' }, now: { home: 'city=x@10 street=z@20' }, writes: { puts: { home: 'city=x@20 street=z@20' } }, keeps: { lifted: { 'home.city': 20 } } }],
    ['above the last value when it loses a field', { rules: WHOLE_VALUES, was: { home: 'city=x@10 street=y@20' }, now: { home: 'city=x@10' }, writes: { puts: { home: 'city=x@21' } }, removes: true, keeps: { lifted: { 'home.city': 21 } } }],
    ['and it is deleted whole, at its newest writetime', { rules: WHOLE_VALUES, was: { a: 'x@30', home: 'city=x@10 street=x@20' }, now: { a: 'x@30' }, writes: { removals: { home: 'city=x@20 street=x@20' } }, removes: true }],
    ['unless it has expired', { rules: WHOLE_VALUES, was: { a: 'x@30', home: 'city=x@10~990' }, now: { a: 'x@30' } }],
  ]);
});

// biome-ignore format: a table
test.each([
  ['a deleted row', { was: { a: 'x@10', b: 'y@20' } }, { row: 20 }],
  ['an expired row', { was: { a: 'x@10~990' } }, { row: 10 }],
  ['a deleted element', { was: { set: 'p@10 q@20' }, now: { set: 'q@20' } }, { 'set.p': 10 }],
  ['an expired cell', { was: { a: 'x@10', b: 'y@20~990' }, now: { a: 'x@10' } }, { b: 20 }],
  ['all of a changed list', { was: { list: 'p@20 q@10' }, now: { list: 'r@30' } }, { list: 20 }],
  ['nothing of an updated cell', { was: { a: 'x@10' }, now: { a: 'y@20' } }, undefined],
])('the tombstones that are remembered cover %s', (_, given, buried) => {
  expect(showWritetimes(deltaOf(given).buried)).toEqual(buried);
});

// biome-ignore format: a table
test.each([
  ['a new cell', { was: { a: 'x@10' }, now: { a: 'x@10', b: 'y@5' } }, { b: 'y@5' }],
  ["a list's new elements", { was: { list: 'p@10' }, now: { list: 'p@10 q@5' } }, { list: 'q@5' }],
  ['nothing that a repair only writes again', { rules: REPAIR, was: { a: 'x@10' }, now: { a: 'x@10' } }, undefined],
  ['all of a row whose last write is unconfirmed', { rules: REPAIR, note: { unsettled: true }, was: { a: 'x@10', list: 'p@10' }, now: { a: 'x@10', list: 'p@10' } }, { a: 'x@10', list: 'p@10' }],
])('a tombstone may hide %s', (_, given, untried) => {
  expect(showColumns(deltaOf(given).untried)).toEqual(untried);
});

test.each([
  [{ now: { a: 'x@10' } }, true],
  [{ now: { a: 'x@10' }, was: {} }, false],
  [{ now: { a: 'x@10' }, held: {} }, false],
])('a row is new only if the target is not known to hold it: %j', (given, isNew) => {
  expect(deltaOf(given).change.isNew).toBe(isNew);
});
