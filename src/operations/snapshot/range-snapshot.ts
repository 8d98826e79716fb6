import { keyId } from '../../cql/reading/lookup.js';
import { type KeySpan, type SpanOrder, spanOfPrefix } from '../../cql/rows/key-span.js';
import type { MigrationFiles, RangeRef } from '../../documents/migration-files.js';
import { successorsOf } from '../../lanes/parts.js';
import { COPY_PASS, storedAs } from '../../model/run.js';
import { decodeSpan, type Layer, type Snapshot, type StoredTombstones } from '../../model/snapshot.js';
import type { CopyState, Merge, Overlay, StagedChunk, StagedPosition } from '../../model/unit.js';
import { isAtEnd, type Unit } from '../../model/unit.js';
import type { RowStream, StreamRow } from '../../rows/comparing/row-stream.js';
import type { LiveRange } from '../../sources/common/source.js';
import type { Chunk, RowNote } from '../../store/chunk.js';
import { RowSet } from '../../store/row-set.js';
import { sumOf } from '../../support/sum.js';
import { rangeOf, type UnitTask } from '../common/pass.js';
import { chunkStream, FIRST_ROW, Staging } from '../common/staging.js';
import { chunksHolding, type IndexedChunk } from './chunk-index.js';
import type { ChunkStore } from './snapshot-writer.js';

type SnapshotChunk = IndexedChunk & Pick<StagedChunk, 'key' | 'rejected' | 'settled' | 'loaded'>;

export interface OpenSnapshot {
  rows: RowStream<StagedPosition>;
  tombstones: StoredTombstones | undefined;
}

/** The rows that a merge takes the target to have, and then replaces: a whole snapshot, or its changed spans. */
export interface Baseline {
  open(from: StagedPosition): Promise<OpenSnapshot>;
  /** False for a row whose absence from the new reading says nothing. */
  isReadAgain(row: StreamRow): boolean;
  /** Stores one chunk of the next baseline. */
  add: ChunkStore;
  /** Makes a finished merge the baseline. */
  advance(merge: Merge): Promise<void>;
}

/** One range's rows as the target last received them: a base, and perhaps a layer of spans over it. */
export class RangeSnapshot {
  readonly spanOrder: SpanOrder;
  readonly staging: Staging;
  private readonly files: MigrationFiles;
  private readonly range: RangeRef;
  private readonly pass: number;
  /** False once the store is cleaned, and for a source that cannot be synced. */
  private readonly isKept: boolean;
  private stored?: Promise<{ base?: Snapshot; layer?: Layer }>;

  constructor(
    private readonly task: UnitTask,
    source: LiveRange,
  ) {
    this.spanOrder = source.spanOrder;
    this.staging = new Staging(task);
    this.files = task.files;
    this.range = rangeOf(task);
    this.pass = storedAs(task.pass);
    this.isKept = !task.record.cleaned && source.hasKnownOrder;
  }

  async open(from: StagedPosition): Promise<OpenSnapshot> {
    if (await this.layer()) throw new Error('A snapshot was opened before its layer had been folded in');
    return { rows: await this.openBase(from), tombstones: await this.tombstones() };
  }

  /** For a scan of the whole range, which also tries its rejected rows again. */
  asBaseline(): Baseline {
    return this.baselineOf({ batch: 0, isWhole: true });
  }

  /** For a batch of a repair, which reads only some rows again. */
  asRepairBaseline(batch: number): Baseline {
    return this.baselineOf({ batch, isWhole: false });
  }

  /** The rows under the layer. With `spans`, chunks that hold none of them are passed over. */
  async openBase(from: StagedPosition, spans?: KeySpan[]): Promise<RowStream<StagedPosition>> {
    const { base } = await this.readStored();
    const chunks =
      base?.chunks.map((key, at) => ({ key, loaded: true, lastKey: base.lastKeys?.[at], bounds: base.bounds?.[at] })) ??
      (await this.chunksOfFirstCopy());
    const mayHold = spans && chunksHolding(chunks, spans, this.spanOrder);
    const read = async (position: number): Promise<Chunk> =>
      mayHold?.[position] === false ? { pages: [] } : this.read(chunks[position]!);
    return chunkStream(chunks.length, read, from);
  }

