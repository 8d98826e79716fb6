// Reads some spans of a table as one run of pages. A cursor's state is the place of a read, and the state within it.

import { joinValues } from '../../cql/bytes.js';
import type { Channel } from '../../cql/channel.js';
import { unlessUnreadable } from '../../cql/read-errors.js';
import { type PartitionSlice, sliceAround, slicesBetween } from '../../cql/reading/partition-slice.js';
import { recyclePage, type ScanRequest, scanRange } from '../../cql/reading/scan.js';
import { type KeySpan, prefixOfSpan, sharedLength } from '../../cql/rows/key-span.js';
import type { Layout } from '../../cql/rows/layout.js';
import { RowPage } from '../../cql/rows/page.js';
import type { RowOrder } from '../../cql/rows/row-order.js';
import { separateStatics } from '../../cql/rows/statics.js';
import { type Cursor, encodeKey } from '../../model/unit.js';
import type { RowFilter } from '../../rows/shaping/row-filter.js';
import { mapConcurrently } from '../../support/concurrency.js';
import { sumOf } from '../../support/sum.js';
import type { SourcePage } from '../common/source.js';
import { scanPages } from './pages.js';

export interface SpanRead {
  channel: Channel;
  request: ScanRequest;
  /** In the order of a scan. */
  spans: KeySpan[];
  order: RowOrder;
  filter?: RowFilter;
}

/** Only a whole partition and `statics` give the static row. */
type Read =
  | { kind: 'partition' | 'statics'; partition: Buffer[] }
  | { kind: 'slice'; partition: Buffer[]; slice: PartitionSlice }
  | { kind: 'rows'; partition: Buffer[]; keys: Buffer[][] };

/** The rows that one query has found of the first `count` of some keys. */
interface Answer {
  page: RowPage;
  count: number;
}

const READS_AT_ONCE = 16;
// A far line gets more at once, for as long as their answers are small.
const BYTES_AT_ONCE = 1 << 20;
// So many are in memory together, and most partitions are small.
const FIRST_PAGE_ROWS = 128;
const MOST_KEYS_IN_A_READ = 1000;
// After this many reads that passed over most of their keys, the rows are taken to lie far apart.
const MOST_MISSES = 2;
const SINGLE_ROWS_AT_ONCE = 8;
// TTLs count from the time of a page, so only reads that lie this close become one.
const SAME_MOMENT_MS = 250;

export async function* spanPages(setting: SpanRead, start: Cursor): AsyncGenerator<SourcePage> {
  const { layout } = setting.request;
  const reads = readsOf(layout, setting.spans);
  let from = start;
  let next = placeOf(start);
  let atOnce = READS_AT_ONCE;
  if (next >= reads.length) yield { page: RowPage.of(layout, [], Date.now()), filtered: 0, from, to: {} };

  while (next < reads.length) {
    const places = [...reads.slice(next, next + atOnce).keys()].map((step) => next + step);
    const readers = places.map((place) => pagesAt(setting, reads, place, place === placeOf(start) ? start : {}));
    const firstPages = await mapConcurrently(readers, atOnce, (reader) => reader.next());
    const fitting = (BYTES_AT_ONCE * readers.length) / sumOf(firstPages, ({ value }) => value.page.bytes.length);
    atOnce = Math.max(READS_AT_ONCE, Math.min(setting.channel.session.line.widen(READS_AT_ONCE), Math.floor(fitting)));
    let together: SourcePage[] = [];
    const join = (): SourcePage => {
      const joined = joinPages(together, from);
      [from, together] = [joined.to, []];
      return joined;
    };
    for (const [step, reader] of readers.entries()) {
      const first: SourcePage = firstPages[step]!.value;
      if (together.length > 0 && Math.abs(first.page.readAt - together[0]!.page.readAt) > SAME_MOMENT_MS) yield join();
      together.push(first);
      for await (const page of reader) {
        if (together.length > 0) yield join();
        together.push(page);
        yield join();
      }
    }
    if (together.length > 0) yield join();
    next += places.length;
  }
}

