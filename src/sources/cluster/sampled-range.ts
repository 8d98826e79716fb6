import { skipValues } from '../../cql/bytes.js';
import type { Channel } from '../../cql/channel.js';
import { keyId } from '../../cql/reading/lookup.js';
import { PageSizer, type ScannedPage, scanRange } from '../../cql/reading/scan.js';
import { boundsOf, type Ring, routingKey, type TokenRange } from '../../cql/ring.js';
import { isBareRow, type RowPage } from '../../cql/rows/page.js';
import { cellsOf, type Row } from '../../cql/rows/row.js';
import { separateStatics } from '../../cql/rows/statics.js';
import { isCounter, isList } from '../../cql/types.js';
import type { TableMapping } from '../../model/plan.js';
import { RowFilter } from '../../rows/shaping/row-filter.js';
import { Shaper } from '../../rows/shaping/shaper.js';
import type { Target } from '../../targets/common/target.js';
import type { SampleBudget } from '../common/source.js';

export const AMOUNTS = ['scannedRows', 'rows', 'bytes', 'requestUnits'] as const;
type Amounts = Record<(typeof AMOUNTS)[number], number>;

const POINT_READ_RU = 2; // One read before the write, and one after it.

export function noAmounts(): Amounts {
  return { scannedRows: 0, rows: 0, bytes: 0, requestUnits: 0 };
}

/** One slice of the ring, read from its start for as long as a budget lasts. */
export class SampledRange {
  hasEnded = false;
  hasUnknownExpiry = false;
  hasBareRows = false;
  rawBytes = 0;
  partitionsBegun = 0;
  anyRow?: Row;
  openPartition = noAmounts();
  readonly total = noAmounts();
  readonly largest = { rowBytes: 0, partitionRows: 0, partitionBytes: 0, partitionKeyBytes: 0, clusteringKeyBytes: 0 };

  private readonly pages: AsyncGenerator<ScannedPage>;
  private readonly shaper: Shaper;
  private readonly filter: RowFilter;
  private rowLimit = 0;
  private pageRows = Number.POSITIVE_INFINITY;
  private partition?: { bytes: Buffer; key: Buffer[] };
  private lastCompleteKey?: Buffer[];

  constructor(
    private readonly channel: Channel,
    private readonly target: Target,
    table: TableMapping,
    private readonly ring: Ring,
    private readonly range: TokenRange,
    sizer = new PageSizer(),
  ) {
    this.shaper = new Shaper(table);
    this.filter = new RowFilter(table);
    const maxRows = (): number => Math.ceil(Math.min(this.pageRows, this.rowLimit - this.total.scannedRows));
    this.pages = scanRange(channel, {
      table: table.source,
      layout: this.shaper.sourceLayout,
      ring,
      range,
      sizer,
      maxRows,
    });
  }

  async readMore(budget: SampleBudget): Promise<void> {
    this.rowLimit = this.total.scannedRows + budget.rows;
    this.pageRows = budget.pageRows ?? this.pageRows;
    const byteLimit = this.rawBytes + budget.bytes;
    while (!this.hasEnded && this.total.scannedRows < this.rowLimit && this.rawBytes < byteLimit) {
      const { page, next } = (await this.pages.next()).value as ScannedPage;
      this.hasEnded = !next;
      this.rawBytes += page.bytes.length;
      const rows = separateStatics(page, this.partition?.bytes);
      const passes = this.filter.isActive
        ? new Set(keysOf(separateStatics(this.filter.apply(page), this.partition?.bytes)))
        : undefined;
      for (let index = 0; index < rows.count; index++)
        this.observe(rows, index, passes?.has(keyId(rows.key(index))) ?? true);
    }
    if (this.hasEnded) this.openPartition = noAmounts();
  }

