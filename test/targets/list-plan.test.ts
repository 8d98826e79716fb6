import fc from 'fast-check';
import { expect, test } from 'vitest';
import { planList, runsOfEqualTimes } from '../../src/targets/writing/list-plan.js';
import { propertyRuns } from '../rig/data/random-tables.js';
import { carryOut, cell, valuesOf } from './played-list.js';

const shown = (list) => list.map(({ value, writetime, expiresAt }) => `${value}@${writetime}/${expiresAt}`);
const numbers = (count, value = (position) => position, writetime = () => 10) =>
  Array.from({ length: count }, (_, position) => cell(value(position), writetime(position)));
const plan = (state) => planList({ comparesWritetime: true, expiryToleranceSeconds: 2, ...state });

function writesOf({ overwrites, removals, removalByValue, clearAt, prepends, appends }) {
  const others = [removalByValue, clearAt].filter((step) => step !== undefined);
  return [overwrites, removals, others, runsOfEqualTimes(prepends), runsOfEqualTimes(appends)].flat().length;
}

/** One write, after which the list as it is read back must need no other. */
function sync(state, inOneBatch) {
  const first = plan(state);
  const held = carryOut(state.held, first, inOneBatch);
  const added = [...first.prepends, ...first.appends];
  const lastWrite = { heldBefore: state.held, added, overwrote: first.overwrites.length > 0 };
  expect(writesOf(plan({ ...state, held, lastWrite }))).toBe(0);
  return held;
}

const EDITS = {
  append: (list, added) => [...list, added],
  prepend: (list, added) => [added, ...list],
  set: (list, added, at) => (list.length > 0 ? list.with(at % list.length, added) : list),
  removeAt: (list, _, at) => list.toSpliced(at % list.length, 1),
  removeValue: (list, added) => list.filter(({ value }) => !value.equals(added.value)),
  replace: (_, added, at) => Array(at % 7).fill(added),
};
const edit = fc.record({
  kind: fc.constantFrom(...Object.keys(EDITS), 'append', 'append', 'prepend', 'set'),
  value: fc.nat(4),
  at: fc.nat(50),
  expiresAt: fc.constantFrom(Number.POSITIVE_INFINITY, 1000, 2000),
  backdatedBy: fc.constantFrom(0, 0, 0, 35),
  lag: fc.constantFrom(-1, 0, 1),
});
const cycles = fc.array(fc.array(edit, { maxLength: 6 }), { minLength: 3, maxLength: 8 });
const edited = (list, { kind, value, at, expiresAt }, writetime) =>
  EDITS[kind](list, cell(value, writetime, expiresAt), at);

test.each([true, false])('any edits arrive exactly, and foreign elements stay (in one batch: %s)', (inOneBatch) => {
  const property = fc.property(cycles, (story) => {
    let [clock, wanted, held] = [1000, [], []];
    const isForeign = ({ value }) => String(value).startsWith('app');
    for (const edits of story) {
      const previous = wanted;
      for (const each of edits) {
        clock += 10;
        wanted = edited(wanted, each, clock - each.backdatedBy);
        if (each.at > 47) held = held.toSpliced(each.lag * each.value, 0, cell(`app ${clock}`, clock));
      }
      const foreign = held.filter(isForeign);
      held = sync({ wanted, previous, held }, inOneBatch);
      expect(shown(held.filter((each) => !isForeign(each)))).toEqual(shown(wanted));
      expect(held.filter(isForeign)).toEqual(foreign);
    }
  });
  fc.assert(property, propertyRuns(200));
});

test('any edits arrive where writetimes cannot be read', () => {
  const property = fc.property(cycles, fc.boolean(), (story, inOneBatch) => {
    let [readAt, wanted, held] = [1000, [], []];
    for (const edits of story) {
      const previous = wanted;
      readAt += 10;
      wanted = valuesOf(edits.reduce((list, each) => edited(list, each, 0), wanted)).map((each) => cell(each, readAt));
      const untimed = { comparesWritetime: false, expiryToleranceSeconds: undefined };
      held = sync({ wanted, previous, held, ...untimed }, inOneBatch);
      expect(valuesOf(held)).toEqual(valuesOf(wanted));
    }
  });
  fc.assert(property, propertyRuns(200));
});

test('an application that edits both sides, also while a cycle runs, leaves equal values', () => {
  const moment = fc.constantFrom('source before the read', 'source after the read', 'source after the write');
  const property = fc.property(cycles, edit, moment, fc.boolean(), (story, racing, when, inOneBatch) => {
    let [clock, source, target, previous] = [1000, [], [], []];
    const runCycle = (wanted) => {
      target = sync({ wanted, previous, held: target }, inOneBatch);
      previous = wanted;
    };
    for (const [number, edits] of story.entries()) {
      for (const each of edits) {
        clock += 10;
        source = edited(source, each, clock);
        // The application turns to the target after the first copy.
        if (number > 0) target = edited(target, each, clock + each.lag);
      }
      if (number === story.length - 1) break;
      runCycle(source);
      expect(valuesOf(target)).toEqual(valuesOf(source));
    }
    const before = source;
    source = edited(source, racing, clock + 10);
    target = edited(target, racing, clock + 10 + racing.lag);
    runCycle(when === 'source before the read' ? source : before);
    runCycle(source);
    expect(valuesOf(target)).toEqual(valuesOf(source));
  });
  fc.assert(property, propertyRuns(1000));
});

