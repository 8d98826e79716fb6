import type { Layout } from '../../cql/rows/layout.js';
import type { RowPage } from '../../cql/rows/page.js';
import type { RangeRef, Rejections } from '../../documents/migration-files.js';
import { COPY_PASS } from '../../model/run.js';
import type { RejectedRow } from '../../model/status-schema.js';
import type { Handover, SplitState, StagedPosition } from '../../model/unit.js';
import type { RowStream } from '../../rows/comparing/row-stream.js';
import type { Shaper } from '../../rows/shaping/shaper.js';
import { Document, FIRST_FORMAT_WITH_ADVICE } from '../../store/document.js';
import { RowSet } from '../../store/row-set.js';
import { listAll } from '../../store/store.js';
import type { Advised } from '../../support/advice.js';
import { rangeOf, type UnitTask } from '../common/pass.js';
import { FIRST_ROW } from '../common/staging.js';
import { foldLayer } from '../snapshot/layer.js';
import { RangeSnapshot } from '../snapshot/range-snapshot.js';
import { type ChunkStore, SnapshotWriter } from '../snapshot/snapshot-writer.js';

/** Rows of one subrange that follow each other. */
interface Piece {
  writer: SnapshotWriter;
  rows: number;
  rejected: Advised<RejectedRow>[];
  endsSubrange: boolean;
}

const START: Handover = { heir: 0, from: FIRST_ROW, chunks: [], lastKeys: [], bounds: [] };

/**
 * Deals a range's snapshot out to its subranges, one after another. It reads neither side and leaves the snapshot as it
 * is, and none of the subranges counts until the plan names them.
 */
export async function splitRange(task: UnitTask<SplitState>): Promise<'split' | 'done'> {
  const { pass, unit, record, files, shaper, checkpoint, turn, access } = task;
  const { factor, to } = pass.splits!.find((split) => split.from.table === unit.table)!;
  const subrangeAt = (place: number): RangeRef => ({ ...to, range: unit.range * factor + place });
  if (record.cleaned || (await files.snapshot(subrangeAt(factor - 1)).read())) return 'done';

  const source = access.openLiveSource();
  const snapshot = new RangeSnapshot(task, source);
  if (!(await foldLayer(task, snapshot))) return 'split';
  let handover = checkpoint.state.handover ?? START;
  const rejections = new InheritedRejections(await readRejected(task), handover.placed, shaper);
  const { rows, tombstones } = await snapshot.open(handover.from);
  try {
    while (handover.heir < factor && !turn.isOver) {
      turn.signal.throwIfAborted();
      const { heir: place, chunks, lastKeys, bounds } = handover;
      const subrange = subrangeAt(place);
      const isLast = place === factor - 1;
      const isBeyond = (key: Buffer[]): boolean => !isLast && source.rangeOf(key, to.ranges)! > subrange.range;
      const folder = files.snapshotFolder(pass.number, subrange);
      const store: ChunkStore = (chunk, position) => snapshot.staging.putIn(folder, chunk, position);
      const openWriter = (layout = shaper.sourceLayout): SnapshotWriter =>
        new SnapshotWriter(layout, store, { output: chunks, lastKeys, bounds });
      const piece = await takePiece(rows, isBeyond, rejections, openWriter);

      await listRejected(task, subrange, chunks.length, piece.rejected);
      const written = await piece.writer.flush();
      const content = { chunks: written.output, lastKeys: written.lastKeys, bounds: written.bounds };
      if (piece.endsSubrange) {
        if (isLast) await listRejected(task, subrange, 'unplaced', rejections.unplaced());
        // Tombstones are kept by a hash of their keys, so each subrange takes them all.
        const whole = { ...content, tombstones, pass: pass.number, replacesPass: COPY_PASS };
        // The first that is stored stands, so that an activity which comes too late changes nothing.
        await files.snapshot(subrange).replace(whole, undefined);
      }

      const next = piece.endsSubrange ? { ...START, heir: place + 1 } : { ...content, heir: place };
      handover = { ...next, from: rows.position, placed: rejections.placed };
      checkpoint.state.handover = handover;
      checkpoint.counts.rowsCompared += piece.rows;
    }
  } finally {
    await rows.close();
  }
  return handover.heir < factor ? 'split' : 'done';
}

