// The least writetimes at which the source wins. No tombstone that the target may have is above 90.
import { expect, test } from 'vitest';
import { floorsAbove } from '../../../src/rows/deltas/overruling.js';
import { layoutOf, rowOf, showWritetimes } from './notation.js';

// biome-ignore format: a table
test.each([
  ["a value goes just above the target's", { a: 'x@10', b: 'y@10' }, { a: 'z@50', b: 'y@70' }, 'value a', { a: 51 }],
  ['a hidden cell goes above any tombstone', { a: 'x@10', b: 'y@10' }, { b: 'y@10' }, 'value a', { a: 91 }],
  ['so does a hidden row, with its marker', { a: 'x@10' }, undefined, 'missing', { row: 91, a: 91 }],
  ['and a hidden row with no cell', {}, undefined, 'missing', { row: 91 }],
  ['an equal value with another TTL is written too', { a: 'x@10~2000' }, { a: 'x@50' }, 'ttl a', { a: 51 }],
  ['of a map, only the entries that differ', { map: 'i=x@10 j=x@10 k=x@10' }, { map: 'i=x@60 j=y@50' }, 'value map', { 'map.j': 51, 'map.k': 91 }],
  ['a list goes above its newest element', { list: 'p@10 q@10' }, { list: 'q@60 r@50' }, 'value list', { list: 61 }],
  ['a list that is gone goes above any tombstone', { list: 'p@10' }, {}, 'value list', { list: 91 }],
  ['a cell that only the target has needs no floor', { a: 'x@10' }, { a: 'x@10', b: 'y@50' }, 'value b', undefined],
])('%s', (_, source, target, finding, floors) => {
  const [kind, column] = finding.split(' ');
  const difference = { expected: rowOf(source), held: rowOf(target), findings: [{ kind, column }], unseen: 90n };
  expect(showWritetimes(floorsAbove(layoutOf(), difference))).toEqual(floors);
});