const COUNT = 10_000;
const LISTS = {
  'distinct values': numbers(COUNT),
  'a writetime for each': numbers(COUNT, undefined, (position) => position),
  'one value': numbers(COUNT, () => 0),
};
const newer = (value) => cell(value, 20_000);
const CHANGES = [
  ['remove the first', 1, (list) => list.slice(1)],
  ['remove two within', 2, (list) => list.toSpliced(7000, 1).toSpliced(30, 1)],
  ['remove every other', 2, (list) => list.filter((_, position) => position % 2)],
  ['set one', 1, (list) => list.with(5000, newer('x'))],
  ['set both ends', 3, (list) => list.with(0, newer('x')).with(-1, newer('y'))],
  ['give one a TTL', 1, (list) => list.with(9, cell(list[9].value, 20_000, 5000))],
  ['add at both ends', 2, (list) => [newer('x'), ...list, newer('y')]],
  ['mix', 5, (list) => [newer('x'), ...list.with(8000, newer('z')).toSpliced(40, 1), newer('y')]],
  ['replace whole', 2, (list) => valuesOf(list).map(newer)],
];

test.each(Object.keys(LISTS))('editing 10,000 elements with %s takes about a write for each edit', (kind) => {
  const previous = LISTS[kind];
  for (const [name, mostWrites, change] of CHANGES) {
    const wanted = change(previous);
    const planned = plan({ wanted, previous, held: previous });
    expect(writesOf(planned), name).toBeLessThanOrEqual(mostWrites);
    expect(shown(carryOut(previous, planned)).join(), name).toBe(shown(wanted).join());
    const isRewrite = name === 'replace whole' || name === 'remove every other';
    if (!isRewrite) expect(planned.prepends.length + planned.appends.length, name).toBeLessThanOrEqual(2);
  }
});

test('a long list is cleared only where no other writer has an element in it', () => {
  const [previous, wanted] = [numbers(200), [newer('x'), ...numbers(9).map(({ value }) => newer(value))]];
  expect(plan({ wanted, previous, held: previous }).clearAt).toBe(10n);
  const held = sync({ wanted, previous, held: [cell('app', 5), ...previous] });
  expect(valuesOf(held)).toEqual(['app', ...valuesOf(wanted)]);
});

test('an element that is late by no more than the tolerance is left alone', () => {
  const state = { wanted: [cell('a', 10, 1000)], held: [cell('a', 10, 1008)] };
  expect(writesOf(plan({ ...state, expiryToleranceSeconds: 10 }))).toBe(0);
  expect(sync({ ...state, expiryToleranceSeconds: 2 })).toEqual(state.wanted);
});

test('without writetimes, a list that is read back doubled loses the later copy', () => {
  const wanted = numbers(20);
  const held = [...numbers(20, undefined, () => 11), ...wanted];
  const lastWrite = { heldBefore: [], added: wanted, overwrote: false };
  expect(carryOut(held, plan({ wanted, held, lastWrite, comparesWritetime: false }))).toEqual(held.slice(0, 20));
});

test("an append that raced with the application's own is taken back", () => {
  const [a, x] = [cell('a', 10), cell('x', 20)];
  const held = [a, cell('x', 21), x];
  const lastWrite = { heldBefore: [a], added: [x], overwrote: false };
  expect(valuesOf(carryOut(held, plan({ wanted: [a, x], previous: [a], held, lastWrite })))).toEqual(['a', 'x']);
});

test("an application's element that is older than the source's gets the source's writetime", () => {
  const [previous, wanted] = [
    [cell('a', 10), cell('b', 10)],
    [cell('x', 30), cell('b', 10)],
  ];
  const held = sync({ wanted, previous, held: [cell('x', 29), cell('b', 11)] });
  expect(shown(held)).toEqual(shown([cell('x', 30), cell('b', 11)]));
});

test('a long list that an application gave to the target first is written again in two statements', () => {
  const wanted = numbers(2000, undefined, () => 30);
  const state = { wanted, previous: [cell('a', 10)], held: numbers(2000, undefined, () => 29) };
  expect(writesOf(plan(state))).toBe(2);
  expect(shown(sync(state))).toEqual(shown(wanted));
});

test("an application's element keeps its writetime when it is moved", () => {
  const wanted = [cell('a', 10), cell('b', 11), cell('c', 12)];
  const held = sync({ wanted, previous: [], held: [cell('a', 20), cell('c', 22)] });
  expect(valuesOf(held)).toEqual(['a', 'b', 'c']);
  expect(held.map(({ writetime }) => writetime)).toEqual([20n, 11n, 22n]);
});

test('a newer list that an application put in place of the copy is not put in another order', () => {
  const wanted = [cell('a', 10), cell('b', 10)];
  expect(writesOf(plan({ wanted, previous: wanted, held: [cell('b', 20), cell('a', 20)] }))).toBe(0);
});

test('an element that a killed run did not get to lift is still taken for a copy', () => {
  const [previous, wanted] = [[cell('a', 11), cell('b', 11)], [cell('b', 11)]];
  expect(shown(sync({ wanted, previous, held: [cell('a', 10), cell('b', 10)] }))).toEqual(shown(wanted));
});
