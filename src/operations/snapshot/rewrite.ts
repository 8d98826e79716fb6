import type { Layout } from '../../cql/rows/layout.js';
import type { RowPage } from '../../cql/rows/page.js';
import type { RowOrder } from '../../cql/rows/row-order.js';
import { isAbandoning } from '../../model/run.js';
import type { DifferenceSample, RejectedRow } from '../../model/status-schema.js';
import { addCounts, addSamples, type Counts } from '../../model/tally.js';
import type { Merge, RewriteState, StagedPosition } from '../../model/unit.js';
import { mergeRows } from '../../rows/comparing/merge.js';
import type { RowStream, StreamRow } from '../../rows/comparing/row-stream.js';
import { Tombstones } from '../../rows/deltas/tombstones.js';
import type { Advised } from '../../support/advice.js';
import type { UnitTask } from '../common/pass.js';
import { FIRST_ROW, Staging } from '../common/staging.js';
import { Difference } from '../ledger/difference.js';
import { byDifference, type Ledger, type LedgerEntry } from '../ledger/ledger.js';
import type { Baseline } from './range-snapshot.js';
import { NO_CHUNKS, SNAPSHOT_CHUNK_BYTES, SnapshotWriter } from './snapshot-writer.js';

/** Differences that are written together, between two checkpoints. */
export interface SegmentWork {
  differences: Difference[];
  /** How many rows of the new reading of the source it spans. */
  rowsRead: number;
  tombstones: Tombstones;
  /** Stores them ahead of the writes. */
  saveTombstones(): Promise<void>;
}

export interface SegmentResult {
  entries: Map<Difference, LedgerEntry>;
  counts: Counts;
  rejected?: Advised<RejectedRow>[];
  samples?: DifferenceSample[];
}

/** What a sync or a repair brings to a range. */
export interface Rewrite {
  baseline: Baseline;
  order: RowOrder;
  openStaged(from: StagedPosition): RowStream<StagedPosition>;
  /** Whether equal bytes in these two layouts mean that nothing has to be written. */
  isComparable(left: Layout, right: Layout): boolean;
  /** A difference that may not be written keeps its old row. */
  mayWrite(difference: Difference): boolean;
  /** Sends the differences through the ledger. */
  write(work: SegmentWork): Promise<SegmentResult>;
  /** For a `write` that mostly waits, so that its time says nothing of the target's pace. */
  segmentSize?: number;
}

export const START_OF_MERGE: Merge = { ...NO_CHUNKS, snapshot: FIRST_ROW, scan: FIRST_ROW, ended: false };

const SEGMENT_DIFFERENCES = { first: 32, least: 4, most: 8192 };
// A segment is the most that a kill can lose, so its size follows the target's pace.
const SEGMENT_MS = { quick: 1000, slow: 4000 };

/**
 * Merges staged rows into a range's snapshot, writing their differences to the target on the way.
 * The new snapshot takes the old one's place only when all are written. False when the turn ended first.
 */
export async function rewriteSnapshot(task: UnitTask<RewriteState>, rewrite: Rewrite): Promise<boolean> {
  const { checkpoint } = task;
  if (!checkpoint.state.merge?.ended) await mergeWithinTurn(task, rewrite);
  const { merge } = checkpoint.state;
  if (!merge?.ended) return false;
  // Once the snapshot has moved, the merge cannot be made again.
  await checkpoint.save();
  await rewrite.baseline.advance(merge);
  return true;
}

