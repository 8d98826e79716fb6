import type { RowPage } from '../../cql/rows/page.js';
import type { Replicas } from '../../cql/session.js';
import type { Batcher, PageBatch, PageRows } from '../target.js';
import { type Batch, emptyBatch, type PendingRow } from '../writing/pending-row.js';

// Raw rows are larger than the mutations they become, so this stays below the server's 5 KB warning.
const QUIET_BYTES = 6144;
// With large rows a quiet batch holds too few to pay for its request. It then grows toward the server's 50 KB limit.
const FEWEST_ROWS = 32;
const LARGEST_BYTES = 36 << 10;

export type ReplicaFinder = (routingKey: Buffer) => Replicas | undefined;

/** Packs rows by size into batches that each stay within one replica set. */
export class ReplicaBatcher implements Batcher {
  private maxBytes = LARGEST_BYTES;

  /** `findReplicas` is left out for a cluster of one node. */
  constructor(
    readonly pageConcurrency: number,
    private readonly findReplicas?: ReplicaFinder,
  ) {}

  /** Decoded rows take far more memory than raw ones, so fewer of them wait for their turn. */
  get concurrency(): number {
    return this.pageConcurrency / 4;
  }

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
      if (!batch || this.isTooLarge(batch.rows.length + 1, batch.bytes + row.bytes)) {
        if (batch) yield batch;
        batch = { ...emptyBatch(), replicas };
        open.set(replicas, batch);
      }
      batch.rows.push(row);
      batch.bytes += row.bytes;
    }
    yield* open.values();
  }

  *groupPages<Rows extends PageRows>(pages: Rows[]): Iterable<PageBatch<Rows>> {
    for (const from of pages) {
      for (const [replicas, indexes] of this.byReplicas(from)) {
        for (let start = 0; start < indexes.length; ) {
          const batch = this.batchFrom(from.page, indexes, start);
          yield { ...batch, from, replicas };
          start += batch.indexes.length;
        }
      }
    }
  }

  shrinkBelow(batch: Batch): void {
    this.maxBytes = Math.min(this.maxBytes, batch.bytes / 2);
  }

  private isTooLarge(rows: number, bytes: number): boolean {
    return bytes > this.maxBytes || (bytes > QUIET_BYTES && rows > FEWEST_ROWS);
  }

  private batchFrom(page: RowPage, indexes: number[], start: number): { indexes: number[]; bytes: number } {
    let [end, bytes] = [start, 0];
    do bytes += page.sizeOf(indexes[end++]!);
    while (end < indexes.length && !this.isTooLarge(end - start + 1, bytes + page.sizeOf(indexes[end]!)));
    return { indexes: indexes.slice(start, end), bytes };
  }

  private byReplicas({ page, isWanted }: PageRows): Map<Replicas | undefined, number[]> {
    const groups = new Map<Replicas | undefined, number[]>([[undefined, []]]);
    let group = groups.get(undefined)!;
    for (let index = 0; index < page.count; index++) {
      if (this.findReplicas && page.opensPartition(index)) {
        const replicas = this.findReplicas(page.routingKey(index));
        group = groups.get(replicas) ?? [];
        groups.set(replicas, group);
      }
      if (isWanted(index)) group.push(index);
    }
    return groups;
  }
}
