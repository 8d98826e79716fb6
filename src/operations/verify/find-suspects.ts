import type { FoundRow, RowLookup } from '../../cql/reading/lookup.js';
import { keyId } from '../../cql/reading/lookup.js';
import type { Ring, TokenRange } from '../../cql/ring.js';
import { leadingPart, sliceRing } from '../../cql/ring.js';
import type { Layout } from '../../cql/rows/layout.js';
import type { RowPage } from '../../cql/rows/page.js';
import { detachedKey } from '../../cql/rows/row.js';
import type { TablePlan } from '../../model/plan.js';
import type { Tally } from '../../model/tally.js';
import { sumCounts } from '../../model/tally.js';
import type { Cursor, VerifyPlace } from '../../model/unit.js';
import { isAtEnd } from '../../model/unit.js';
import { compareRows } from '../../rows/comparing/compare-rows.js';
import { mergeRows } from '../../rows/comparing/merge.js';
import { rowOf } from '../../rows/comparing/row-stream.js';
import { partitionPages } from '../../sources/cluster/partition-pages.js';
import { scanPages } from '../../sources/cluster/scan-pages.js';
import type { SourcePage } from '../../sources/common/source.js';
import { forEachConcurrently } from '../../support/concurrency.js';
import { sleep } from '../../support/time.js';
import type { UnitTools } from '../common/unit-tools.js';
import type { Comparison } from './comparison.js';
import { compareBucket } from './digests/compare-bucket.js';
import { bucketCount, DigestBuckets, digestUnitCount } from './digests/digest-buckets.js';
import type { Judge } from './judge.js';
import { liveStream } from './live-stream.js';

/** A stretch of a range after a first look. */
export interface Stretch {
  counts: Tally;
  /** Source keys whose rows seemed to differ. */
  suspects: Buffer[][];
  after: VerifyPlace;
  isLast: boolean;
}

export interface Search
  extends Pick<UnitTools, 'pass' | 'files' | 'unit' | 'table' | 'turn' | 'shaper' | 'source' | 'live' | 'target'> {
  comparison: Comparison;
  judge: Judge;
  from: Stretch['after'];
  /** How much of the range to look at. */
  percent: number;
}

type Look = Pick<Stretch, 'counts' | 'suspects'>;

const MAX_SUSPECTS = 500;
const LARGEST_BUCKET_BYTES = 10 << 20;
const STRETCH_MS = 1000;
const CONCURRENT_LOOKUPS = 32;
// A page is looked up whole between checkpoints, which on a slow target takes a while.
const LOOKUP_PAGE_ROWS = 500;
// By then an increment that the source had at its first read has reached the target.
const COUNTER_REST_MS = 1000;

export function verifyUnitCount(table: TablePlan, comparison: Comparison): number {
  if (comparison === 'digests') return bucketCount(table);
  return comparison === 'lookups' ? 2 * table.ranges : table.ranges;
}

export function findSuspects(search: Search): AsyncGenerator<Stretch> {
  const { table, unit, pass, comparison } = search;
  if (comparison === 'digests') return byDigests(search, pass.digestedIn!);
  if (comparison !== 'lookups') return byMerging(search);
  return unit.range < table.ranges ? byLookingUpOnTarget(search) : byLookingUpOnSource(search);
}

async function* byDigests({ files, table, unit, judge, from }: Search, pass: number): AsyncGenerator<Stretch> {
  const buckets = new DigestBuckets(files, pass, unit.table);
  const search = {
    buckets,
    bucket: unit.range,
    sets: await buckets.setsOfScans(digestUnitCount(table)),
    bucketsInASet: bucketCount(table),
    toleranceSeconds: judge.expectations.toleranceSeconds,
    mostKeys: MAX_SUSPECTS,
    mostBytes: LARGEST_BUCKET_BYTES,
  };
  for await (const { counts, after, ...step } of compareBucket(search, from.bucket))
    yield { ...step, counts: sumCounts(counts), after: { ...from, bucket: after } };
}

function newLook(): Look {
  return { counts: sumCounts(), suspects: [] };
}

function lookAt(
  { shaper, judge }: Search,
  look: Look,
  source: FoundRow | undefined,
  actual: FoundRow | undefined,
): void {
  const either = (source ?? actual)!;
  const { finding, allowance } = compareRows(rowOf(source), rowOf(actual), judge.expectations);
  if (finding) look.suspects.push(detachedKey(either.page.key(either.index)));
  if (allowance) look.counts[allowance]++;
  if (source && shaper.isExpiryUnknown(source.page, source.index)) look.counts.unknownExpiries++;
}

async function* targetPages(
  { target }: Search,
  ring: Ring,
  range: TokenRange,
  from: Cursor,
): AsyncGenerator<SourcePage> {
  yield* scanPages(target.channel, await target.scanRequest(ring, range), from);
}

