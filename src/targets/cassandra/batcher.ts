import type { Replicas } from '../../cql/session.js';
import type { Batcher } from '../target.js';
import { type Batch, emptyBatch, type PendingRow } from '../writing/pending-row.js';

// Raw rows are larger than the mutations they become, so this stays near the server's 5 KB warning.
const BATCH_BYTES = 6144;

export type ReplicaFinder = (routingKey: Buffer) => Replicas | undefined;

/** Packs rows by size into batches that each stay within one replica set. */
export class ReplicaBatcher implements Batcher {
  private maxBytes = BATCH_BYTES;

  /** `findReplicas` is left out for a cluster of one node. */
  constructor(
    readonly concurrency: number,
    private readonly findReplicas?: ReplicaFinder,
  ) {}

  *group(rows: PendingRow[]): Iterable<Batch> {
    const open = new Map<Replicas | undefined, Batch>();
    let lastKey: Buffer | undefined;
    let replicas: Replicas | undefined;
    for (const row of rows) {
      if (this.findReplicas) {
        const key = row.routingKey();
        if (!lastKey?.equals(key)) replicas = this.findReplicas(key);
        lastKey = key;
      }
      let batch = open.get(replicas);
      if (!batch || batch.bytes + row.bytes > this.maxBytes) {
        if (batch) yield batch;
        batch = { ...emptyBatch(), replicas };
        open.set(replicas, batch);
      }
      batch.rows.push(row);
      batch.bytes += row.bytes;
    }
    yield* open.values();
  }

  shrinkBelow(batch: Batch): void {
    this.maxBytes = Math.min(this.maxBytes, batch.bytes / 2);
  }
}
