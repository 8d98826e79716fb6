import type { Channel } from '../../cql/channel.js';
import { RowLookup } from '../../cql/reading/lookup.js';
import type { PageSizer, ScanRequest } from '../../cql/reading/scan.js';
import { leadingPart, routingKey, sliceHolding, sliceRing, type TokenRange } from '../../cql/ring.js';
import { type KeySpan, SpanOrder } from '../../cql/rows/key-span.js';
import { RowPage } from '../../cql/rows/page.js';
import { inScanOrder, type RowOrder, scanOrder } from '../../cql/rows/row-order.js';
import { displayName } from '../../cql/schema.js';
import { type Cursor, decodeKey, encodeKey, isAtEnd, splitDepth } from '../../model/unit.js';
import { RowFilter } from '../../rows/shaping/row-filter.js';
import { log } from '../../support/log.js';
import type {
  LiveRange,
  PageReader,
  RangeReader,
  RangeRequest,
  RangeSplitter,
  SourcePage,
  SourceSetting,
  SplitRules,
} from '../common/source.js';
import { type PageOptions, pagesThrough, scanPages } from './pages.js';
import { spanPages } from './span-pages.js';
import { Splitter } from './splitter.js';
import type { TableAccess } from './table-access.js';

/** What the readers of one table have found out about the source, for the length of a run. */
export interface TableLessons {
  sizer: PageSizer;
  /** A source may fail at slicing where a partition ends in many tombstones. It is not asked again. */
  failsAtSlicing: boolean;
}

// Under a limit on source rows, a page is at most this much of a second's allowance.
export const PAGE_SECONDS = 0.1;
const DEEPEST_SPLIT = 8;

/** One token range of a cluster's table. */
export class ClusterRange implements RangeReader, LiveRange {
  readonly live = this;
  readonly order: RowOrder;
  readonly spanOrder: SpanOrder;
  readonly hasKnownOrder: boolean;
  private readonly channel: Channel;
  private readonly filter: RowFilter;

  constructor(
    private readonly access: TableAccess,
    private readonly request: RangeRequest,
    private readonly lessons: TableLessons,
    private readonly setting: Pick<SourceSetting, 'migration' | 'target'>,
  ) {
    const { table, shaper } = request;
    const { channel } = access;
    this.channel = channel;
    this.order = scanOrder(channel.session, table.ring, shaper.sourceLayout);
    this.spanOrder = new SpanOrder(this.order, shaper.sourceLayout.partitionKeyCount);
    this.hasKnownOrder = channel.session.traits.hasKnownTokens;
    this.filter = new RowFilter(table);
  }

  pages(from: Cursor, to: Cursor = {}): AsyncGenerator<SourcePage> {
    return this.readUpTo(from, to, (through) =>
      scanPages(this.channel, this.scanRequest(this.tokens(100)), from, { filter: this.filter, through }),
    );
  }

  bySpans(spans: KeySpan[]): PageReader {
    const { channel, filter, order } = this;
    const pages = (from: Cursor, to: Cursor = {}): AsyncGenerator<SourcePage> =>
      this.readUpTo(from, to, (through) => {
        const all = spanPages({ channel, request: this.scanRequest({}), spans, order, filter }, from);
        return through ? pagesThrough(all, through) : all;
      });
    return { pages };
  }

  inScanOrder(keys: Buffer[]): Buffer[] {
    return inScanOrder(this.channel.session, this.request.table.ring, keys);
  }

  scan(from: Cursor, range: TokenRange, maxRows?: number): AsyncGenerator<SourcePage> {
    return scanPages(this.channel, this.scanRequest(range, maxRows), from, { filter: this.filter });
  }

  scanBackwards(partition: Buffer[], maxRows: number): AsyncGenerator<SourcePage> {
    const request = { ...this.scanRequest({}, maxRows), slice: { prefix: encodeKey(partition) }, reversed: true };
    return scanPages(this.channel, request, {}, { filter: this.filter });
  }

  tokens(percent: number): TokenRange {
    const { ring, ranges, shape } = this.request.table;
    return leadingPart(ring, sliceRing(ring, ranges, this.request.unit.range, shape.tokenRange), percent);
  }

  lookup(filtered: boolean, layout = this.request.shaper.sourceLayout): RowLookup {
    const prepare = filtered ? (page: RowPage): RowPage => this.filter.apply(page) : undefined;
    return new RowLookup(this.channel, this.request.table.source, layout, prepare);
  }

  rangeOf(key: Buffer[], ranges = this.request.table.ranges): number | undefined {
    const { table, shaper, unit } = this.request;
    if (table.ring === 'unsplittable' || !this.hasKnownOrder) return unit.range % table.ranges;
    const token = this.channel.session.tokenOf(routingKey(key.slice(0, shaper.sourceLayout.partitionKeyCount)));
    return sliceHolding(table.ring, ranges, token, table.shape.tokenRange);
  }

  /** Whether a range can be sliced at all is decided here. */
  splitter(rules: SplitRules): RangeSplitter | undefined {
    const { table, shaper, unit, span } = this.request;
    const { ring } = table;
    const { keyCount, partitionKeyCount } = shaper.sourceLayout;
    const canSlice = ring !== 'unsplittable' && this.hasKnownOrder && keyCount > partitionKeyCount;
    const wouldHelp = rules.lanes > 1 && !this.setting.target.capsEachPartition;
    if (!canSlice || !wouldHelp || this.lessons.failsAtSlicing || splitDepth(unit) >= DEEPEST_SPLIT) return undefined;
    return new Splitter(rules, {
      channel: this.channel,
      table: table.source,
      layout: shaper.sourceLayout,
      ring,
      span: span ?? { range: this.tokens(100) },
      onFailure: () => {
        this.lessons.failsAtSlicing = true;
        const place = { migration: this.setting.migration, table: displayName(table.source), range: unit.range };
        log('warn', 'large partition not sliced', place);
      },
    });
  }

  private async *readUpTo(
    from: Cursor,
    to: Cursor,
    read: (through?: PageOptions['through']) => AsyncGenerator<SourcePage>,
  ): AsyncGenerator<SourcePage> {
    if (isAtEnd(to)) yield* read();
    else if (to.lastKey) yield* read({ key: decodeKey(to.lastKey), order: this.order });
    // A scan may begin with empty pages. They leave no key to stop at, and nothing to read.
    else yield { page: RowPage.of(this.request.shaper.sourceLayout, [], Date.now()), filtered: 0, from, to };
  }

  private scanRequest(range: TokenRange, maxRows = Number.POSITIVE_INFINITY): ScanRequest {
    const { table, shaper, span, pace } = this.request;
    const { sizer } = this.lessons;
    sizer.pageBytes = pace.pageBytes();
    return {
      table: table.source,
      layout: shaper.sourceLayout,
      ring: table.ring,
      range,
      ...span,
      sizer,
      maxRows: () => Math.min(maxRows, this.access.mostPageRows(), Math.ceil(pace.rowsPerSecond() * PAGE_SECONDS)),
    };
  }
}
