// A user type that is written whole has "the newest writetime and the longest life of its fields" (docs/cosmos.md).
import { expect, test } from 'vitest';
import { withWholeValues } from '../../../src/rows/deltas/whole-values.js';
import { columnsOf, layoutOf, rowOf, showChange } from './notation.js';

// biome-ignore format: a table
test.each([
  ['one changed field brings the others', { row: { home: 'city=x@10~3000 street=y@20~2000' }, puts: { home: 'street=y@20~2000' } }, { puts: { home: 'city=x@20~3000 street=y@20~3000' } }],
  ['a permanent field makes all permanent', { row: { home: 'city=x@10 street=y@20~2000' }, puts: { home: 'city=x@10' } }, { puts: { home: 'city=x@20 street=y@20' } }],
  ['a lost field is replaced by a later write of the rest', { row: { home: 'city=x@10' }, removals: { home: 'street=y@20' } }, { puts: { home: 'city=x@21' } }],
  ['a change with every field keeps its own times', { row: { home: 'city=x@10' }, puts: { home: 'city=x@8' } }, { puts: { home: 'city=x@8' } }],
  ['a value that is gone is deleted', { row: {}, removals: { home: 'city=x@10' } }, { removals: { home: 'city=x@10' } }],
  ['an unchanged value is not written', { row: { a: 'x@20', home: 'city=x@10' }, puts: { a: 'x@20' } }, { puts: { a: 'x@20' } }],
  ['a map still changes by entry', { row: { map: 'j=x@10 k=y@20' }, puts: { map: 'k=y@20' } }, { puts: { map: 'k=y@20' } }],
])('%s', (_, { row, puts, removals }, writes) => {
  const change = { row: rowOf(row), isNew: false, puts: columnsOf(puts), removals: columnsOf(removals) };
  expect(showChange(withWholeValues(layoutOf(), change))).toEqual(writes);
});
