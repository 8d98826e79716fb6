import type { Demand } from '../../cql/channel.js';
import { CqlError } from '../../cql/errors.js';
import { forEachConcurrently, until } from '../../support/concurrency.js';
import { type Batch, type PendingRow, type Routing, WRITTEN } from '../common/pending-row.js';
import { type Batcher, mayBeFullPartition } from '../common/target.js';
import { PackedBatch } from './packed-batch.js';
import type { TargetFacts } from './plain-planner.js';
import { type PlainWork, PlainWriter } from './plain-writer.js';
import { RowSender, type SenderOptions } from './row-sender.js';

interface WriterOptions extends SenderOptions {
  batcher: Batcher;
}

/** A chunk of the first copy. It is stored before it is written, so it is its own entry in the snapshot. */
export interface StagedLoad {
  readonly isComplete: boolean;
  plainWork(): PlainWork[];
  unfinishedRows(): PendingRow[];
}

const CONCURRENT_ROWS_IN_BATCH = 4;

/**
 * Writes rows to one table of the target, and tells each row how it ended. A row takes the first of three ways that
 * is open to it: straight from its page (`PlainWriter`), decoded in a batch (`writeBatch`), or alone (`RowSender`).
 */
export class TableWriter {
  private readonly sender: RowSender;
  private plain?: { facts: TargetFacts; writer: PlainWriter };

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

  /**
   * Writes those rows that can go straight from their pages, and then decodes the others. What these teach of the
   * target opens the fast path to more of them.
   */
  async writeStaged(load: StagedLoad, shouldStop: () => boolean): Promise<void> {
    for (;;) {
      const facts = this.facts();
      const hasLearned = (): boolean => !isSame(facts, this.facts());
      await this.plainWriterFor(facts)?.write(load.plainWork(), shouldStop);
      if (load.isComplete || shouldStop()) return;
      await this.write(load.unfinishedRows(), () => shouldStop() || hasLearned());
      if (load.isComplete || shouldStop() || !hasLearned()) return;
    }
  }

  private facts(): TargetFacts {
    const { target, abilities, timeScope, layout } = this.options;
    return {
      timeScope: target.writeStyle.mayTimeWholeRows ? timeScope.withoutProbe(layout) : 'cell',
      takesLowWritetimes: abilities.has('lowWritetimes'),
      updatesFields: abilities.has('fieldUpdates'),
    };
  }

  /** Undefined for a table that has no plain rows. */
  private plainWriterFor(facts: TargetFacts): PlainWriter | undefined {
    const { policy, channel, batcher, target, layout } = this.options;
    const { isCounterTable, options } = this.sender.planner;
    if (policy.writetime !== 'own' || policy.ttl !== undefined || isCounterTable) return undefined;
    if (!this.plain || !isSame(this.plain.facts, facts)) {
      const { statements, insertsCollections } = options;
      const { rowBytes } = target.limits;
      const rules = { ...facts, layout, rowBytes, insertsCollections, bareRowTtl: policy.bareRowTtl ?? 0 };
      this.plain = { facts, writer: new PlainWriter({ channel, batcher, target, statements, rules }) };
    }
    return this.plain.writer;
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

function isSame(a: TargetFacts, b: TargetFacts): boolean {
  return (
    a.timeScope === b.timeScope && a.takesLowWritetimes === b.takesLowWritetimes && a.updatesFields === b.updatesFields
  );
}
