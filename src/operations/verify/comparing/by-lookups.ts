import { type FoundRow, keyId, type RowLookup } from '../../../cql/reading/lookup.js';
import { leadingPart, sliceRing } from '../../../cql/ring.js';
import type { RowPage } from '../../../cql/rows/page.js';
import { detachedKey } from '../../../cql/rows/row.js';
import { isAtEnd } from '../../../model/unit.js';
import type { PageReader, SourcePage } from '../../../sources/common/source.js';
import { forEachConcurrently } from '../../../support/concurrency.js';
import { sleep } from '../../../support/time.js';
import { type CompareMethod, type FirstLook, lookAt, newLook, type Search, targetPages } from './method.js';

const CONCURRENT_LOOKUPS = 32;
// A page is looked up whole between checkpoints, which on a slow target takes a while.
const LOOKUP_PAGE_ROWS = 500;
// By then an increment that the source had at its first read has reached the target.
const COUNTER_REST_MS = 1000;

/** Each side is scanned by its own tokens, and its rows are looked up on the other. */
export const BY_LOOKUPS = bothWays(async function* (search) {
  const { judge, from, percent } = search;
  for await (const read of judge.source.scan(from.source, judge.source.tokens(percent), LOOKUP_PAGE_ROWS))
    yield await lookUpOnTarget(search, read);
});

/** For counters that are being written: the source is read before and after the target. */
export const BY_COUNTER_LOOKUPS = bothWays(async function* (search) {
  const { task, judge, from, percent } = search;
  for await (const read of judge.source.scan(from.source, judge.source.tokens(percent))) {
    const hasRows = read.page.count > 0;
    if (hasRows) await sleep(Math.max(0, read.page.readAt + COUNTER_REST_MS - Date.now()), task.turn.signal);
    const look = await lookUpOnTarget(search, read);
    yield hasRows ? { ...look, suspects: await withMovedRows(judge.source, read, look.suspects) } : look;
  }
});

/** The first half of the units scan the source, and the second the target. */
function bothWays(scanSource: CompareMethod['search']): CompareMethod {
  return {
    unitsOf: (table) => 2 * table.ranges,
    search: (search) => (search.task.unit.range < search.task.table.ranges ? scanSource(search) : scanTarget(search)),
  };
}

async function lookUpOnTarget({ task, judge }: Search, { page, to }: SourcePage): Promise<FirstLook> {
  const look = newLook();
  const targetKeyAt = (index: number): Buffer[] => task.shaper.targetKey(page.key(index));
  await lookUpPage(page, targetKeyAt, judge.target, (index, found) => lookAt(judge, look, { page, index }, found));
  look.counts.rowsCompared = page.countedRows();
  return { ...look, after: { source: to, target: {} }, isLast: isAtEnd(to) };
}

/** A counter that is wrong can look right while an increment is on its way, so one that has moved is a suspect too. */
async function withMovedRows(source: PageReader, read: SourcePage, suspects: Buffer[][]): Promise<Buffer[][]> {
  const still = new Set<string>();
  for await (const { page } of source.pages(read.from, read.to)) {
    for (let index = 0; index < page.count; index++) still.add(page.rawRow(index).toString('latin1'));
  }
  const all = new Map(suspects.map((key) => [keyId(key), key]));
  const { page } = read;
  for (let index = 0; index < page.count; index++) {
    if (!still.has(page.rawRow(index).toString('latin1')))
      all.set(keyId(page.key(index)), detachedKey(page.key(index)));
  }
  return [...all.values()];
}

async function* scanTarget({ task, judge: { source }, from, percent }: Search): AsyncGenerator<FirstLook> {
  const { table, unit, shaper } = task;
  const target = task.access.openTarget();
  const ring = await target.ring();
  const position = unit.range - table.ranges;
  // A ring that cannot be split is scanned whole by the first of these ranges.
  if (ring === 'unsplittable' && position > 0) return yield { ...newLook(), after: from, isLast: true };

  const range = leadingPart(ring, sliceRing(ring, table.ranges, position), percent);
  for await (const { page, to } of targetPages(target, ring, range, from.target)) {
    const look = newLook();
    const sourceKeyAt = (index: number): Buffer[] | undefined => shaper.sourceKey(page.key(index));
    await lookUpPage(page, sourceKeyAt, source.lookup(true), (index, found) => {
      const key = sourceKeyAt(index)!;
      if (!found && source.rangeOf(key) === undefined) return;
      if (!found) look.suspects.push(detachedKey(key));
      if (page.isCounted(index)) look.counts.rowsOnTarget++;
    });
    yield { ...look, after: { source: {}, target: to }, isLast: isAtEnd(to) };
  }
}

/** Looks up each row of a page on the other side, a partition at a time. */
export async function lookUpPage(
  page: RowPage,
  keyAt: (index: number) => Buffer[] | undefined,
  other: RowLookup,
  visit: (index: number, found: FoundRow | undefined) => void,
): Promise<void> {
  const partitions = new Map<string, { index: number; key: Buffer[] }[]>();
  for (let index = 0; index < page.count; index++) {
    const key = keyAt(index);
    if (!key) continue;
    const partition = keyId(key.slice(0, other.layout.partitionKeyCount));
    if (!partitions.has(partition)) partitions.set(partition, []);
    partitions.get(partition)!.push({ index, key });
  }
  await forEachConcurrently(partitions.values(), other.widen(CONCURRENT_LOOKUPS), async (rows) => {
    const found = await other.findInPartition(rows.map(({ key }) => key));
    for (const [position, { index }] of rows.entries()) visit(index, found[position]);
  });
}
