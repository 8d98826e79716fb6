// Rows that are found equal by their bytes, against what decoding them finds.
import fc from 'fast-check';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Layout } from '../../src/cql/rows/layout.js';
import { Ledger } from '../../src/operations/ledger/ledger.js';
import { compareRows } from '../../src/rows/comparing/compare-rows.js';
import { mergeRows } from '../../src/rows/comparing/merge.js';
import { RowMatcher } from '../../src/rows/comparing/row-matcher.js';
import { RowStream } from '../../src/rows/comparing/row-stream.js';
import {
  isMultiCell,
  NEVER,
  NOW_MS,
  pageOf,
  randomCells,
  randomColumns,
  randomInvention,
  shaperOf,
  withUntimedCollections,
} from '../rig/data/random-rows.js';
import { propertyRuns } from '../rig/data/random-tables.js';

beforeEach(() => vi.useFakeTimers({ toFake: ['Date'], now: NOW_MS }));
afterEach(() => vi.useRealTimers());

const [EARLIER, LATER] = [NOW_MS - 100_000, NOW_MS - 20_000];
const EDITS = {
  value: (cell, { type }) => (type.kind === 'set' && !type.frozen ? [] : { ...cell, value: Buffer.from('other') }),
  writetime: (cell) => ({ ...cell, writetime: cell.writetime - 1n }),
  life: (cell) => ({ ...cell, expiresAt: cell.expiresAt === NEVER ? NOW_MS / 1000 + 500 : NEVER }),
  delay: (cell) => ({ ...cell, expiresAt: cell.expiresAt + 3 }),
  jitter: (cell) => ({ ...cell, expiresAt: cell.expiresAt + 1 }),
  // Its TTL reads the same on both sides.
  sameTtl: (cell) => ({ ...cell, expiresAt: cell.expiresAt + (LATER - EARLIER) / 1000 }),
  removal: () => [],
};

/** Each row with a second version, in which one cell may be edited, and all expiries are rounded another way. */
const randomPairs = randomColumns.chain((columns) => {
  const edit = fc.option(fc.tuple(fc.constantFrom(...Object.keys(EDITS)), fc.nat(5)), { freq: 2 });
  const pair = fc.tuple(randomCells(columns, [-10, 2, 600, 601]), edit, fc.constantFrom(-1, 0, 0, 1));
  const versions = ([row, edit, shift]) => {
    let place = 0;
    const second = [...row].map(([name, cells]) => {
      const column = columns.find((each) => each.name === name);
      const edited = cells.flatMap((cell) => (place++ === edit?.[1] ? EDITS[edit[0]](cell, column) : cell));
      return [name, edited.map((cell) => ({ ...cell, expiresAt: cell.expiresAt + shift }))];
    });
    const lasts = [...row.values()].flat().every(({ expiresAt }) => expiresAt > NOW_MS / 1000 + 60);
    return { first: row, second: new Map(second.filter(([, cells]) => cells.length > 0)), isOrdinary: !edit && lasts };
  };
  return fc.tuple(fc.constant(columns), fc.array(pair.map(versions), { minLength: 1, maxLength: 12 }));
});

const pagesOf = (pairs, left, right) => [
  pageOf(
    left,
    pairs.map(({ first }) => first),
    EARLIER,
  ),
  pageOf(
    right,
    pairs.map(({ second }) => second),
    LATER,
  ),
];

test('a copy that matches has no difference and no allowance, and an ordinary one does match', () => {
  const sides = fc.record({ invention: fc.option(randomInvention), hidesTimes: fc.boolean(), keeps: fc.boolean() });
  const property = fc.property(randomPairs, sides, ([columns, pairs], { invention, hidesTimes, keeps }) => {
    const shaper = invention ? shaperOf(withUntimedCollections(columns), invention) : shaperOf(columns);
    const actualLayout = new Layout(hidesTimes ? withUntimedCollections(columns) : columns);
    const policy = { writetime: keeps ? 'own' : 'none' };
    const expectations = { shaper, actualLayout, policy, writetimeGrowth: 0, toleranceSeconds: 7 };
    const [source, target] = pagesOf(pairs, shaper.sourceLayout, actualLayout);
    const matcher = new RowMatcher(source, target, { isOfCopy: true, ignoresWritetimes: !keeps });
    for (const [index, { isOrdinary }] of pairs.entries()) {
      if (matcher.match(index, index) === 'unproven') expect(isOrdinary).toBe(false);
      else expect(compareRows(source.row(index), target.row(index), expectations)).toEqual({});
    }
  });
  fc.assert(property, propertyRuns(300));
});

function streamOf(page) {
  async function* pages() {
    yield { page, start: 0 };
  }
  return new RowStream(pages());
}

test('a cycle passes over just such rows as need no write, and keeps the first reading of their TTLs', async () => {
  const rules = fc.record({ invention: fc.option(randomInvention, { freq: 2 }), renewsBareRows: fc.boolean() });
  const property = fc.asyncProperty(randomPairs, rules, async ([columns, pairs], { invention, renewsBareRows }) => {
    const shaper = invention ? shaperOf(withUntimedCollections(columns), invention) : shaperOf(columns);
    const ledger = new Ledger({ shaper, renewsBareRows, policy: { writetime: 'own' }, lacked: () => [] });
    const [old, scanned] = pagesOf(pairs, shaper.sourceLayout, shaper.sourceLayout);
    const mayBeRenewed = ({ first }) =>
      (renewsBareRows || shaper.inventor.guessedTtl !== undefined) &&
      [...first.keys()].every((name) => isMultiCell(shaper.sourceLayout.column(name)));
    let visited = 0;
    await mergeRows(streamOf(old), streamOf(scanned), {
      ...ledger.rowMatching,
      order: (a, b) => Buffer.compare(a[1], b[1]),
      shouldYield: () => false,
      same: (page, index) => {
        const difference = ledger.difference({ page: old, index }, { page: scanned, index });
        const { change, note } = difference.deltaTo(difference.current);
        expect([change, note, difference.hasLapsed]).toEqual([undefined, undefined, false]);
        const expiries = (from) => [...from.row(index).columns.values()].flat().map(({ expiresAt }) => expiresAt);
        expect(expiries(page)).toEqual(expiries(old));
        visited++;
      },
      differ: ({ index }) => {
        expect(pairs[index].isOrdinary && !mayBeRenewed(pairs[index])).toBe(false);
        visited++;
      },
    });
    expect(visited).toBe(pairs.length);
  });
  await fc.assert(property, propertyRuns(300));
});
