import { recyclePage } from '../../cql/reading/scan.js';
import { hasTtl, isBareRow, isUntimedRow, type RowPage } from '../../cql/rows/page.js';
import { displayName } from '../../cql/schema.js';
import { type MigrationFiles, newChunkKey, type RangeRef, type Rejections } from '../../documents/migration-files.js';
import { partName } from '../../lanes/parts.js';
import { COPY_PASS, storedAs } from '../../model/run.js';
import type { Counts } from '../../model/tally.js';
import { type ExtractState, isAtEnd, type Span, type StagedChunk, type StagedPosition } from '../../model/unit.js';
import { clusteringBoundsOf } from '../../rows/clustering-bounds.js';
import { RowStream, type StreamPage } from '../../rows/comparing/row-stream.js';
import type { PageReader, SourcePage } from '../../sources/common/source.js';
import { type Chunk, DamagedChunkError, decodeChunk, encodeChunk } from '../../store/chunk.js';
import { Document, FIRST_FORMAT_WITH_ADVICE } from '../../store/document.js';
import { BufferPool } from '../../support/buffer-pool.js';
import { log } from '../../support/log.js';
import { sumOf } from '../../support/sum.js';
import { sleep } from '../../support/time.js';
import { rangeOf, type UnitTask } from './pass.js';

// Of each page. TTLs that are rarer than this shows do not keep a cut-over from passing.
const ROWS_ASKED_FOR_TTLS = 64;
const CHUNKS = new BufferPool(3.25 * 2 ** 20, 8);

/** One unit's chunks and lists of rejected rows in the store. */
export class Staging {
  private readonly files: MigrationFiles;
  private readonly pass: number;
  private readonly range: RangeRef;
  private readonly tableName: string;

  constructor(private readonly task: UnitTask) {
    this.files = task.files;
    this.pass = storedAs(task.pass);
    this.range = rangeOf(task);
    this.tableName = displayName(task.table.source);
  }

  /**
   * Stores pages as the unit's chunk at `position`. The chunk counts once the caller has put it in a checkpoint.
   * `release` is given each page as soon as its bytes are no longer needed.
   */
  async stage(pages: SourcePage[], position: number, release?: (page: RowPage) => void): Promise<StagedChunk> {
    const unreadable = pages.flatMap((page) => page.unreadable ?? []);
    const counts = countsOf(pages, unreadable.length, this.task.shaper.inventor.guessedTtl !== undefined);
    const rowPages = pages.map(({ page }) => page);
    const bounds = this.pass === COPY_PASS ? clusteringBoundsOf(rowPages) : undefined;
    const bytes = encodeChunk({ pages: rowPages }, CHUNKS);
    for (const { page } of pages) release?.(page);
    const key = this.newKey(position);
    await this.files.store.put(key, bytes);
    CHUNKS.giveBack(bytes);

    if (unreadable.length > 0) {
      const rows = unreadable.map(({ place, reason }) => ({ table: this.tableName, key: place, reason }));
      await this.rejections(`${position}-unreadable`).write({ rows });
    }
    return {
      key,
      bounds,
      from: pages[0]!.from,
      to: pages.at(-1)!.to,
      counts,
      unreadable: unreadable.length || undefined,
    };
  }

  /** Stores a chunk under a new key, or in place of a damaged one, and gives the key. */
  async put(chunk: Chunk, at: number | string): Promise<string> {
    const key = typeof at === 'string' ? at : this.newKey(at);
    await this.files.store.put(key, encodeChunk(chunk));
    return key;
  }

  /** Stores a chunk of a snapshot or a layer in its folder, and gives the key. */
  putIn(folder: string, chunk: Chunk, position: number): Promise<string> {
    return this.put(chunk, newChunkKey(folder, this.task.unit, position));
  }

  /** Undefined for a chunk that is missing or damaged. */
  async read(key: string): Promise<Chunk | undefined> {
    return this.decodeIfIntact((await this.files.store.get(key))?.bytes);
  }

  /** As `read`, in memory that is used again once `release` has been called. */
  async borrow(key: string): Promise<{ chunk?: Chunk; release(): void }> {
    const bytes = (await this.files.store.get(key, CHUNKS))?.bytes;
    const room = bytes && CHUNKS.wholeOf(bytes);
    return { chunk: this.decodeIfIntact(bytes, room), release: () => bytes && CHUNKS.giveBack(bytes) };
  }

  remove(key: string): Promise<void> {
    return this.files.store.delete(key);
  }

  /** Removes what a pass has staged for this unit's range. */
  removeScan(pass = this.pass): Promise<void> {
    return this.files.store.deleteFolder(this.files.scanFolder(pass, this.range));
  }

  rejections(name: string | number): Document<Rejections> {
    const { pass, range } = this;
    return new Document(
      this.files.store,
      `${this.files.rejectedFolder(pass, range)}/${partName(this.task.unit)}-${name}.json`,
      FIRST_FORMAT_WITH_ADVICE,
    );
  }

  private newKey(position: number): string {
    const { pass, range } = this;
    // The first copy's chunks stay, as the snapshot that the first sync compares with.
    const folder = pass === COPY_PASS ? this.files.snapshotFolder(pass, range) : this.files.scanFolder(pass, range);
    return newChunkKey(folder, this.task.unit, position);
  }