  /** Visits the rows that it has of these keys. It folds nothing, and so writes nothing. */
  async visit(keys: Buffer[][], visitor: (found: StreamRow) => void): Promise<void> {
    if (!this.isKept) return;
    const { spanOrder } = this;
    const wanted = new Set(keys.map(keyId));
    const isInLayer = spanOrder.membership(await this.layerSpans());
    const inBase = spanOrder.listOf(keys.filter((key) => !isInLayer(key)).map(spanOfPrefix));
    const partitions = new Set(keys.map((key) => keyId(key.slice(0, spanOrder.partitionKeyCount))));

    const collect = async (stream: RowStream<StagedPosition>, isOfLayer: boolean): Promise<void> => {
      for (await stream.fill(); stream.page || stream.needsFill; await stream.fill()) {
        while (stream.page) {
          const found = stream.take();
          const { page, index, note } = found;
          if (note?.gone || !partitions.has(page.partition(index).toString('latin1'))) continue;
          const key = page.key(index);
          if (wanted.has(keyId(key)) && isInLayer(key) === isOfLayer) visitor(found);
        }
      }
    };
    await collect(await this.openBase(FIRST_ROW, inBase), false);
    await collect(this.streamOf((await this.layer())?.chunks ?? [], FIRST_ROW), true);
  }

  streamOf(chunks: string[], from: StagedPosition): RowStream<StagedPosition> {
    return chunkStream(chunks.length, (position) => this.read({ key: chunks[position]!, loaded: true }), from);
  }

  /** Undefined once it has been folded in. */
  async layer(): Promise<Layer | undefined> {
    const { base, layer } = await this.readStored();
    return layer && layer.pass > (base?.pass ?? COPY_PASS) ? layer : undefined;
  }

  async layerSpans(): Promise<KeySpan[]> {
    return (await this.layer())?.spans.map(decodeSpan) ?? [];
  }

  async tombstones(): Promise<StoredTombstones | undefined> {
    const latest = (await this.layer()) ?? (await this.readStored()).base;
    return latest ? latest.tombstones : { recent: [], buckets: {}, anywhere: this.task.table.tombstonesThrough };
  }

  /** The base gets the layer's pass, which is how the layer is known to be spent. */
  async takeIn({ pass, tombstones }: Layer, { output, lastKeys, bounds }: Overlay): Promise<void> {
    await this.replaceBase({ pass, round: 0, chunks: output, lastKeys, bounds, tombstones }, false);
    await this.files.store.deleteFolder(this.files.layerFolder(pass, this.range));
  }

  async replaceLayer(next: Pick<Layer, 'spans' | 'chunks' | 'tombstones'>): Promise<void> {
    const { files, pass, range } = this;
    const { base } = await this.readStored();
    const standing = await this.layer();
    this.stored = undefined;
    const { replacesPass } = (await files.layer(range).update((stored) => {
      return stored && stored.pass >= pass ? undefined : { ...next, pass, replacesPass: standing?.pass };
    }))!;

    // Rejected rows keep a table's mark where it is, so this cycle has tried them all again.
    const rejectedIn = base?.rejectedIn ?? base?.pass ?? COPY_PASS;
    if (rejectedIn < pass) await files.store.deleteFolder(files.rejectedFolder(rejectedIn, range));
    if (replacesPass === undefined) return;
    await files.store.deleteFolder(files.layerFolder(replacesPass, range));
    await files.store.deleteFolder(files.rejectedFolder(replacesPass, range));
  }

  private baselineOf({ batch, isWhole }: { batch: number; isWhole: boolean }): Baseline {
    const { files, pass, range, staging, isKept } = this;
    const folder = files.snapshotFolder(pass, range, batch);
    return {
      open: (from) => this.open(from),
      isReadAgain: () => isWhole,
      add: async (chunk, position) => (isKept ? staging.putIn(folder, chunk, position) : undefined),
      advance: async ({ output, lastKeys, bounds, tombstones }) => {
        if (isKept)
          await this.replaceBase({ pass, round: batch, chunks: output, lastKeys, bounds, tombstones }, !isWhole);
      },
    };
  }

