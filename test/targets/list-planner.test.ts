// Lists beside an application, where one side or both give no writetimes for their elements.
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Layout } from '../../src/cql/rows/layout.js';
import { parseType } from '../../src/cql/types.js';
import { ListPlanner } from '../../src/targets/writing/list-planner.js';
import { propertyRuns } from '../rig/data/random-tables.js';
import { carryOut, cell, valuesOf } from './played-list.js';

const [COPIED_AT, APPLICATION_AT, READ_AT] = [10, 1000, 9000];
const layoutOf = (timed) =>
  new Layout([
    { name: 'k', type: parseType('int'), kind: 'partition_key', timed: false },
    { name: 'l', type: parseType('list<text>'), kind: 'regular', timed },
  ]);

/** A capital letter is an element that the application wrote, in its turn from `first` on, and a small one cqlferry's. */
const listOf = (text, first = 0) =>
  [...text].map((letter, at) => cell(letter.toLowerCase(), letter < 'a' ? APPLICATION_AT + first + at : COPIED_AT));

/** Writes and reads back until nothing is left to do. Gives every state that the list went through. */
function reconcile({ copied, held, source, heldFrom, hiddenThrough = 0n }, sides) {
  const planner = new ListPlanner(layoutOf(sides.source), { lacked: [] }, { writetime: 'own' });
  const madeUp = (text, writetime) => [...text.toLowerCase()].map((letter) => cell(letter, writetime));
  const wanted = sides.source ? listOf(source) : madeUp(source, COPIED_AT + 1);
  const removals = new Map(copied === undefined ? [] : [['l', madeUp(copied, COPIED_AT)]]);
  const change = { puts: new Map([['l', wanted]]), removals };
  let list = listOf(held, heldFrom);
  const states = [];
  for (let edits; states.length < 10; ) {
    const read = sides.target ? list : list.map(({ value }) => cell(value, READ_AT));
    edits = planner.plan(change, { row: { columns: new Map([['l', read]]) }, layout: layoutOf(sides.target) }, edits);
    if (edits.length === 0) return [held.toLowerCase(), ...states];
    list = carryOut(list, edits[0].plan).filter(({ writetime }) => writetime > hiddenThrough);
    states.push(valuesOf(list).join(''));
  }
  throw new Error(`The list never came to rest: ${states}`);
}

const countIn = (text, letter) => text.toLowerCase().split(letter).length - 1;

describe.each([
  ['only the target', { source: false, target: true }],
  ['neither side', { source: false, target: false }],
  ['only the source', { source: true, target: false }],
])('where %s gives writetimes', (_, sides) => {
  test.each([
    ['the target missed an append before a later one', { copied: 'abc', held: 'abcZ', source: 'abcXZ' }, 'abcxz'],
    ['it missed the last append', { copied: 'abc', held: 'abcX', source: 'abcXZ' }, 'abcxz'],
    ['both have the same appends', { copied: 'abc', held: 'abcXZ', source: 'abcXZ' }, 'abcxz'],
    ['an append arrived before the load, and after the read', { held: 'Z', source: 'abc' }, 'abcz'],
    ['an append arrived before the read', { held: 'Z', source: 'abcZ' }, 'abcz'],
    ['appends arrived on either side of the read', { held: 'XZ', source: 'abcX', heldFrom: 3 }, 'abcxz'],
    ['the append repeats a copied value', { copied: 'aba', held: 'abaA', source: 'abaXA' }, 'abaxa'],
    ['only the target has an append', { copied: 'abc', held: 'abcZ', source: 'ac' }, 'acz'],
  ])('%s', (_name, story, expected) => {
    expect(reconcile(story, sides).at(-1)).toBe(expected);
  });

  test("a list that the application replaced loses nothing, though the application's tombstone hides the repair", () => {
    const story = { copied: 'a', held: 'XZ', source: 'XYZ', hiddenThrough: BigInt(APPLICATION_AT - 1) };
    expect(reconcile(story, sides).at(-1)).toMatch(/^(xy?z|xzy)$/);
  });

  test('whichever appends the target missed, no element is lost, and none is ever doubled', () => {
    const letters = (...choices) => fc.array(fc.constantFrom(...choices), { maxLength: 5 });
    const property = fc.property(
      letters('a', 'b', 'c'),
      letters('A', 'B', 'X', 'Z'),
      fc.nat(31),
      (old, added, missed) => {
        const copied = old.join('');
        const source = copied + added.join('');
        const held = copied + added.filter((_each, at) => !(missed & (1 << at))).join('');
        const states = reconcile({ copied, held, source }, sides);
        for (const letter of 'abcxz') {
          expect(Math.max(...states.map((state) => countIn(state, letter))), `${states}`).toBe(countIn(source, letter));
          expect(countIn(states.at(-1), letter), `${states}`).toBe(countIn(source, letter));
        }
        if (sides.target) expect(states.at(-1)).toBe(source.toLowerCase());
      },
    );
    fc.assert(property, propertyRuns(1000));
  });
});

describe('an edit by the application between a read and its write', () => {
  const planner = new ListPlanner(layoutOf(false), { lacked: [] }, { writetime: 'own' });

  /** Each of `races` is what the application does to the list just before one of the writes. */
  function repair({ copied, held, source }, races) {
    const madeUp = (text, writetime) => [...text.toLowerCase()].map((letter) => cell(letter, writetime));
    const puts = new Map([['l', madeUp(source, COPIED_AT + 1)]]);
    const change = { puts, removals: new Map([['l', madeUp(copied, COPIED_AT)]]) };
    let list = listOf(held);
    let edits;
    for (let round = 0; round < 6; round++) {
      edits = planner.plan(change, { row: { columns: new Map([['l', list]]) }, layout: layoutOf(true) }, edits);
      if (edits.length === 0) break;
      list = carryOut(races[round]?.(list, round) ?? list, edits[0].plan);
    }
    return valuesOf(list);
  }

  const removes = (letter) => (list) => list.filter(({ value }) => String(value) !== letter);
  const prepends = (list, round) => [cell(round, READ_AT + round), ...list];
  const appends = (list, round) => [...list, cell(round, READ_AT + round)];
  const RACES = [undefined, prepends, appends, ...[...'abcwxyz'].map(removes)];

  test.each([
    ['a prepend that the load passed', { copied: 'abc', held: 'abcXY', source: 'XbcY' }],
    ['one between two others', { copied: 'abcW', held: 'ZabcXWY', source: 'ZXbcWY' }],
    ['one behind a removed element', { copied: 'wabc', held: 'YwabcXZ', source: 'YXabcZ' }],
    ['a missed append', { copied: 'abc', held: 'abcZ', source: 'abcXZ' }],
  ])('doubles no element while %s is repaired', (_, story) => {
    for (const races of RACES.flatMap((first) => RACES.map((second) => [first, second]))) {
      const values = repair(story, races);
      expect(values).toEqual([...new Set(values)]);
    }
  });
});