  private decodeIfIntact(bytes: Buffer | undefined, room?: Buffer): Chunk | undefined {
    try {
      return decodeChunk(bytes, room);
    } catch (error) {
      if (!(error instanceof DamagedChunkError)) throw error;
      log('warn', 'chunk damaged', { migration: this.files.id, table: this.tableName, range: this.range.range });
      return undefined;
    }
  }
}

function countsOf(pages: SourcePage[], rowsRejected: number, guessesTtls: boolean): Counts {
  const rowsFiltered = sumOf(pages, (page) => page.filtered);
  return {
    rowsRead: sumOf(pages, ({ page }) => page.countedRows()) + rowsFiltered + rowsRejected,
    bytesRead: sumOf(pages, ({ page }) => page.bytes.length),
    rowsFiltered,
    rowsRejected,
    pagesWithBareRows: pages.filter(({ page }) => hasRowThat(isBareRow, page, 1)).length,
    pagesWithGuessedTtls: pages.filter(({ page }) => guessesTtls && hasRowThat(isUntimedRow, page, 1)).length,
    pagesWithTtls: pages.filter(({ page }) => hasRowThat(hasTtl, page, Math.ceil(page.count / ROWS_ASKED_FOR_TTLS)))
      .length,
  };
}

function hasRowThat(holds: (page: RowPage, index: number) => boolean, page: RowPage, step: number): boolean {
  for (let index = 0; index < page.count; index += step) {
    if (holds(page, index)) return true;
  }
  return false;
}

/** Reads a damaged chunk's rows from the source again. */
export async function rereadChunk(source: PageReader, { from, to }: StagedChunk): Promise<SourcePage[]> {
  const pages: SourcePage[] = [];
  for await (const page of source.pages(from, to)) pages.push(page);
  // The next chunk starts where this one first ended.
  pages.at(-1)!.to = to;
  return pages;
}

export const FIRST_ROW: StagedPosition = { chunk: 0, row: 0 };

/** The rows of `count` chunks from a position on. */
export function chunkStream(
  count: number,
  read: (position: number) => Promise<Chunk>,
  from: StagedPosition,
): RowStream<StagedPosition> {
  return new RowStream(stagedPages(count, read, from), from);
}

async function* stagedPages(
  count: number,
  read: (chunk: number) => Promise<Chunk>,
  from: StagedPosition,
): AsyncGenerator<StreamPage<StagedPosition>> {
  for (let chunk = from.chunk; chunk < count; chunk++) {
    const { pages, notes } = await read(chunk);
    const seenRows = chunk === from.chunk ? from.row : 0;
    let rowsBefore = 0;
    for (const page of pages) {
      const first = rowsBefore;
      rowsBefore += page.count;
      if (rowsBefore <= seenRows) continue;
      yield {
        page,
        start: Math.max(0, seenRows - first),
        noteAt: notes && ((index) => notes[first + index]),
        positionAt: (index) => ({ chunk, row: first + index }),
      };
    }
  }
}

const CHUNK_BYTES = 2 << 20;
const CHUNK_MS = 5000;

/** When an activity stops reading a range that has not ended. */
export interface StagingRules {
  /** Asked after each page. `rest` is what the unit leaves to others, if it has just been split. */
  stopAfter(page: SourcePage): Promise<{ rest?: Span[] } | undefined>;
  /** Whether another unit goes on from such a stop. Otherwise this one's next activity does. */
  stopEndsPart: boolean;
}

/** Stages a unit's pages in chunks, as they come from the source. */
export async function stagePages(
  task: UnitTask<ExtractState>,
  source: AsyncGenerator<SourcePage>,
  rules: StagingRules,
): Promise<void> {
  const { checkpoint, access } = task;
  const { state } = checkpoint;
  const staging = new Staging(task);
  let pages: SourcePage[] = [];
  let pendingBytes = 0;
  let chunkStartedAt = Date.now();
  // One chunk is stored while the next is read.
  let storing: Promise<void> = Promise.resolve();

  const store = async (chunkPages: SourcePage[], ends: ExtractState['extracted'], rest?: Span[]): Promise<void> => {
    // Lets the request for the next page leave first, so that the source works while this chunk is packed.
    if (!ends) await sleep(0);
    state.chunks.push(await staging.stage(chunkPages, state.chunks.length, recyclePage));
    state.extracted = ends;
    state.rest = rest;
    // The next part starts from this checkpoint, as soon as the board offers it.
    if (ends && rules.stopEndsPart) await checkpoint.save();
    if (state.chunks.at(-1)!.unreadable) await access.openRejectionBudget().enforce();
  };

  try {
    for await (const page of source) {
      pages.push(page);
      pendingBytes += page.page.bytes.length;
      const hasEnded = isAtEnd(page.to);
      const stop = hasEnded ? undefined : await rules.stopAfter(page);
      if (!hasEnded && !stop && pendingBytes < CHUNK_BYTES && Date.now() - chunkStartedAt < CHUNK_MS) continue;

      await storing;
      const endsPart = stop && rules.stopEndsPart ? 'part' : undefined;
      storing = store(pages, hasEnded ? 'range' : endsPart, stop?.rest);
      // It is awaited below. Until then a failure must not count as unhandled.
      storing.catch(() => undefined);
      if (stop) break;
      [pages, pendingBytes, chunkStartedAt] = [[], 0, Date.now()];
    }
  } finally {
    await storing;
  }
}
