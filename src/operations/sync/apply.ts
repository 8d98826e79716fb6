import { cellsOf, type Row } from '../../cql/rows/row.js';
import { displayName } from '../../cql/schema.js';
import { isAbandoning } from '../../model/run.js';
import type { RejectedRow } from '../../model/status-schema.js';
import { sumCounts } from '../../model/tally.js';
import type { RewriteState, ScanState } from '../../model/unit.js';
import { rowOf } from '../../rows/comparing/row-stream.js';
import { carryOver } from '../../rows/deltas/carry-over.js';
import type { Shaper } from '../../rows/shaping/shaper.js';
import type { LiveRange } from '../../sources/common/source.js';
import type { Advised } from '../../support/advice.js';
import { mapConcurrently } from '../../support/concurrency.js';
import type { UnitTask } from '../common/pass.js';
import { Staging } from '../common/staging.js';
import type { Difference } from '../ledger/difference.js';
import { byDifference, type Intent } from '../ledger/ledger.js';
import { rewriteSnapshot, type SegmentResult, type SegmentWork } from '../snapshot/rewrite.js';
import { openRangeSync } from './range-sync.js';
import { hasChanges, scanStream } from './scan.js';

interface Decision extends Intent {
  isHeld: boolean;
}

const CONCURRENT_CONFIRMATIONS = 32;

/** Writes a range's changes to the target, and only then makes the new scan its snapshot. */
export async function applyChanges(task: UnitTask<RewriteState>): Promise<'apply' | 'done'> {
  const { pass, unit, record, files, checkpoint, access } = task;
  const { state } = checkpoint;
  if (state.done || (isAbandoning(pass) && checkpoint.isNew)) return 'done';
  const { scanPass, options, guarded } = record.run.progress.cycle!;
  const scanned = await files.unit<ScanState>(scanPass, unit).read();
  if (!scanned || !hasChanges(scanned.counts)) {
    checkpoint.counts.deletesHeld = scanned?.counts.deletesHeld ?? 0;
    return 'done';
  }

  const range = access.openLiveSource();
  const sync = await openRangeSync(task, range);
  const hasEnded = await rewriteSnapshot(task, {
    baseline: sync.baselineFor(scanned),
    order: range.order,
    openStaged: (from) => scanStream(task, sync.source, scanned, from),
    isComparable: access.openLedger().isComparable,
    mayWrite: () => true,
    write: (work) => writeChanges(task, range, work, options.deletes && !guarded?.includes(unit.table)),
  });
  if (!hasEnded) return 'apply';
  await new Staging(task).removeScan(scanPass);
  state.done = true;
  return 'done';
}

async function writeChanges(
  { table, shaper, access }: UnitTask,
  source: LiveRange,
  { differences, rowsRead, tombstones }: SegmentWork,
  carriesDeletes: boolean,
): Promise<SegmentResult> {
  const ledger = access.openLedger();
  const decisions = await mapConcurrently(differences, source.lookup(true).widen(CONCURRENT_CONFIRMATIONS), (each) =>
    decide(shaper, source, each, carriesDeletes),
  );
  const entries = await ledger.write(decisions, tombstones);

  const counts = sumCounts({ rowsCompared: rowsRead });
  const rejected: Advised<RejectedRow>[] = [];
  for (const [position, { difference, isHeld }] of decisions.entries()) {
    const entry = entries[position]!;
    if (entry.rejection !== undefined) {
      counts.rowsRejected++;
      rejected.push({
        table: displayName(table.source),
        key: shaper.describeKey(difference.key),
        reason: entry.rejection,
      });
    } else {
      difference.countIn(counts, entry.delta);
    }
    if (isHeld) counts.deletesHeld++;
    if (isHeld && carriesDeletes) {
      // An attempt that was killed may have made this delete before the row came back.
      await ledger.markUnconfirmed([{ difference, wanted: difference.current }], tombstones);
      entry.note = { ...entry.note, unsettled: true };
    }
  }
  return { entries: byDifference(decisions, entries), counts, rejected };
}

/** Nothing is deleted on the word of one scan: the source is asked again for that row. */
async function decide(
  shaper: Shaper,
  source: LiveRange,
  difference: Difference,
  carriesDeletes: boolean,
): Promise<Decision> {
  const { key, previous, current } = difference;
  const mayRemove = previous !== undefined && difference.deltaTo(current).removes;
  if (!mayRemove) return { difference, wanted: current, isHeld: false };
  const witness = carriesDeletes ? rowOf(await source.lookup(true).find(key)) : previous;
  const wanted = carryOver(shaper.sourceLayout, previous, current, witness);
  const isHeld = countCells(wanted) !== countCells(current);
  return { difference, wanted: isHeld ? wanted : current, isHeld };
}

/** A row counts too, so that one with no cells differs from none. */
function countCells(row: Row | undefined): number {
  return row ? cellsOf(row).length + 1 : 0;
}