function readsOf(layout: Layout, spans: KeySpan[]): Read[] {
  const { partitionKeyCount, keyCount, staticCount } = layout;
  const reads: Read[] = [];
  for (const span of spans) {
    const { start, end } = span;
    const partition = start.key.slice(0, partitionKeyCount);
    const prefix = prefixOfSpan(span);
    const last = reads.at(-1);
    if (prefix?.length === partitionKeyCount) reads.push({ kind: 'partition', partition });
    else if (prefix?.length === keyCount) {
      const hasRoom = last?.kind === 'rows' && last.keys.length < MOST_KEYS_IN_A_READ;
      if (hasRoom && sharedLength(last.partition, partition) === partitionKeyCount) last.keys.push(prefix);
      else reads.push({ kind: 'rows', partition, keys: [prefix] });
    } else {
      const hasStatics = staticCount > 0 && start.side === 'before' && start.key.length === partitionKeyCount;
      if (hasStatics) reads.push({ kind: 'statics', partition });
      const slices = end.side === 'afterStatics' ? [] : slicesBetween(layout, start.key, end.key);
      for (const slice of slices) reads.push({ kind: 'slice', partition, slice });
    }
  }
  return reads;
}

function placeOf({ state }: Cursor): number {
  return state === undefined ? 0 : Number.parseInt(state, 10);
}

async function* pagesAt(setting: SpanRead, reads: Read[], place: number, from: Cursor): AsyncGenerator<SourcePage> {
  const within = from.state?.split('.')[1];
  const afterIt = place + 1 < reads.length ? `${place + 1}.` : undefined;
  for await (const page of pagesOf(setting, reads[place]!, within ? { ...from, state: within } : {})) {
    yield { ...page, to: { ...page.to, state: page.to.state === undefined ? afterIt : `${place}.${page.to.state}` } };
  }
}

function pagesOf(setting: SpanRead, read: Read, from: Cursor): AsyncGenerator<SourcePage> {
  const prefix = encodeKey(read.partition);
  if (read.kind === 'rows') return rowPages(setting, read.keys, from);
  if (read.kind === 'slice') return slicePages(setting, read.slice, { ...from, openPartition: prefix });
  return read.kind === 'statics' ? staticPages(setting, { prefix }) : slicePages(setting, { prefix }, from);
}

async function* slicePages(setting: SpanRead, slice: PartitionSlice, from: Cursor): AsyncGenerator<SourcePage> {
  const { channel, request, filter } = setting;
  const { keyCount, partitionKeyCount } = request.layout;
  // A page that is not full is known to be the last.
  let mostRows = keyCount === partitionKeyCount ? 2 : FIRST_PAGE_ROWS;
  const maxRows = (): number => Math.min(mostRows, request.maxRows?.() ?? mostRows);
  for await (const page of scanPages(channel, { ...request, range: {}, slice, maxRows }, from, { filter })) {
    mostRows = Number.POSITIVE_INFINITY;
    yield page;
  }
}

/** Static cells come with a partition's first row. A table that has both them and a filter is read by whole partitions. */
async function* staticPages({ channel, request }: SpanRead, slice: PartitionSlice): AsyncGenerator<SourcePage> {
  const firstRows = scanPages(channel, { ...request, range: {}, slice, maxRows: () => 1 }, {});
  for await (const { page, to } of firstRows) {
    if (page.count === 0 && to.state !== undefined) continue;
    const statics = page.select((index) => page.isStatic(index));
    const lastKey = statics.count > 0 ? slice.prefix : undefined;
    return yield { page: statics, filtered: 0, from: {}, to: { lastKey } };
  }
}

/**
 * The new rows of a time series lie side by side, and one query reads many. Nothing shows beforehand whether
 * other rows lie between them, so that is tried. The state is how many of the keys have been read.
 */
