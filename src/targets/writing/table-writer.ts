import type { Demand } from '../../cql/channel.js';
import { CqlError } from '../../cql/errors.js';
import { forEachConcurrently, until } from '../../support/concurrency.js';
import { type Batch, type PendingRow, type Routing, WRITTEN } from '../common/pending-row.js';
import { type Batcher, mayBeFullPartition } from '../common/target.js';
import { PackedBatch } from './packed-batch.js';
import { type PlainWork, PlainWriter } from './plain-writer.js';
import { RowSender, type SenderOptions } from './row-sender.js';

interface WriterOptions extends SenderOptions {
  batcher: Batcher;
}

const CONCURRENT_ROWS_IN_BATCH = 4;

/**
 * Writes rows to one table of the target, and tells each row how it ended. A row takes the first of three ways that
 * is open to it: straight from its page (`writePlain`), decoded in a batch (`writeBatch`), or alone (`RowSender`).
 */
export class TableWriter {
  private readonly sender: RowSender;

  constructor(private readonly options: WriterOptions) {
    this.sender = new RowSender(options);
  }

  /** Starts no further batch once `shouldStop` says so; the rows left over are not finished. */
  async write(rows: PendingRow[], shouldStop: () => boolean = () => false): Promise<void> {
    const { batcher } = this.options;
    await forEachConcurrently(until(shouldStop, batcher.group(rows)), batcher.concurrency, (batch) =>
      this.writeBatch(batch),
    );
  }

  /** Writes those rows that can go straight from their pages. The rest are for `write`. */
  async writePlain(pages: PlainWork[], shouldStop: () => boolean): Promise<void> {
    const { policy, channel, batcher, target, abilities } = this.options;
    const keepsOwnTimes = policy.writetime === 'own' && policy.ttl === undefined;
    if (!keepsOwnTimes || this.sender.planner.isCounterTable || pages.length === 0) return;
    const insert = await channel.session.prepare(this.sender.planner.fullInsert);
    const rules = {
      bindsUnset: target.writeStyle.bindsUnset,
      bareRowTtl: policy.bareRowTtl ?? 0,
      takesLowWritetimes: abilities.has('lowWritetimes') === true,
    };
    await new PlainWriter({ channel, batcher, target, insert, rules }).write(pages, shouldStop);
  }

  private async writeBatch(batch: Batch): Promise<void> {
    if (batch.rows.length === 1) {
      await this.writeEach(batch.rows, batch);
      return;
    }
    const { batcher } = this.options;
    const { packed, together, alone } = this.pack(batch);
    const wasRefused = together.length > 0 && !(await this.sendBatch(packed, batch));
    if (wasRefused) {
      const rejections = await this.writeEach([...alone, ...together], batch);
      if (rejections === 0) batcher.shrinkBelow(batch);
      return;
    }
    for (const row of together) row.finish(WRITTEN);
    batcher.noteTaken(together.length, batch.bytes);
    if (alone.length > 0) await this.writeEach(alone, batch);
  }

  /** Gives the number of rows that were rejected. */
  private async writeEach(rows: PendingRow[], routing: Routing): Promise<number> {
    let rejections = 0;
    const atOnce = this.options.channel.session.line.widen(CONCURRENT_ROWS_IN_BATCH);
    await forEachConcurrently(rows, Math.min(rows.length, atOnce), async (row) => {
      const outcome = await this.sender.write(row, routing);
      if (outcome.kind === 'rejected') rejections++;
      row.finish(outcome);
    });
    return rejections;
  }

  private pack({ rows, bytes }: Batch): { packed: PackedBatch; together: PendingRow[]; alone: PendingRow[] } {
    const packed = new PackedBatch(bytes);
    const { planner } = this.sender;
    const together: PendingRow[] = [];
    const alone: PendingRow[] = [];
    for (const row of rows) {
      const statements = this.sender.planForBatch(row, planner);
      (statements ? together : alone).push(row);
      for (const statement of statements ?? []) packed.add(statement);
    }
    return { packed, together, alone };
  }

  /** False when the target refused the batch, which leaves open whose fault that was. */
  private async sendBatch(packed: PackedBatch, { hotPartition, replicas }: Routing): Promise<boolean> {
    const { channel, target } = this.options;
    const build = await packed.prepare(channel.session);
    const demand: Demand = { kind: 'write', operations: packed.count, bytes: packed.bytes, hotPartition };
    try {
      await channel.write(demand, build, { idempotent: true, replicas });
      return true;
    } catch (error) {
      // Cosmos DB has been seen to refuse a kind of batch with a server error.
      const mayBeOneRow = error instanceof CqlError && (error.kind === 'server' || mayBeFullPartition(target, error));
      if (!mayBeOneRow) this.sender.reasonToReject(error);
      return false;
    }
  }
}
