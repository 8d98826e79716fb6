import type { Replicas } from '../../cql/session.js';
import { BatchCeiling } from '../common/batch-ceiling.js';
import type { Batch, PendingRow } from '../common/pending-row.js';
import type { Batcher, PageBatch, PageRows } from '../common/target.js';

// Raw rows are larger than the mutations they become, so this stays below the server's 5 KB warning.
const QUIET_BYTES = 6144;
// With large rows a quiet batch holds too few to pay for its request. It then grows toward the server's 50 KB limit.
const FEWEST_ROWS = 32;
const LARGEST_BYTES = 36 << 10;

export type ReplicaFinder = (routingKey: Buffer) => Replicas | undefined;

/** Rows known by their positions, as a page's are. */
interface IndexedRows {
  readonly count: number;
  opensPartition(index: number): boolean;
  routingKey(index: number): Buffer;
  sizeOf(index: number): number;
}

interface IndexBatch<From> {
  from: From;
  indexes: number[];
  bytes: number;
  replicas?: Replicas;
}

/** Packs rows by size into batches that each stay within one replica set. */
export class ReplicaBatcher implements Batcher {
  private readonly ceiling = new BatchCeiling(LARGEST_BYTES);
  private lanesAtWork = 0;

  /** `findReplicas` is left out for a cluster of one node. */
  constructor(
    private readonly window: { near: number; largest: number },
    private readonly findReplicas?: ReplicaFinder,
  ) {}

  /** Decoded rows take far more memory than raw ones, so fewer of them wait for their turn. */
  get concurrency(): number {
    return this.window.near / 4;
  }

  /** Lanes together keep the window full. More batches would only wait, and outlive the young heap. */
  get pageConcurrency(): number {
    return Math.max(this.concurrency, Math.ceil(this.window.largest / (this.lanesAtWork + 1)));
  }

  *group(rows: PendingRow[]): Iterable<Batch> {
    for (const { indexes, bytes, replicas } of this.pack(rows, indexed(rows), () => true))
      yield { rows: indexes.map((index) => rows[index]!), bytes, replicas };
  }

  *groupPages<Rows extends PageRows>(pages: Rows[]): Iterable<PageBatch<Rows>> {
    this.lanesAtWork++;
    try {
      for (const from of pages) yield* this.pack(from, from.page, from.isWanted);
    } finally {
      this.lanesAtWork--;
    }
  }

  shrinkBelow(batch: Batch): void {
    this.ceiling.noteRefused(batch.bytes);
  }

  noteTaken(rows: number, bytes: number): void {
    this.ceiling.noteTaken(rows, bytes);
  }

  private isTooLarge(rows: number, bytes: number): boolean {
    return (bytes > QUIET_BYTES && rows > FEWEST_ROWS) || !this.ceiling.allows(rows, bytes);
  }

  private *pack<From>(from: From, rows: IndexedRows, isWanted: (index: number) => boolean): Iterable<IndexBatch<From>> {
    const open = new Map<Replicas | undefined, IndexBatch<From>>();
    let replicas: Replicas | undefined;
    let batch: IndexBatch<From> | undefined;
    for (let index = 0; index < rows.count; index++) {
      if (this.findReplicas && rows.opensPartition(index)) {
        replicas = this.findReplicas(rows.routingKey(index));
        batch = open.get(replicas);
      }
      if (!isWanted(index)) continue;
      const bytes = rows.sizeOf(index);
      if (!batch || this.isTooLarge(batch.indexes.length + 1, batch.bytes + bytes)) {
        if (batch) yield this.close(batch);
        batch = { from, indexes: [], bytes: 0, replicas };
        open.set(replicas, batch);
      }
      batch.indexes.push(index);
      batch.bytes += bytes;
    }
    for (const last of open.values()) yield this.close(last);
  }

  private close<From>(batch: IndexBatch<From>): IndexBatch<From> {
    this.ceiling.noteMade(batch.indexes.length, batch.bytes);
    return batch;
  }
}

function indexed(rows: PendingRow[]): IndexedRows {
  const keys: Buffer[] = [];
  const routingKey = (index: number): Buffer => {
    keys[index] ??= rows[index]!.routingKey();
    return keys[index];
  };
  return {
    count: rows.length,
    opensPartition: (index) => index === 0 || !routingKey(index).equals(routingKey(index - 1)),
    routingKey,
    sizeOf: (index) => rows[index]!.bytes,
  };
}
