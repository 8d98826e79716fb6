import fc from 'fast-check';
import { expect, test } from 'vitest';
import { isEmptyRange, sliceRing } from '../../src/cql/ring.js';

test('slices meet exactly, and leave both ends of the ring open', () => {
  const property = fc.property(
    fc.constantFrom('murmur3', 'random'),
    fc.integer({ min: 1, max: 500 }),
    (ring, count) => {
      const slices = Array.from({ length: count }, (_, position) => sliceRing(ring, count, position));
      expect(slices.map(({ after }) => after)).toEqual([undefined, ...slices.slice(0, -1).map(({ upTo }) => upTo)]);
      expect(slices.at(-1).upTo).toBeUndefined();
      expect(slices.filter((slice) => isEmptyRange(ring, slice))).toEqual([]);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 50 });
});

test('a range that ends at the lowest token is empty, which the server would read as the whole ring', () => {
  expect(isEmptyRange('murmur3', { upTo: '-9223372036854775808' })).toBe(true);
});
