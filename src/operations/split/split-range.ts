import type { Layout } from '../../cql/rows/layout.js';
import type { RowPage } from '../../cql/rows/page.js';
import type { RangeRef } from '../../documents/migration-files.js';
import type { Handover, SplitState, StagedPosition } from '../../model/pass-states.js';
import { COPY_PASS } from '../../model/run.js';
import type { RejectedRow } from '../../model/status-schema.js';
import type { RowStream } from '../../rows/comparing/row-stream.js';
import type { Advised } from '../../support/advised.js';
import type { UnitTask } from '../common/pass.js';
import { FIRST_ROW } from '../common/staging.js';
import { foldLayer } from '../snapshot/layer.js';
import { RangeSnapshot } from '../snapshot/range-snapshot.js';
import { type ChunkStore, SnapshotWriter } from '../snapshot/snapshot-writer.js';
import { InheritedRejections, listRejected, readRejected } from './inherited-rejections.js';

/** Rows of one subrange that follow each other. */
interface Piece {
  writer: SnapshotWriter;
  rows: number;
  rejected: Advised<RejectedRow>[];
  endsSubrange: boolean;
}

const START: Handover = { heir: 0, from: FIRST_ROW, chunks: [], lastKeys: [] };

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
      const { heir: place, chunks, lastKeys } = handover;
      const subrange = subrangeAt(place);
      const isLast = place === factor - 1;
      const isBeyond = (key: Buffer[]): boolean => !isLast && source.rangeOf(key, to.ranges)! > subrange.range;
      const folder = files.snapshotFolder(pass.number, subrange);
      const store: ChunkStore = (chunk, position) => snapshot.staging.putIn(folder, chunk, position);
      const openWriter = (layout = shaper.sourceLayout): SnapshotWriter =>
        new SnapshotWriter(layout, store, { output: chunks, lastKeys });
      const piece = await takePiece(rows, isBeyond, rejections, openWriter);

      await listRejected(task, subrange, chunks.length, piece.rejected);
      const written = await piece.writer.flush();
      const content = { chunks: written.output, lastKeys: written.lastKeys };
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