async function mergeWithinTurn(task: UnitTask<RewriteState>, rewrite: Rewrite): Promise<void> {
  const { pass, checkpoint, turn, shaper, access } = task;
  const { baseline, order, isComparable } = rewrite;
  const { state } = checkpoint;
  const ledger = access.openLedger();
  const write = isAbandoning(pass) ? (work: SegmentWork) => markUnconfirmed(ledger, work) : rewrite.write;
  let merge = state.merge ?? START_OF_MERGE;
  const old = await baseline.open(merge.snapshot);
  const staged = rewrite.openStaged(merge.scan);
  const writer = new SnapshotWriter(shaper.sourceLayout, baseline.add, merge);
  const tombstones = new Tombstones(merge.tombstones ?? old.tombstones);
  const saveTombstones = (): Promise<void> => {
    state.merge = { ...merge, tombstones: tombstones.toStored() };
    return checkpoint.save();
  };
  let maxDifferences = rewrite.segmentSize ?? SEGMENT_DIFFERENCES.first;
  try {
    while (!merge.ended && !turn.isOver) {
      turn.signal.throwIfAborted();
      const startedAt = Date.now();
      const segment = new Segment();
      const ended = await mergeRows(old.rows, staged, {
        order,
        isComparable,
        same: (page, index) => segment.addUnchanged(page, index),
        differ: (before, after) =>
          after || baseline.isReadAgain(before!)
            ? segment.addDifference(ledger.difference(before, after))
            : segment.addUntouched(before!),
        shouldYield: () => segment.differences.length >= maxDifferences || segment.bytes >= SNAPSHOT_CHUNK_BYTES,
      });

      const differences = segment.differences.filter(rewrite.mayWrite);
      const result = await write({ differences, rowsRead: segment.rowsRead, tombstones, saveTombstones });
      const { rejected = [], samples = [] } = result;
      if (rejected.length > 0) await new Staging(task).rejections(merge.output.length).write({ rows: rejected });
      segment.addTo(writer, result.entries);
      const written = await writer.flush();

      merge = {
        ...written,
        snapshot: old.rows.position,
        scan: staged.position,
        tombstones: tombstones.toStored(),
        ended,
      };
      state.merge = merge;
      addCounts(checkpoint.counts, result.counts);
      addSamples(state, samples);
      await checkpoint.save();
      if (rejected.length > 0) await access.openRejectionBudget().enforce();
      maxDifferences = rewrite.segmentSize ?? nextSegmentSize(maxDifferences, Date.now() - startedAt);
    }
  } finally {
    await Promise.all([old.rows.close(), staged.close()]);
  }
}

/** For a pass that was given up: nothing is sent, and the snapshot holds that the target may have either version. */
async function markUnconfirmed(ledger: Ledger, { differences, tombstones }: SegmentWork): Promise<SegmentResult> {
  const intents = differences.map((difference) => ({ difference, wanted: difference.current }));
  return { entries: byDifference(intents, await ledger.markUnconfirmed(intents, tombstones)), counts: {} };
}

function nextSegmentSize(size: number, milliseconds: number): number {
  if (milliseconds < SEGMENT_MS.quick) return Math.min(SEGMENT_DIFFERENCES.most, size * 2);
  return milliseconds > SEGMENT_MS.slow ? Math.max(SEGMENT_DIFFERENCES.least, size / 2) : size;
}

interface UnchangedRun {
  page: RowPage;
  start: number;
  end: number;
}

/** A piece of a range on its way into a new snapshot: rows that stay as they are, and the differences among them. */
class Segment {
  bytes = 0;
  /** How many of its rows were in the new reading of the source. */
  rowsRead = 0;
  readonly differences: Difference[] = [];
  private readonly pieces: (UnchangedRun | StreamRow | Difference)[] = [];

  addUnchanged(page: RowPage, index: number): void {
    this.bytes += page.sizeOf(index);
    this.rowsRead++;
    const last = this.pieces.at(-1);
    if (last && 'end' in last && last.page === page && last.end === index) last.end++;
    else this.pieces.push({ page, start: index, end: index + 1 });
  }

  /** A row of the old snapshot that was not read again. */
  addUntouched(old: StreamRow): void {
    this.bytes += old.page.sizeOf(old.index);
    this.pieces.push(old);
  }

  addDifference(difference: Difference): void {
    for (const side of [difference.old, difference.scanned]) this.bytes += side?.page.sizeOf(side.index) ?? 0;
    if (difference.scanned) this.rowsRead++;
    this.pieces.push(difference);
    this.differences.push(difference);
  }

  /** A difference without an entry keeps its old row. */
  addTo(writer: SnapshotWriter, entries: Map<Difference, LedgerEntry>): void {
    for (const piece of this.pieces) {
      if ('end' in piece) writer.addRun(piece.page, piece.start, piece.end);
      else if (!(piece instanceof Difference)) writer.addStaged(piece);
      else if (entries.has(piece)) writer.addEntry(piece, entries.get(piece)!);
      else if (piece.old) writer.addStaged(piece.old);
    }
  }
}
