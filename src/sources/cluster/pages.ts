import { joinValues } from '../../cql/bytes.js';
import type { Channel } from '../../cql/channel.js';
import { type ScanRequest, scanRange } from '../../cql/reading/scan.js';
import type { RowOrder } from '../../cql/rows/row-order.js';
import { separateStatics } from '../../cql/rows/statics.js';
import { type Cursor, decodeKey, encodeKey } from '../../model/unit.js';
import type { RowFilter } from '../../rows/shaping/row-filter.js';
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