/** The same rows of both sides, in one order. */
async function pagesToMerge(search: Search): Promise<Record<'source' | 'target', AsyncGenerator<SourcePage>>> {
  const { table, source, target, from } = search;
  const live = search.live();
  const range = live.tokens(search.percent);
  const partitions = await live.changedPartitions();
  if (!partitions)
    return { source: live.scan(from.source, range), target: targetPages(search, table.ring, range, from.target) };
  const read = { channel: target.channel, request: await target.scanRequest(table.ring, {}), partitions };
  return { source: source.pages(from.source), target: partitionPages(read, from.target) };
}

async function* byMerging(search: Search): AsyncGenerator<Stretch> {
  const { shaper, judge, from } = search;
  const { order } = search.live();
  const pages = await pagesToMerge(search);
  const source = liveStream(pages.source, from.source, order);
  const target = liveStream(pages.target, from.target, order);
  const { policy } = judge.expectations;
  const keepsTimes = policy.writetime === 'own' && policy.ttl === undefined;
  const hasSameTimes = (a: Layout, b: Layout): boolean =>
    a.columns.every((column, position) => column.timed === b.columns[position]!.timed);
  try {
    for (let isLast = false; !isLast; ) {
      const look = newLook();
      const { counts } = look;
      const until = Date.now() + STRETCH_MS;
      isLast = await mergeRows(source, target, {
        order,
        isComparable: (left, right) => keepsTimes && shaper.isDirect && hasSameTimes(left, right),
        shouldYield: () => look.suspects.length >= MAX_SUSPECTS || Date.now() > until,
        same: (page, index) => {
          if (shaper.isExpiryUnknown(page, index)) counts.unknownExpiries++;
          if (!page.isCounted(index)) return;
          counts.rowsCompared++;
          counts.rowsOnTarget++;
        },
        differ: (left, right) => {
          if (left?.page.isCounted(left.index)) counts.rowsCompared++;
          if (right?.page.isCounted(right.index)) counts.rowsOnTarget++;
          lookAt(search, look, left, right);
        },
      });
      yield { ...look, after: { source: source.position, target: target.position }, isLast };
    }
  } finally {
    await Promise.all([source.close(), target.close()]);
  }
}

async function* byLookingUpOnTarget(search: Search): AsyncGenerator<Stretch> {
  const { shaper, judge, from } = search;
  const live = search.live();
  for await (const read of live.scan(
    from.source,
    live.tokens(search.percent),
    judge.isLive ? undefined : LOOKUP_PAGE_ROWS,
  )) {
    const { page, to } = read;
    const look = newLook();
    const mayMove = judge.isLive && page.count > 0;
    if (mayMove) await sleep(Math.max(0, page.readAt + COUNTER_REST_MS - Date.now()), search.turn.signal);
    const targetKeyAt = (index: number): Buffer[] => shaper.targetKey(page.key(index));
    await lookUpPage(page, targetKeyAt, judge.target, (index, found) => lookAt(search, look, { page, index }, found));
    if (mayMove) look.suspects = await withMovedRows(search, read, look.suspects);
    look.counts.rowsCompared = page.countedRows();
    yield { ...look, after: { source: to, target: {} }, isLast: isAtEnd(to) };
  }
}

/** A counter that is wrong can look right while an increment is on its way, so one that has moved is a suspect too. */
async function withMovedRows({ source }: Search, read: SourcePage, suspects: Buffer[][]): Promise<Buffer[][]> {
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

async function* byLookingUpOnSource(search: Search): AsyncGenerator<Stretch> {
  const { table, unit, shaper, from } = search;
  const live = search.live();
  const ring = await search.target.ring();
  const position = unit.range - table.ranges;
  // A ring that cannot be split is scanned whole by the first of these ranges.
  if (ring === 'unsplittable' && position > 0) return yield { ...newLook(), after: from, isLast: true };

  const range = leadingPart(ring, sliceRing(ring, table.ranges, position), search.percent);
  for await (const { page, to } of targetPages(search, ring, range, from.target)) {
    const look = newLook();
    const sourceKeyAt = (index: number): Buffer[] | undefined => shaper.sourceKey(page.key(index));
    await lookUpPage(page, sourceKeyAt, live.lookup(true), (index, found) => {
      const key = sourceKeyAt(index)!;
      if (!found && live.rangeOf(key) === undefined) return;
      if (!found) look.suspects.push(detachedKey(key));
      if (page.isCounted(index)) look.counts.rowsOnTarget++;
    });
    yield { ...look, after: { source: {}, target: to }, isLast: isAtEnd(to) };
  }
}

/** Looks up each row of a page on the other side, a partition at a time. */
async function lookUpPage(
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
  await forEachConcurrently(partitions.values(), CONCURRENT_LOOKUPS, async (rows) => {
    const found = await other.findInPartition(rows.map(({ key }) => key));
    for (const [position, { index }] of rows.entries()) visit(index, found[position]);
  });
}
