import type { Layout } from '../../cql/rows/layout.js';
import { RowPage } from '../../cql/rows/page.js';
import { liveAt } from '../../cql/rows/row.js';
import { encodeRow } from '../../cql/rows/row-codec.js';
import { encodeKey, type WrittenChunks } from '../../model/unit.js';
import { clusteringBoundsOf } from '../../rows/clustering-bounds.js';
import type { StreamRow } from '../../rows/comparing/row-stream.js';
import type { Chunk, RowNote } from '../../store/chunk.js';
import type { Difference } from '../ledger/difference.js';
import type { LedgerEntry } from '../ledger/ledger.js';

/** Stores a chunk and gives its key, or nothing where no snapshot is kept. */
export type ChunkStore = (chunk: Chunk, position: number) => Promise<string | undefined>;

export const NO_CHUNKS: WrittenChunks = { output: [], lastKeys: [], bounds: [] };
export const SNAPSHOT_CHUNK_BYTES = 2 << 20;

/** Collects the rows of a new snapshot in order, and stores them a chunk at a time. Neighbours from one read stay one page. */
export class SnapshotWriter {
  private runs: { readAt: number; rows: number; parts: Buffer[] }[] = [];
  private notes: Record<number, RowNote> = {};
  private rowCount = 0;
  private bytes = 0;

  constructor(
    private readonly layout: Layout,
    private readonly store: ChunkStore,
    private written = NO_CHUNKS,
  ) {}

  get isFull(): boolean {
    return this.bytes >= SNAPSHOT_CHUNK_BYTES;
  }

  /** Rows of a page in this layout, as they are. */
  addRun(page: RowPage, start: number, end: number): void {
    this.add(page.bytes.subarray(page.offsets[start], page.offsets[end]), end - start, page.readAt);
  }

  addStaged({ page, index, note }: StreamRow): void {
    const isInLayout = page.layout.signature === this.layout.signature;
    this.add(
      isInLayout ? page.rawRow(index) : encodeRow(page.row(index), this.layout, page.readAt),
      1,
      page.readAt,
      note,
    );
  }

  /** Says that a key is on neither side. */
  addGone(key: Buffer[], note: RowNote = {}): void {
    const isStatic = key.length < this.layout.keyCount;
    this.add(encodeRow({ key, isStatic, columns: new Map() }, this.layout, 0), 1, 0, { ...note, gone: true });
  }

  /** False if the entry leaves no row in the snapshot. */
  addEntry({ old, scanned, current, hasLapsed, nowSeconds }: Difference, { row, note, delta }: LedgerEntry): boolean {
    // A row that has lapsed stays until a scan lacks it, so that its bare key is not taken for a new row.
    if (!row && hasLapsed && !delta.change) this.addStaged({ ...scanned!, note });
    else if (!row) return false;
    // With nothing written, the old reading is still the one that the target's times came from.
    else if (old && !delta.change && !note?.unsettled) this.addStaged(old);
    else if (scanned && row === current) this.addStaged({ ...scanned, note });
    else {
      const kept = liveAt(row, nowSeconds) ?? (note ? row : undefined);
      if (!kept) return false;
      this.add(encodeRow(kept, this.layout, nowSeconds * 1000), 1, nowSeconds * 1000, note);
    }
    return true;
  }

  /** Stores what was added, if anything, and gives all the chunks so far. They count once a checkpoint has them. */
  async flush(): Promise<WrittenChunks> {
    let { output, lastKeys, bounds } = this.written;
    const chunk = this.takeChunk();
    const key = chunk && (await this.store(chunk, output.length));
    if (key) {
      output = [...output, key];
      lastKeys &&= [...lastKeys, lastPartitionOf(chunk)];
      bounds &&= [...bounds, clusteringBoundsOf(chunk.pages) ?? null];
    }
    this.written = { output, lastKeys, bounds };
    return this.written;
  }

  private takeChunk(): Chunk | undefined {
    const { layout, runs, notes } = this;
    this.runs = [];
    this.notes = {};
    this.rowCount = 0;
    this.bytes = 0;
    const pages = runs.map(({ readAt, rows, parts }) => new RowPage(layout, Buffer.concat(parts), rows, readAt));
    return pages.length > 0 ? { pages, notes } : undefined;
  }

  /** `bytes` holds `rows` raw rows, whose TTLs count from `readAt`. A note is for a single row. */
  private add(bytes: Buffer, rows: number, readAt: number, note?: RowNote): void {
    if (note) this.notes[this.rowCount] = note;
    this.rowCount += rows;
    this.bytes += bytes.length;
    const last = this.runs.at(-1);
    if (last?.readAt === readAt) {
      last.parts.push(bytes);
      last.rows += rows;
    } else {
      this.runs.push({ readAt, rows, parts: [bytes] });
    }
  }
}

function lastPartitionOf({ pages }: Chunk): string[] {
  const page = pages.at(-1)!;
  return encodeKey(page.key(page.count - 1).slice(0, page.layout.partitionKeyCount));
}