  estimate(amount: keyof Amounts, density: number): number {
    const [read, unseen] = [this.total[amount], density * this.spans().unseen];
    // Without tokens, what was read of an unfinished slice lies somewhere in its unseen span.
    return this.channel.session.traits.hasKnownTokens ? read + unseen : Math.max(read, unseen);
  }

  /** How much lies in the span that was seen. */
  within(amount: keyof Amounts): number {
    if (!this.hasEnded && !this.channel.session.traits.hasKnownTokens) return 0;
    return this.total[amount] - this.openPartition[amount];
  }

  /** How many tokens the complete partitions that were read cover, and how many lie beyond what was read. */
  spans(): { seen: number; unseen: number } {
    if (this.ring === 'unsplittable') return { seen: 0, unseen: 0 };
    const { after, upTo } = boundsOf(this.ring, this.range);
    const width = Number(upTo - after);
    if (this.hasEnded) return { seen: width, unseen: 0 };
    if (!this.channel.session.traits.hasKnownTokens) return { seen: 0, unseen: width };
    const reach = (key?: Buffer[]): number =>
      key ? Math.min(width, Math.max(0, Number(this.channel.session.tokenOf(routingKey(key)) - after))) : 0;
    return { seen: reach(this.lastCompleteKey), unseen: width - reach(this.partition?.key) };
  }

  private observe(page: RowPage, index: number, passes: boolean): void {
    const { layout } = page;
    const { largest } = this;
    const start = page.offsets[index]!;
    const sizeOfFirst = (cells: number): number => skipValues(page.bytes, start, cells) - start - 4 * cells;
    if (!this.partition?.bytes.equals(page.partition(index))) {
      this.partitionsBegun++;
      this.lastCompleteKey = this.partition?.key;
      this.partition = { bytes: page.partition(index), key: page.key(index).slice(0, layout.partitionKeyCount) };
      this.openPartition = noAmounts();
    }
    const rows = Number(page.isCounted(index));
    const bytes = sizeOfFirst(layout.columns.length);
    const amounts = passes
      ? { scannedRows: rows, rows, bytes, requestUnits: this.chargeFor(page, index, bytes) }
      : { ...noAmounts(), scannedRows: rows };
    for (const amount of AMOUNTS) {
      this.total[amount] += amounts[amount];
      this.openPartition[amount] += amounts[amount];
    }
    if (!passes) return;
    this.hasUnknownExpiry ||= this.shaper.isExpiryUnknown(page, index);
    this.hasBareRows ||= isBareRow(page, index);
    if (!page.isStatic(index)) this.anyRow ??= this.shaper.toTarget(page.row(index));
    largest.rowBytes = Math.max(largest.rowBytes, bytes);
    largest.partitionRows = Math.max(largest.partitionRows, this.openPartition.rows);
    largest.partitionBytes = Math.max(largest.partitionBytes, this.openPartition.bytes);
    largest.partitionKeyBytes = Math.max(largest.partitionKeyBytes, sizeOfFirst(layout.partitionKeyCount));
    largest.clusteringKeyBytes = Math.max(
      largest.clusteringKeyBytes,
      sizeOfFirst(layout.keyCount) - sizeOfFirst(layout.partitionKeyCount),
    );
  }

  /** One write for each distinct writetime and TTL, and a read first for lists and counters. */
  private chargeFor(page: RowPage, index: number, bytes: number): number {
    if (!this.target.estimateCharge) return 0;
    const row = this.shaper.toTarget(page.row(index));
    const writes = Math.max(1, new Set(cellsOf(row).map((cell) => `${cell.writetime} ${cell.expiresAt}`)).size);
    const types = [...row.columns.keys()].map((name) => this.shaper.targetLayout.column(name)!.type);
    return (
      writes * this.target.estimateCharge(bytes / writes) +
      (types.some((type) => isList(type) || isCounter(type)) ? POINT_READ_RU : 0)
    );
  }
}

function keysOf(page: RowPage): string[] {
  return Array.from({ length: page.count }, (_, index) => keyId(page.key(index)));
}
