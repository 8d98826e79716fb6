import type { Batcher, RequestUnitCap } from '../target.js';
import { type Batch, emptyBatch, type PendingRow } from '../writing/pending-row.js';
import type { Governor } from './governor.js';

const MAX_BATCH_STATEMENTS = 100;
// Half of the 2 MB limit, which is measured on JSON.
const MAX_BATCH_BYTES = 1 << 20;
// A batch lands on one physical partition in one instant, so it stays a small part of that partition's second.
const BATCH_SECONDS = 0.01;
const PHYSICAL_PARTITION_RU = 10_000;
const HOT_PARTITION_BYTES = 1 << 20;

interface PartitionQueue {
  rows: PendingRow[];
  taken: number;
  hotPartition?: string;
}

/** What the batchers of one table have learned. */
export interface BatchCeiling {
  statements: number;
}

export function newBatchCeiling(): BatchCeiling {
  return { statements: MAX_BATCH_STATEMENTS };
}

/** Makes single-partition batches, and takes the partitions in turn to spread the load over the physical ones. */
export class PartitionBatcher implements Batcher {
  readonly concurrency = 64;

  constructor(
    private readonly governor: Governor,
    private readonly ceiling: BatchCeiling,
    private readonly cap?: RequestUnitCap,
  ) {}

  *group(rows: PendingRow[]): Iterable<Batch> {
    let queues = byPartition(rows);
    while (queues.length > 0) {
      for (const queue of queues) yield this.take(queue);
      queues = queues.filter((queue) => queue.taken < queue.rows.length);
    }
  }

  shrinkBelow(batch: Batch): void {
    this.ceiling.statements = Math.min(this.ceiling.statements, Math.floor(batch.rows.length / 2));
  }

  private take(queue: PartitionQueue): Batch {
    const { hotPartition } = queue;
    const rate = Math.min(
      this.governor.pacerFor(hotPartition).rate,
      this.cap?.ruPerSecond() ?? PHYSICAL_PARTITION_RU,
      PHYSICAL_PARTITION_RU,
    );
    const batch: Batch = { ...emptyBatch(), hotPartition };
    const fits = (row: PendingRow): boolean => {
      const demand = { kind: 'write' as const, operations: batch.rows.length + 1, bytes: batch.bytes + row.bytes };
      const isWithinLimits = demand.operations <= this.ceiling.statements && demand.bytes <= MAX_BATCH_BYTES;
      return isWithinLimits && this.governor.charges.estimate(demand) <= rate * BATCH_SECONDS;
    };
    do {
      const row = queue.rows[queue.taken++]!;
      batch.rows.push(row);
      batch.bytes += row.bytes;
    } while (queue.taken < queue.rows.length && fits(queue.rows[queue.taken]!));
    return batch;
  }
}

function byPartition(rows: PendingRow[]): PartitionQueue[] {
  const partitions = new Map<string, PendingRow[]>();
  for (const row of rows) {
    const partition = row.routingKey().toString('latin1');
    const others = partitions.get(partition);
    if (others) others.push(row);
    else partitions.set(partition, [row]);
  }
  return Array.from(partitions, ([partition, own]) => {
    const isHot =
      own.length > MAX_BATCH_STATEMENTS && own.reduce((sum, row) => sum + row.bytes, 0) >= HOT_PARTITION_BYTES;
    return { rows: own, taken: 0, hotPartition: isHot ? partition : undefined };
  });
}