  /** With `keepsRejected` the range's list of rejected rows still stands. */
  private async replaceBase(
    next: Omit<Snapshot, 'replacesPass'> & { round: number },
    keepsRejected: boolean,
  ): Promise<void> {
    const { files, range } = this;
    const { pass, round: batch } = next;
    this.stored = undefined;
    const snapshot = (await files.snapshot(range).update((stored) => {
      if (stored && (stored.pass > pass || (stored.pass === pass && (stored.round ?? 0) >= batch))) return undefined;
      const replacesPass = stored?.pass ?? COPY_PASS;
      const replacesRejectedIn = stored?.rejectedIn ?? replacesPass;
      const rejectedIn = keepsRejected ? replacesRejectedIn : pass;
      return { ...next, rejectedIn, replacesPass, replacesRound: stored?.round, replacesRejectedIn };
    }))!;
    await files.store.deleteFolder(files.snapshotFolder(snapshot.replacesPass, range, snapshot.replacesRound));
    const outdated = snapshot.replacesRejectedIn ?? snapshot.replacesPass;
    if (outdated !== snapshot.rejectedIn) await files.store.deleteFolder(files.rejectedFolder(outdated, range));
  }

  /** Read once: while the unit's lease is held, nothing else changes them. */
  private readStored(): Promise<{ base?: Snapshot; layer?: Layer }> {
    if (!this.isKept) return Promise.resolve({});
    const { files, range } = this;
    const mayHaveLayer = this.task.record.changes !== undefined;
    this.stored ??= Promise.all([
      files.snapshot(range).read(),
      mayHaveLayer ? files.layer(range).read() : undefined,
    ]).then(([base, layer]) => ({ base, layer }));
    return this.stored;
  }

  private async chunksOfFirstCopy(): Promise<SnapshotChunk[]> {
    if (!this.isKept || this.range.generation) return [];
    const chunks: StagedChunk[] = [];
    const unread: Unit[] = [this.task.unit];
    for (let unit = unread.shift(); unit; unit = unread.shift()) {
      const state = await this.files.unit<CopyState>(COPY_PASS, unit).read();
      if (!state) continue;
      chunks.push(...state.chunks);
      unread.unshift(...successorsOf(unit, state));
    }
    // A last chunk that was damaged and read again may have gained later rows.
    return chunks.map((chunk) => ({ ...chunk, lastKey: isAtEnd(chunk.to) ? undefined : chunk.to.lastKey }));
  }

  private async read(entry: SnapshotChunk): Promise<Chunk> {
    const chunk = await this.staging.read(entry.key);
    if (chunk) return entry.loaded && !entry.rejected ? chunk : { ...chunk, notes: withUnconfirmedRows(chunk, entry) };
    // Its rows now look new and are written again. What was deleted among them cannot be known.
    await this.task.access.reportLostRows();
    return { pages: [] };
  }
}

/** Marks the rows that the first copy staged and did not get onto the target. */
function withUnconfirmedRows({ pages, notes }: Chunk, entry: SnapshotChunk): Record<number, RowNote> {
  const rowCount = sumOf(pages, (page) => page.count);
  const { finished, rejected } = rowSetsOf(entry, rowCount);
  const marked = { ...notes };
  for (let row = 0; row < rowCount; row++) {
    if (rejected.has(row) || !finished.has(row)) marked[row] = { ...marked[row], unsettled: true };
  }
  return marked;
}

export function rowSetsOf(entry: SnapshotChunk, rowCount: number): { finished: RowSet; rejected: RowSet } {
  const parse = (stored?: string): RowSet => (stored ? RowSet.parse(stored) : RowSet.empty(rowCount));
  return { finished: entry.loaded ? RowSet.full(rowCount) : parse(entry.settled), rejected: parse(entry.rejected) };
}