async function* rowPages(setting: SpanRead, keys: Buffer[][], from: Cursor): AsyncGenerator<SourcePage> {
  const { filter, request } = setting;
  const partition = joinValues(keys[0]!.slice(0, request.layout.partitionKeyCount));
  let done = Number(from.state ?? 0);
  for (let misses = 0; done < keys.length; ) {
    const run = misses < MOST_MISSES ? leadingRun(keys.slice(done)) : [];
    const together = run.length > 1 ? await readTogether(setting, run).catch(unlessUnreadable) : undefined;
    if (run.length > 1 && !together?.isDense) misses++;
    const singles = keys.slice(done, done + (misses < MOST_MISSES ? 1 : SINGLE_ROWS_AT_ONCE));
    const answers = together?.count ? [together] : await Promise.all(singles.map((key) => readAlone(setting, key)));

    for (const { page, count } of answers) {
      done += count;
      const kept = filter ? filter.apply(page) : page;
      const state = done < keys.length ? String(done) : undefined;
      const lastKey = page.count > 0 ? encodeKey(page.key(page.count - 1)) : undefined;
      yield { page: separateStatics(kept, partition), filtered: page.count - kept.count, from, to: { state, lastKey } };
    }
  }
}

/** The first keys, for as long as they share what the first two do. */
function leadingRun(keys: Buffer[][]): Buffer[][] {
  const shared = keys[1] ? sharedLength(keys[0]!, keys[1]) : 0;
  const end = keys.findIndex((key) => sharedLength(keys[0]!, key) < shared);
  return end < 0 ? keys : keys.slice(0, end);
}

/** One page from the first key on. It answers for every key up to its last row, also by not having that one. */
async function readTogether(setting: SpanRead, keys: Buffer[][]): Promise<Answer & { isDense: boolean }> {
  const { order, request } = setting;
  const slice = sliceAround(request.layout, keys[0]!, keys.at(-1)!);
  const { page, isLast } = await readFirstPage(setting, slice, keys.length + 1 + (keys.length >> 3));
  let passed = 0;
  const wanted = page.select((index) => {
    const row = page.key(index);
    while (passed < keys.length && order(keys[passed]!, row) < 0) passed++;
    const isWanted = passed < keys.length && order(keys[passed]!, row) === 0;
    if (isWanted) passed++;
    return isWanted;
  });
  return { page: wanted, count: isLast ? keys.length : passed, isDense: isLast || 2 * passed > page.count };
}

async function readAlone({ channel, request }: SpanRead, key: Buffer[]): Promise<Answer> {
  const slice = { prefix: encodeKey(key) };
  let page!: RowPage;
  for await ({ page } of scanRange(channel, { ...request, range: {}, slice, maxRows: () => 2 })) {
    if (page.count > 0) break;
  }
  return { page, count: 1 };
}

async function readFirstPage(
  { channel, request }: SpanRead,
  slice: PartitionSlice,
  rows: number,
): Promise<{ page: RowPage; isLast: boolean }> {
  const maxRows = (): number => Math.min(rows, request.maxRows?.() ?? rows);
  const pages = scanRange(channel, { ...request, range: {}, slice, maxRows });
  const { page, next } = (await pages.next()).value!;
  await pages.return(undefined);
  return { page, isLast: next === undefined };
}

function joinPages(pages: SourcePage[], from: Cursor): SourcePage {
  const { layout, readAt } = pages[0]!.page;
  const bytes = Buffer.concat(pages.map(({ page }) => page.bytes));
  const count = sumOf(pages, ({ page }) => page.count);
  for (const { page } of pages) recyclePage(page);
  const lastKey = pages.findLast(({ to }) => to.lastKey)?.to.lastKey ?? from.lastKey;
  return {
    page: new RowPage(layout, bytes, count, readAt),
    filtered: sumOf(pages, ({ filtered }) => filtered),
    from,
    to: { ...pages.at(-1)!.to, lastKey },
  };
}
