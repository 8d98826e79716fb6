import type { Channel, Demand } from '../../cql/channel.js';
import { CqlError } from '../../cql/errors.js';
import { type Prepared, type Request, type RowFraming, rowFraming } from '../../cql/frames.js';
import type { Response } from '../../cql/session.js';
import { forEachConcurrently, until } from '../../support/concurrency.js';
import { sumOf } from '../../support/sum.js';
import { type Batcher, mayBeFullPartition, type PageBatch, type PageRows, type Target } from '../common/target.js';
import { PIECE_BYTES } from './pieces.js';
import { FRAMES, PlainRows, type PlainRules, type RowGroups } from './plain-rows.js';

/** Rows of a page whose layout is the target's. */
export interface PlainWork extends PageRows {
  onWritten(indexes: number[]): void;
}

interface PlainPage extends PlainWork {
  plainRows: PlainRows;
}

/** Writes plain rows straight from their pages. Any other row, and any in a refused batch, is left for `TableWriter`. */
export class PlainWriter {
  private known?: { id: Buffer; framing: RowFraming };

  constructor(
    private readonly options: {
      channel: Channel;
      batcher: Batcher;
      target: Target;
      insert: Prepared;
      rules: PlainRules;
    },
  ) {}

  write(pages: PlainWork[], shouldStop: () => boolean): Promise<void> {
    const { batcher, target, rules } = this.options;
    const largestRow = Math.min(target.limits.rowBytes, PIECE_BYTES);
    const plainPages = pages.map(({ page, isWanted, onWritten }): PlainPage => {
      const plainRows = new PlainRows(page, rules);
      const isPlain = (index: number): boolean => page.sizeOf(index) <= largestRow && plainRows.isPlain(index);
      return { page, plainRows, onWritten, isWanted: (index) => isWanted(index) && isPlain(index) };
    });
    const batches = until(shouldStop, batcher.groupPages(plainPages));
    return forEachConcurrently(batches, batcher.pageConcurrency, (batch) => this.send(batch));
  }

  private async send(batch: PageBatch<PlainPage>): Promise<void> {
    const { channel, batcher } = this.options;
    const { from, indexes, starts, bytes, replicas, hotPartition } = batch;
    let sent: ReturnType<PlainRows['toFrames']> | undefined;
    const build = (): Request => {
      sent = from.plainRows.toFrames(sent ?? { indexes, starts: starts ?? [0] }, this.framing());
      // With every row expired there is no frame, which is an empty pipeline.
      const count = starts || sent.starts.length === 0 ? sent.starts.length : undefined;
      return { frame: sent.frames, statements: [this.options.insert], count };
    };
    const demand: Demand = { kind: 'write', operations: indexes.length, bytes, requests: starts?.length, hotPartition };
    let failures: Response['failures'];
    try {
      ({ failures } = await channel.write(demand, build, { idempotent: true, replicas }));
    } catch (error) {
      if (this.mayBeOneRow(error)) return;
      throw error;
    }
    if (failures?.size) return this.sendFailedAgain(from, sent!, failures);
    from.onWritten(sent!.indexes);
    if (!starts) batcher.noteTaken(indexes.length, bytes);
    // A frame that was answered has surely left. One that failed may still be queued.
    FRAMES.giveBack(sent!.frames);
  }

  /** Each then goes on its own, with the retries of any other request. */
  private sendFailedAgain(from: PlainPage, sent: RowGroups, failures: Map<number, CqlError>): Promise<void> {
    const rowsOf = (request: number): number[] => sent.indexes.slice(sent.starts[request], sent.starts[request + 1]);
    for (const request of sent.starts.keys()) {
      if (!failures.has(request)) from.onWritten(rowsOf(request));
    }
    return forEachConcurrently(failures, failures.size, async ([request, error]) => {
      if (this.mayBeOneRow(error)) return;
      await this.options.channel.awaitRetry(error);
      const indexes = rowsOf(request);
      await this.send({ from, indexes, bytes: sumOf(indexes, (index) => from.page.sizeOf(index)) });
    });
  }

  /** Some servers give a statement a new id when it is prepared again. */
  private framing(): RowFraming {
    const { insert, channel } = this.options;
    if (this.known?.id !== insert.id)
      this.known = { id: insert.id, framing: rowFraming(insert, channel.options.consistency) };
    return this.known.framing;
  }

  private mayBeOneRow(error: unknown): boolean {
    const isRefusal = error instanceof CqlError && ['refused', 'failed', 'server'].includes(error.kind);
    return isRefusal || mayBeFullPartition(this.options.target, error);
  }
}
