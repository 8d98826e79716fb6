import { joinValues } from '../../cql/bytes.js';
import type { Channel } from '../../cql/channel.js';
import { recyclePage, type ScanRequest, scanRange } from '../../cql/reading/scan.js';
import { RowPage } from '../../cql/rows/page.js';
import type { RowOrder } from '../../cql/rows/row-order.js';
import { separateStatics } from '../../cql/rows/statics.js';
import { type Cursor, decodeKey, encodeKey } from '../../model/unit.js';
import type { RowFilter } from '../../rows/shaping/row-filter.js';
import { mapConcurrently } from '../../support/concurrency.js';
import { sumOf } from '../../support/sum.js';
import type { SourcePage } from '../common/source.js';

export interface PageOptions {
  filter?: RowFilter;
  /** Ends the scan after this key. */
  through?: { key: Buffer[]; order: RowOrder };
}

/** A scan's pages with their static cells apart, and cursors from which another process can go on. */
export async function* scanPages(
  channel: Channel,
  request: ScanRequest,
  start: Cursor,
  { filter, through }: PageOptions = {},
): AsyncGenerator<SourcePage> {
  const { partitionKeyCount } = request.layout;
  let from = start;
  const pages = scanRange(channel, {
    ...request,
    from: start.state === undefined ? undefined : Buffer.from(start.state, 'base64'),
  });
  for await (const { page: whole, next } of pages) {
    const wanted = through ? whole.select((index) => through.order(whole.key(index), through.key) <= 0) : whole;
    const kept = filter ? filter.apply(wanted) : wanted;
    const previousPartition = from.openPartition && joinValues(decodeKey(from.openPartition));
    const to: Cursor = {
      state: next?.toString('base64'),
      lastKey: wanted.count > 0 ? encodeKey(wanted.key(wanted.count - 1)) : from.lastKey,
      openPartition:
        kept.count > 0 ? encodeKey(kept.key(kept.count - 1).slice(0, partitionKeyCount)) : from.openPartition,
    };
    yield { page: separateStatics(kept, previousPartition), filtered: wanted.count - kept.count, from, to };
    if (wanted.count < whole.count) return;
    from = to;
  }
}

/** Some partitions of a table, in the order of a scan. */
export interface PartitionRead {
  channel: Channel;
  request: ScanRequest;
  partitions: Buffer[][];
  filter?: RowFilter;
}

const PARTITIONS_AT_ONCE = 16;
// So many are in memory together, and most partitions are small.
const FIRST_PAGE_ROWS = 128;
// TTLs count from the time of a page, so only reads that lie this close become one.
const SAME_MOMENT_MS = 250;

/** Reads whole partitions, several at a time. A cursor's state is a partition's place, and the state within it. */
export async function* partitionPages(read: PartitionRead, start: Cursor): AsyncGenerator<SourcePage> {
  const { partitions, request } = read;
  let from = start;
  let next = placeOf(start);
  if (next >= partitions.length) yield { page: RowPage.of(request.layout, [], Date.now()), filtered: 0, from, to: {} };

  while (next < partitions.length) {
    const places = [...partitions.slice(next, next + PARTITIONS_AT_ONCE).keys()].map((step) => next + step);
    const readers = places.map((place) => pagesOf(read, place, place === placeOf(start) ? start : {}));
    const firstPages = await mapConcurrently(readers, PARTITIONS_AT_ONCE, (reader) => reader.next());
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

/** Ends the pages after a key. */
export async function* pagesThrough(
  pages: AsyncGenerator<SourcePage>,
  { key, order }: NonNullable<PageOptions['through']>,
): AsyncGenerator<SourcePage> {
  for await (const each of pages) {
    const page = each.page.select((index) => order(each.page.key(index), key) <= 0);
    yield { ...each, page };
    if (page.count < each.page.count) return;
  }
}

function placeOf({ state }: Cursor): number {
  return state === undefined ? 0 : Number.parseInt(state, 10);
}

async function* pagesOf(read: PartitionRead, place: number, from: Cursor): AsyncGenerator<SourcePage> {
  const { channel, request, partitions, filter } = read;
  const { keyCount, partitionKeyCount } = request.layout;
  // A page that is not full is known to be the last.
  let mostRows = keyCount === partitionKeyCount ? 2 : FIRST_PAGE_ROWS;
  const maxRows = (): number => Math.min(mostRows, request.maxRows?.() ?? mostRows);
  const slice = { prefix: encodeKey(partitions[place]!) };
  const within = from.state?.split('.')[1];
  const start = within ? { ...from, state: within } : {};
  for await (const page of scanPages(channel, { ...request, range: {}, slice, maxRows }, start, { filter })) {
    const afterIt = place + 1 < partitions.length ? `${place + 1}.` : undefined;
    mostRows = Number.POSITIVE_INFINITY;
    yield { ...page, to: { ...page.to, state: page.to.state === undefined ? afterIt : `${place}.${page.to.state}` } };
  }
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
