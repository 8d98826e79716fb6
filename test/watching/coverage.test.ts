import fc from 'fast-check';
import { expect, test } from 'vitest';
import { reachOf } from '../../src/watching/coverage.js';

const at = (position) => String(position).padStart(24, '0');
const file = (name, start, end) => ({ descriptor: { name }, intervals: [{ start: at(start), end: at(end) }] });

test('whichever flushes lose their links and whatever is compacted, the links pass only when none is lost', () => {
  const flushes = fc.array(fc.record({ isLinked: fc.boolean(), isCompacted: fc.boolean() }), { maxLength: 6 });
  const property = fc.property(flushes, fc.boolean(), (history, isExact) => {
    const files = history.map((_, position) => file(`flush-${position}`, 10 + position, 11 + position));
    const links = files.filter((_, position) => history[position].isLinked);
    const merged = files.filter((_, position) => history[position].isCompacted);
    const compacted = {
      descriptor: { name: 'compacted' },
      intervals: [file('old', 0, 10), ...merged].flatMap((each) => each.intervals),
    };
    const live = [compacted, ...files.filter((each) => !merged.includes(each))];

    const reach = reachOf({ through: at(10), isExact }, links, live);
    expect(reach?.through).toBe(links.length === files.length ? at(10 + files.length) : undefined);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test('a hole that no file shows is a gap only once the end of the last flush is known', () => {
  const links = [file('next', 20, 30)];
  const live = [file('old', 0, 10), ...links];
  expect(reachOf({ through: at(10), isExact: false }, links, live)).toEqual({ through: at(30), isExact: true });
  expect(reachOf({ through: at(10), isExact: true }, links, live)).toBeUndefined();
});
