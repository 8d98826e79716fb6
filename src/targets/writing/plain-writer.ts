import type { Channel, Demand } from '../../cql/channel.js';
import type { Consistency } from '../../cql/consistency.js';
import { CqlError } from '../../cql/errors.js';
import type { Prepared, Request } from '../../cql/frames.js';
import type { RowPage } from '../../cql/rows/page.js';
import { forEachConcurrently } from '../../support/concurrency.js';
import type { PageBatch, PageBatcher } from '../target.js';
import { PlainRows } from './plain-rows.js';

/** Rows of a page whose layout is the target's. */
export interface PlainWork {
  page: RowPage;
  isWanted(index: number): boolean;
  onWritten(indexes: number[]): void;
}

/** Writes plain rows straight from their pages. Any other row, and any in a refused batch, is left for `TableWriter`. */
export class PlainWriter {
  constructor(
    private readonly channel: Channel,
    private readonly batcher: PageBatcher,
    private readonly insert: Prepared,
  ) {}

  async write(pages: PlainWork[], shouldStop: () => boolean): Promise<void> {
    const { batcher } = this;
    function* batches(): Iterable<[PlainWork, PlainRows, PageBatch]> {
      for (const work of pages) {
        const rows = new PlainRows(work.page);
        for (const batch of batcher.groupPage(work.page, work.isWanted)) {
          yield [work, rows, batch];
          if (shouldStop()) return;
        }
      }
    }
    await forEachConcurrently(batches(), batcher.pageConcurrency, ([work, rows, batch]) =>
      this.send(work, rows, batch),
    );
  }

  private async send(work: PlainWork, plainRows: PlainRows, { indexes, bytes, replicas }: PageBatch): Promise<void> {
    const { channel, insert } = this;
    if (!plainRows.hasPlain(indexes)) return;
    let rows = indexes;
    const build = (consistency: Consistency): Request => {
      const batch = plainRows.toBatch(rows, insert, consistency);
      rows = batch.rows;
      return batch.request;
    };
    const demand: Demand = { kind: 'write', operations: indexes.length, bytes };
    try {
      await channel.write(demand, build, { idempotent: true, replicas });
      work.onWritten(rows);
    } catch (error) {
      const mayBeOneRow = error instanceof CqlError && ['refused', 'failed', 'server'].includes(error.kind);
      if (!mayBeOneRow) throw error;
    }
  }
}