/** Rows keep their bytes and their notes, so a piece also ends where the columns that were read change. */
async function takePiece(
  stream: RowStream<StagedPosition>,
  isBeyond: (key: Buffer[]) => boolean,
  rejections: InheritedRejections,
  openWriter: (layout?: Layout) => SnapshotWriter,
): Promise<Piece> {
  while (stream.needsFill) await stream.fill();
  const layout = stream.page?.layout;
  const writer = openWriter(layout);
  const rejected: Advised<RejectedRow>[] = [];
  let pageWithin: RowPage | undefined;
  let pageSeen: RowPage | undefined;
  for (let rows = 0; ; rows++) {
    while (stream.needsFill) await stream.fill();
    const { page, index } = stream;
    // Most pages lie wholly in one subrange, which spares working out each row's token.
    if (page && page !== pageSeen && !isBeyond(page.key(page.count - 1))) pageWithin = page;
    pageSeen = page;
    const endsSubrange = !page || (page !== pageWithin && isBeyond(page.key(index)));
    if (endsSubrange || writer.isFull || page.layout.signature !== layout!.signature)
      return { writer, rows, rejected, endsSubrange };

    const row = stream.take();
    writer.addStaged(row);
    if (row.note?.unsettled) rejected.push(...rejections.place(page.key(index)));
  }
}

/** A range's rejected rows on their way to its subranges. A list gives keys only as text, so each is placed when its row is met. */
export class InheritedRejections {
  private readonly positions: Map<string, number>;
  private readonly done: RowSet;

  constructor(
    private readonly rows: Advised<RejectedRow>[],
    placed: string | undefined,
    private readonly shaper: Shaper,
  ) {
    this.positions = new Map(rows.map(({ key }, position) => [key, position]));
    this.done = placed ? RowSet.parse(placed) : RowSet.empty(rows.length);
  }

  /** For the checkpoint. */
  get placed(): string | undefined {
    return this.rows.length > 0 ? this.done.toString() : undefined;
  }

  /** Gives the entry of the row with this key, if it has one. */
  place(key: Buffer[]): Advised<RejectedRow>[] {
    const position = this.rows.length > 0 ? this.positions.get(this.shaper.describeKey(key)) : undefined;
    if (position === undefined || this.done.has(position)) return [];
    this.done.add(position);
    return [this.rows[position]!];
  }

  unplaced(): Advised<RejectedRow>[] {
    return this.rows.filter((_, position) => !this.done.has(position));
  }
}

/** All that the range itself lists, always in the same order. The limit on rejected rows bounds them. */
async function readRejected(task: UnitTask): Promise<Advised<RejectedRow>[]> {
  const { store } = task.files;
  const rows: Advised<RejectedRow>[] = [];
  for (const list of await listAll(store, task.files.rejectedFolders(rangeOf(task)))) {
    const listed = await new Document<Rejections>(store, list, FIRST_FORMAT_WITH_ADVICE).read();
    for (const { table, key, reason } of listed?.rows ?? []) rows.push({ table, key, reason });
  }
  return rows;
}

/** Written again under the same `name`, a list replaces the earlier one. */
async function listRejected(
  { pass, files }: UnitTask,
  subrange: RangeRef,
  name: string | number,
  rows: Advised<RejectedRow>[],
): Promise<void> {
  if (rows.length === 0) return;
  await new Document<Rejections>(
    files.store,
    `${files.rejectedFolder(pass.number, subrange)}/${name}.json`,
    FIRST_FORMAT_WITH_ADVICE,
  ).write({ rows });
}
