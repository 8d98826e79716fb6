import { sleep } from '../../support/time.js';
import type { Channel } from '../channel.js';
import { RESPONSES } from '../driver-adapter.js';
import { RowPage } from '../rows/page.js';
import { displayName } from '../schema.js';
import { withRowsToSpare } from './paging-state.js';
import { type QueryScope, queryFor, type ScanSelection, scopesAfter } from './query-scope.js';
import { ScanPosition } from './scan-position.js';

export interface ScanRequest extends ScanSelection, QueryScope {
  /** The `next` of an earlier page, from any process. */
  from?: Buffer;
  /** Shared between the scans of a table, so that each starts with what the others learned. */
  sizer?: PageSizer;
  /** The most rows to ask for in the next page. */
  maxRows?: () => number;
}

export interface ScannedPage {
  page: RowPage;
  /** Undefined after the last page. It holds a key, so it belongs in the store and never in a history or log. */
  next: Buffer | undefined;
}

const FIRST_PAGE_ROWS = 32;
const MAX_PAGE_ROWS = 5000;
const PAGE_BYTES = 1 << 20;
const SLOW_PAGE_MS = 1500;
const GROWTH = { cautious: 1.25, near: 4, far: 16 };
const LONGEST_REST_MS = 5000;
// A server pages by rows alone, so large rows after small ones can make a page of any size.
const MAX_PAGE_BYTES = 8 << 20;

/** Lets a later response use a page's memory. Nothing may read the page, or a key or cell of it, afterwards. */
export function recyclePage(page: RowPage): void {
  RESPONSES.giveBack(page.bytes);
}

/** Reads a token range page by page. A page may be empty without being the last. */
export async function* scanRange(channel: Channel, request: ScanRequest): AsyncGenerator<ScannedPage> {
  const { layout, ring, range, slice, sizer = new PageSizer() } = request;
  const { line } = channel.session;
  const position = new ScanPosition(channel.session, ring, { range, slice }, request.from);
  if (position.hasEnded) yield { page: RowPage.of(layout, [], Date.now()), next: undefined };

  // Where even one row was too many, larger pages are not tried again until rows come.
  let rowsSinceNarrowing = Number.POSITIVE_INFINITY;
  const narrow = (): boolean => {
    rowsSinceNarrowing = 0;
    return position.narrow();
  };
  const query = () => ({
    ...queryFor(request, position.scope),
    state: position.state && withRowsToSpare(position.state),
  });

  while (!position.hasEnded) {
    const rows = Math.max(1, Math.min(sizer.rows, request.maxRows?.() ?? sizer.rows, 4 * rowsSinceNarrowing));
    const [askedAt, waitedBefore] = [Date.now(), line.waitedMs];
    const table = displayName(request.table);
    const response = await channel.readPage({ table, rows, query, narrow, maxBytes: MAX_PAGE_BYTES });
    const page = new RowPage(layout, response.rowBytes, response.rowCount, response.sentAt);
    // Neither the distance nor the wait for a full line says anything of the server.
    const serverTime = Date.now() - response.sentAt - line.delayMs - (line.waitedMs - waitedBefore);
    sizer.observe(page, Date.now() - askedAt - line.delayMs, line.isFar);
    rowsSinceNarrowing += page.count;

    if (response.pagingState) position.state = response.pagingState;
    else position.finishScope(position.state ? await leftUnread(channel, request, position.scope, page) : []);
    yield { page, next: position.save() };
    // A slow server gets as long to itself as it spent on this page.
    if (!position.hasEnded && serverTime > SLOW_PAGE_MS)
      await sleep(Math.min(serverTime, LONGEST_REST_MS), channel.options.signal);
  }
}

/**
 * A query whose paging state has run out of rows ends just as one that has read everything, and not every server's
 * state can be renewed. So a query of several pages is over only when a new one finds no row after its last.
 */
async function leftUnread(
  channel: Channel,
  request: ScanRequest,
  scope: QueryScope,
  last: RowPage,
): Promise<QueryScope[]> {
  if (last.count === 0) return [];
  const hasRows = async ({ range, slice }: QueryScope): Promise<boolean> => {
    const probe = { ...request, range, slice, from: undefined, sizer: undefined, maxRows: () => 1 };
    for await (const { page } of scanRange(channel, probe)) {
      if (page.count > 0) return true;
    }
    return false;
  };
  const following = scopesAfter(channel.session, request, scope, last.key(last.count - 1));
  const found = await Promise.all(following.map(hasRows));
  return following.filter((_, index) => found[index]);
}

/** Sizes pages by what they weigh, and shrinks them when the server is slow. */
export class PageSizer {
  rows = FIRST_PAGE_ROWS;

  constructor(public pageBytes = PAGE_BYTES) {}

  /** `milliseconds` leaves out the line's round trip. Each step costs one, so on a far line the steps are larger. */
  observe(page: RowPage, milliseconds: number, isFar = false): void {
    if (milliseconds > SLOW_PAGE_MS) {
      this.rows = Math.ceil(this.rows / 2);
    } else if (page.count > 0) {
      const fitting = Math.floor((this.pageBytes * page.count) / page.bytes.length);
      const steps = isFar ? [GROWTH.far, GROWTH.near] : [GROWTH.near];
      const growth = steps.find((step) => step * milliseconds < SLOW_PAGE_MS / 2) ?? GROWTH.cautious;
      const proven = Math.max(this.rows, Math.ceil(page.count * growth));
      this.rows = Math.max(1, Math.min(fitting, proven, MAX_PAGE_ROWS));
    }
  }
}
