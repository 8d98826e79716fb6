import { randomInt } from 'node:crypto';
import { sumOf } from '../../support/sum.js';
import { BatchCeiling } from '../common/batch-ceiling.js';
import type { Batch, PendingRow, Routing } from '../common/pending-row.js';
import type { Batcher, PageBatch, PageRows, RequestUnitCap } from '../common/target.js';
import { PHYSICAL_PARTITION_RU } from './charges.js';
import type { Governor } from './governor.js';

const MAX_BATCH_STATEMENTS = 100;
// Half of the 2 MB limit, which is measured on JSON.
const MAX_BATCH_BYTES = 1 << 20;
// A batch lands on one physical partition in one instant, so it stays a small part of that partition's second.
const BATCH_SECONDS = 0.01;
const HOT_PARTITION_BYTES = 1 << 20;
// Partitions of up to this many rows travel together, each as a request of its own.
const SMALL_PARTITION_ROWS = 16;
const PIPELINE = { rows: 128, bytes: 24 << 10 };

interface Sized {
  bytes: number;
}

interface PlacedRow<Rows> extends Sized {
  from: Rows;
  index: number;
  partition: string;
}

interface PartitionQueue<Row> {
  rows: Row[];
  taken: number;
  hotPartition?: string;
}

/** What the batchers of one table have learned, counted in rows. */
export function newBatchCeiling(): BatchCeiling {
  return new BatchCeiling(MAX_BATCH_STATEMENTS);
}

/** Makes single-partition batches, and takes the partitions in turn to spread the load over the physical ones. */
export class PartitionBatcher implements Batcher {
  // Lanes share a budget in proportion to this. With equal shares
  // they would all run out of rows, and stop to read more, together.
  readonly concurrency = randomInt(32, 128);
  readonly pageConcurrency = this.concurrency;

  constructor(
    private readonly governor: Governor,
    private readonly ceiling: BatchCeiling,
    private readonly cap?: RequestUnitCap,
  ) {}

  group(rows: PendingRow[]): Iterable<Batch> {
    return this.inTurn(rows, (row) => row.routingKey().toString('latin1'));
  }

  *groupPages<Rows extends PageRows>(pages: Rows[]): Iterable<PageBatch<Rows>> {
    const ofLargePartitions: PlacedRow<Rows>[] = [];
    for (const from of pages) yield* this.pipelinesOf(from, ofLargePartitions);
    const batches = this.inTurn(
      ofLargePartitions,
      (row) => row.partition,
      (a, b) => a.from === b.from,
    );
    for (const { rows, bytes, hotPartition } of batches)
      yield { from: rows[0]!.from, indexes: rows.map(({ index }) => index), bytes, hotPartition };
  }

  shrinkBelow(batch: Batch): void {
    this.ceiling.noteRefused(batch.rows.length);
  }

  noteTaken(rows: number): void {
    this.ceiling.noteTaken(rows, rows);
  }

  /** Packs a page's small partitions, and adds the rows of the others to `left`. */
  private *pipelinesOf<Rows extends PageRows>(from: Rows, left: PlacedRow<Rows>[]): Iterable<PageBatch<Rows>> {
    const { page, isWanted } = from;
    const open = (): PageBatch<Rows> & { starts: number[] } => ({ from, indexes: [], starts: [], bytes: 0 });
    let pipeline = open();
    let mostRows = this.pipelineRows(from);
    for (let start = 0, end = 0; start < page.count; start = end) {
      end = page.partitionEnd(start);
      if (end - start > SMALL_PARTITION_ROWS) {
        const partition = page.routingKey(start).toString('latin1');
        for (let index = start; index < end; index++) {
          if (isWanted(index)) left.push({ from, index, bytes: page.sizeOf(index), partition });
        }
        continue;
      }
      let inRequest = 0;
      for (let index = start; index < end; index++) {
        if (!isWanted(index)) continue;
        const isFull = pipeline.indexes.length >= mostRows || pipeline.bytes + page.sizeOf(index) > PIPELINE.bytes;
        if (isFull && pipeline.indexes.length > 0) {
          yield pipeline;
          [pipeline, mostRows, inRequest] = [open(), this.pipelineRows(from), 0];
        }
        if (inRequest === 0 || !this.ceiling.allowsWithoutTrial(inRequest + 1)) {
          pipeline.starts.push(pipeline.indexes.length);
          inRequest = 0;
        }
        inRequest++;
        pipeline.indexes.push(index);
        pipeline.bytes += page.sizeOf(index);
      }
    }
    if (pipeline.indexes.length > 0) yield pipeline;
  }

  /** A pipeline is paced as one, so it too stays a small part of a second. */
  private pipelineRows({ page }: PageRows): number {
    const rowCharge = this.governor.charges.estimate({
      kind: 'write',
      operations: 1,
      bytes: page.bytes.length / page.count,
    });
    return Math.min(PIPELINE.rows, Math.floor((this.rateOf() * BATCH_SECONDS) / rowCharge));
  }

  private rateOf(hotPartition?: string): number {
    return Math.min(this.governor.pacerFor(hotPartition).rate, this.cap?.ruPerSecond() ?? Number.POSITIVE_INFINITY);
  }

  private *inTurn<Row extends Sized>(
    rows: Row[],
    partitionOf: (row: Row) => string,
    mayJoin: (first: Row, next: Row) => boolean = () => true,
  ): Iterable<Routing & Sized & { rows: Row[] }> {
    let queues = byPartition(rows, partitionOf);
    while (queues.length > 0) {
      for (const queue of queues) yield this.take(queue, mayJoin);
      queues = queues.filter((queue) => queue.taken < queue.rows.length);
    }
  }

  private take<Row extends Sized>(
    queue: PartitionQueue<Row>,
    mayJoin: (first: Row, next: Row) => boolean,
  ): Routing & Sized & { rows: Row[] } {
    const { hotPartition } = queue;
    const rate = Math.min(this.rateOf(hotPartition), PHYSICAL_PARTITION_RU);
    const batch = { rows: [] as Row[], bytes: 0, hotPartition };
    const fits = (row: Row): boolean => {
      if (!mayJoin(batch.rows[0]!, row)) return false;
      const demand = { kind: 'write' as const, operations: batch.rows.length + 1, bytes: batch.bytes + row.bytes };
      const isWithinLimits =
        this.ceiling.allows(demand.operations, demand.operations) && demand.bytes <= MAX_BATCH_BYTES;
      return isWithinLimits && this.governor.charges.estimate(demand) <= rate * BATCH_SECONDS;
    };
    do {
      const row = queue.rows[queue.taken++]!;
      batch.rows.push(row);
      batch.bytes += row.bytes;
    } while (queue.taken < queue.rows.length && fits(queue.rows[queue.taken]!));
    this.ceiling.noteMade(batch.rows.length, batch.rows.length);
    return batch;
  }
}

function byPartition<Row extends Sized>(rows: Row[], partitionOf: (row: Row) => string): PartitionQueue<Row>[] {
  const partitions = new Map<string, Row[]>();
  for (const row of rows) {
    const partition = partitionOf(row);
    const others = partitions.get(partition);
    if (others) others.push(row);
    else partitions.set(partition, [row]);
  }
  return Array.from(partitions, ([partition, own]) => {
    const isHot = own.length > MAX_BATCH_STATEMENTS && sumOf(own, (row) => row.bytes) >= HOT_PARTITION_BYTES;
    return { rows: own, taken: 0, hotPartition: isHot ? partition : undefined };
  });
}
