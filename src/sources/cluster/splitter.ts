import { Channel } from '../../cql/channel.js';
import { CqlError } from '../../cql/errors.js';
import { slicesAfter } from '../../cql/reading/partition-slice.js';
import { Slicer } from '../../cql/reading/slicer.js';
import type { Ring } from '../../cql/ring.js';
import type { Layout } from '../../cql/rows/layout.js';
import type { TableName } from '../../cql/schema.js';
import { type Cursor, decodeKey, type Span } from '../../model/unit.js';
import { PermanentError } from '../../support/errors.js';
import type { RangeSplitter, SourcePage, SplitRules } from '../common/source.js';

const MOST_SLICES = 32;
const SLICING_MS = 5000;

/** The scan that a splitter watches. */
export interface WatchedScan {
  channel: Channel;
  table: TableName;
  layout: Layout;
  ring: Exclude<Ring, 'unsplittable'>;
  span: Span;
  onFailure(): void;
}

/** Watches a scan for a large partition, and splits what is left of it when lanes are about to run out of work. */
export class Splitter implements RangeSplitter {
  private bytesInPartition = 0;
  private hasFailed = false;

  constructor(
    private readonly rules: SplitRules,
    private readonly scan: WatchedScan,
  ) {}

  async splitAfter({ page, from, to }: SourcePage): Promise<Span[] | undefined> {
    const isSamePartition = from.lastKey && this.inOnePartition(from.lastKey, to.lastKey!);
    this.bytesInPartition = isSamePartition ? this.bytesInPartition + page.bytes.length : 0;
    if (this.hasFailed || this.bytesInPartition < this.rules.largeBytes || !this.isUsableCut(to)) return undefined;
    this.bytesInPartition = 0;
    if (!(await this.rules.wouldLanesIdle())) return undefined;

    const deadline = AbortSignal.timeout(SLICING_MS);
    try {
      return await this.split(to.lastKey!, this.openSlicer(deadline));
    } catch (error) {
      const isSourceAtFault = error instanceof CqlError || error instanceof PermanentError || deadline.aborted;
      if (this.scan.channel.options.signal?.aborted || !isSourceAtFault) throw error;
      this.hasFailed = true;
      this.scan.onFailure();
      return undefined;
    }
  }

  private inOnePartition(a: string[], b: string[]): boolean {
    return a.slice(0, this.scan.layout.partitionKeyCount).every((value, position) => value === b[position]);
  }

  private isUsableCut({ lastKey = [], openPartition }: Cursor): boolean {
    // Not every version tells an empty bound from none.
    const isUsableBound = lastKey.length === this.scan.layout.keyCount && !lastKey.includes('');
    // Otherwise each slice would take the partition's static cells for itself.
    const hasStatics = openPartition !== undefined && this.inOnePartition(openPartition, lastKey);
    return isUsableBound && hasStatics;
  }

  private openSlicer(deadline: AbortSignal): Slicer {
    const { channel, table, layout, ring } = this.scan;
    const signal = AbortSignal.any([channel.options.signal!, deadline]);
    return new Slicer(new Channel(channel.session, { ...channel.options, signal }), table, layout, ring);
  }

  private async split(lastKey: string[], slicer: Slicer): Promise<Span[] | undefined> {
    const { span, layout } = this.scan;
    const partition = lastKey.slice(0, layout.partitionKeyCount);
    const beyond: Span[] = [];
    if ('range' in span) {
      const token = await slicer.soleToken(decodeKey(partition));
      if (token === undefined) return undefined;
      beyond.push({ range: { after: token, upTo: span.range.upTo } });
    }
    const unread = slicesAfter(lastKey, 'slice' in span ? span.slice : { prefix: partition });
    const slices = await slicer.divide(unread, Math.min(MOST_SLICES, this.rules.lanes));
    return slices.length > 1 ? [...slices.map((slice) => ({ slice })), ...beyond] : undefined;
  }
}
