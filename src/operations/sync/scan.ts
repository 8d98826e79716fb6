import type { Layout } from '../../cql/rows/layout.js';
import { addCounts, type Counts, sumCounts, type Tally } from '../../model/tally.js';
import type { ScanState, StagedPosition } from '../../model/unit.js';
import { mergeRows } from '../../rows/comparing/merge.js';
import type { RowStream } from '../../rows/comparing/row-stream.js';
import { carryOver } from '../../rows/deltas/carry-over.js';
import type { PageReader } from '../../sources/common/source.js';
import type { Chunk } from '../../store/chunk.js';
import type { UnitTask } from '../common/pass.js';
import { chunkStream, rereadChunk, Staging, type StagingRules, stagePages } from '../common/staging.js';
import type { Difference } from '../ledger/difference.js';
import { START_OF_MERGE } from '../snapshot/rewrite.js';
import { openRangeSync } from './range-sync.js';

const CHECKPOINT_MS = 2000;

/** Stages a range as the source has it now. */
export async function stageScan(task: UnitTask<ScanState>): Promise<'extract' | 'compare'> {
  const { checkpoint, turn, access } = task;
  const { state } = checkpoint;
  if (state.extracted) return 'compare';
  const { source } = await openRangeSync(task, access.openLiveSource());
  const rules: StagingRules = { stopEndsPart: false, stopAfter: async () => (turn.isOver ? {} : undefined) };
  await stagePages(task, source.pages(state.chunks.at(-1)?.to ?? {}), rules);
  return state.extracted ? 'compare' : 'extract';
}

/** A damaged chunk of the scan is read from the source again, so that it never looks like a delete. */
export function scanStream(
  task: UnitTask,
  source: PageReader,
  { chunks }: ScanState,
  from: StagedPosition,
): RowStream<StagedPosition> {
  const staging = new Staging(task);
  const read = async (position: number): Promise<Chunk> => {
    const entry = chunks[position]!;
    const chunk = await staging.read(entry.key);
    if (chunk) return chunk;
    const pages = (await rereadChunk(source, entry)).map(({ page }) => page);
    await staging.put({ pages }, entry.key);
    return { pages };
  };
  return chunkStream(chunks.length, read, from);
}

/** Compares a range's new scan with its snapshot and only counts, so that the delete guard can judge a whole table. */
export async function countChanges(task: UnitTask<ScanState>): Promise<'compare' | 'done'> {
  const { checkpoint } = task;
  if (!checkpoint.state.merge?.ended) await countWithinTurn(task);
  if (!checkpoint.state.merge?.ended) return 'compare';
  if (!hasChanges(checkpoint.counts)) {
    // The old snapshot stands. The checkpoint goes first, as a retry could not compare again without the scan.
    await checkpoint.save();
    await new Staging(task).removeScan();
  }
  return 'done';
}

export function hasChanges(counts: Counts): boolean {
  return Boolean(counts.inserts || counts.updates || counts.deletes || counts.staleRows);
}

async function countWithinTurn(task: UnitTask<ScanState>): Promise<void> {
  const { record, checkpoint, turn, shaper, access } = task;
  const { state } = checkpoint;
  const range = access.openLiveSource();
  const sync = await openRangeSync(task, range);
  if (!state.merge && !(await sync.prepare(task))) return;

  const from = state.merge ?? START_OF_MERGE;
  const baseline = sync.baselineFor(state);
  const { rows: snapshot } = await baseline.open(from.snapshot);
  const scan = scanStream(task, sync.source, state, from.scan);
  const ledger = access.openLedger();
  const carriesDeletes = record.run.progress.cycle!.options.deletes;
  try {
    while (!state.merge?.ended && !turn.isOver) {
      turn.signal.throwIfAborted();
      const counts = sumCounts();
      const until = Date.now() + CHECKPOINT_MS;
      const ended = await mergeRows(snapshot, scan, {
        order: range.order,
        ...ledger.rowMatching,
        shouldYield: () => Date.now() > until,
        same: (page, index) => {
          counts.rowsCompared++;
          if (page.isCounted(index)) counts.snapshotRows++;
        },
        differ: (old, scanned) => {
          if (!scanned && !baseline.isReadAgain(old!)) return;
          countOne(counts, ledger.difference(old, scanned), shaper.sourceLayout, carriesDeletes);
        },
      });
      addCounts(checkpoint.counts, counts);
      state.merge = { snapshot: snapshot.position, scan: scan.position, output: [], ended };
    }
  } finally {
    await Promise.all([snapshot.close(), scan.close()]);
  }
}

function countOne(counts: Tally, difference: Difference, layout: Layout, carriesDeletes: boolean): void {
  const { old, scanned, previous, current } = difference;
  let delta = difference.deltaTo(current);
  if (delta.removes && !carriesDeletes) {
    counts.deletesHeld++;
    delta = difference.deltaTo(carryOver(layout, previous, current, previous));
  } else if ((old || difference.hasLapsed) && !current && !delta.change) {
    // It has ended on both sides, and only the snapshot has to learn that.
    counts.staleRows++;
  }
  difference.countIn(counts, delta);
  if (scanned) counts.rowsCompared++;
  if (previous && old!.page.isCounted(old!.index)) counts.snapshotRows++;
}
