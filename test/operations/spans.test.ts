// Spans are held against a model that lists every row of a small table.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { SpanOrder } from '../../src/cql/rows/key-span.js';
import { Layout } from '../../src/cql/rows/layout.js';
import { scanOrder } from '../../src/cql/rows/row-order.js';
import { decodeKeyFile, encodeKeyFile } from '../../src/documents/key-file.js';
import { decodeSpan, encodeSpan } from '../../src/model/snapshot.js';
import { SpanCollector } from '../../src/operations/changes/changed-spans.js';
import { chunksHolding } from '../../src/operations/snapshot/chunk-index.js';

const SEEDED = { seed: 27, numRuns: 300 };
const column = (name, kind, descending) => ({ name, kind, descending, type: { kind: 'native', name: 'tinyint' } });
const layout = new Layout([
  column('k', 'partition_key'),
  column('a', 'clustering'),
  column('b', 'clustering', true),
  column('s', 'static'),
]);
const order = new SpanOrder(scanOrder({}, 'unsplittable', layout), 1);

const DIGITS = [0, 1, 2, 3];
const CLUSTERINGS = DIGITS.flatMap((a) => DIGITS.toReversed().map((b) => [a, b]));
/** In the order of a scan. */
const ROWS = DIGITS.flatMap((k) => [[k], ...CLUSTERINGS.map((clustering) => [k, ...clustering])]);
const bytesOf = (numbers) => numbers.map((number) => Buffer.of(number));
const inBase64 = (numbers) => bytesOf(numbers).map((bytes) => bytes.toString('base64'));

const place = fc.nat(CLUSTERINGS.length - 1);
const slice = fc.tuple(place, place, fc.nat(2), fc.nat(2), fc.boolean()).map(([x, y, lengthA, lengthB, isOneRow]) => {
  if (isOneRow) return { first: CLUSTERINGS[x], last: CLUSTERINGS[x] };
  return { first: CLUSTERINGS[Math.min(x, y)].slice(0, lengthA), last: CLUSTERINGS[Math.max(x, y)].slice(0, lengthB) };
});
const changes = fc.array(
  fc.record({
    k: fc.nat(3),
    slices: fc.option(fc.array(slice, { maxLength: 3 }), { nil: undefined, freq: 10 }),
    keepsStatics: fc.boolean(),
  }),
  { maxLength: 5 },
);

function isChanged([partition, ...clustering], all) {
  const startsWith = (prefix) => (row) => prefix.every((value, at) => row[at] === value);
  const at = CLUSTERINGS.findIndex(startsWith(clustering));
  const isWithin = ({ first, last }) =>
    at >= CLUSTERINGS.findIndex(startsWith(first)) && at <= CLUSTERINGS.findLastIndex(startsWith(last));
  return all.some(
    ({ k, slices, keepsStatics }) =>
      k === partition && (!slices || (clustering.length === 0 ? !keepsStatics : slices.some(isWithin))),
  );
}

/** By way of a key file and a stored layer. */
function spansOf(all, most) {
  const sliceOf = ({ first, last }) => {
    const start = bytesOf(first);
    return { first: start, last: first === last ? start : bytesOf(last), rows: 1 };
  };
  const written = all.map(({ k, slices, ...rest }) => ({ key: Buffer.of(k), slices: slices?.map(sliceOf), ...rest }));
  const collector = new SpanCollector(layout, order, most);
  collector.add(decodeKeyFile(encodeKeyFile([{ table: '', changes: written }]))[0].changes);
  const stored = JSON.stringify(collector.inOrder((keys) => keys.sort(Buffer.compare)).map(encodeSpan));
  return JSON.parse(stored).map(decodeSpan);
}

/** Each row as often as a span has it, so that overlaps and a wrong order show. */
const rowsIn = (spans) => spans.flatMap((span) => ROWS.filter((row) => order.membership([span])(bytesOf(row))));

test('spans hold exactly the changed rows, in order, and can be united and subtracted', () => {
  const property = fc.property(changes, changes, (some, others) => {
    const [left, right] = [spansOf(some), spansOf(others)];
    const changed = ROWS.filter((row) => isChanged(row, some));
    expect(rowsIn(left)).toEqual(changed);
    expect(ROWS.filter((row) => order.membership(left)(bytesOf(row)))).toEqual(changed);
    expect(rowsIn(order.unite(left, right))).toEqual(ROWS.filter((row) => isChanged(row, [...some, ...others])));
    expect(rowsIn(order.subtract(left, right))).toEqual(changed.filter((row) => !isChanged(row, others)));
  });
  fc.assert(property, SEEDED);
});

test('where there are too many, fewer spans still hold every changed row', () => {
  const property = fc.property(changes, (some) => {
    const spans = spansOf(some, 1);
    expect(spans.length).toBeLessThanOrEqual(1 + new Set(some.map(({ k }) => k)).size);
    const held = rowsIn(spans);
    expect(held).toEqual(ROWS.filter((row) => held.includes(row) || isChanged(row, some)));
  });
  fc.assert(property, SEEDED);
});

test('no chunk is passed over that has a changed row', () => {
  const cuts = fc.uniqueArray(fc.integer({ min: 1, max: ROWS.length - 1 }), { maxLength: 20 });
  let passedOver = 0;
  const property = fc.property(changes, cuts, (some, ends) => {
    const starts = [0, ...ends.sort((a, b) => a - b)];
    const chunks = starts.map((start, at) => ROWS.slice(start, starts[at + 1]));
    const index = chunks.map((rows) => {
      const inside = CLUSTERINGS.filter(([a, b]) => rows.some((row) => row[1] === a && row[2] === b)).map(inBase64);
      return { lastKey: inBase64(rows.at(-1)), bounds: inside.length > 0 ? [inside[0], inside.at(-1)] : null };
    });
    const skipped = chunks.filter((_, at) => !chunksHolding(index, spansOf(some), order)[at]);
    expect(skipped.flat().filter((row) => isChanged(row, some))).toEqual([]);
    if (some.length > 0) passedOver += skipped.length;
  });
  fc.assert(property, SEEDED);
  expect(passedOver).toBeGreaterThan(SEEDED.numRuns);
});
