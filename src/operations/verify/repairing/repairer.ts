import type { OpenVerification } from '../../../model/run.js';
import type { VerifyOptions } from '../../../model/spec.js';
import type { DifferenceKind, DifferenceSample } from '../../../model/status-schema.js';
import { MAX_SAMPLES_PER_TABLE, sumCounts, type Tally } from '../../../model/tally.js';
import type { Finding } from '../../../rows/comparing/compare-rows.js';
import type { Shaper } from '../../../rows/shaping/shaper.js';
import type { UnitTask } from '../../common/pass.js';
import type { Difference } from '../../ledger/difference.js';
import type { LedgerEntry } from '../../ledger/ledger.js';
import type { SegmentResult, SegmentWork } from '../../snapshot/rewrite.js';

/** Writes rows that differ, and reads them back: a row counts as repaired only if it is then equal. */
export interface Repairer {
  write(task: UnitTask, work: SegmentWork): Promise<SegmentResult>;
  segmentSize?: number;
}

/** What became of one row. Without an `entry`, nothing was written. */
export interface RepairedRow {
  difference: Difference;
  entry: LedgerEntry | undefined;
  finding: Finding | undefined;
  stillDiffers: boolean;
}

type RepairOutcome = DifferenceSample['outcome'];

const COUNTER_OF_OUTCOME: Record<RepairOutcome, keyof Tally> = {
  repaired: 'repaired',
  deleted: 'extraDeleted',
  hidden: 'hidden',
  rejected: 'unrepaired',
  found: 'unrepaired',
};

export function resultOf(rows: RepairedRow[], shaper: Shaper): SegmentResult {
  const entries = new Map<Difference, LedgerEntry>();
  const counts = sumCounts();
  const samples: DifferenceSample[] = [];
  for (const row of rows) {
    const { difference, entry, finding } = row;
    const outcome = outcomeOfRow(row);
    counts[COUNTER_OF_OUTCOME[outcome]]++;
    if (entry) entries.set(difference, entry);
    if (finding && samples.length < MAX_SAMPLES_PER_TABLE)
      samples.push({ ...finding, key: shaper.describeKey(difference.key), outcome });
  }
  return { entries, counts, samples };
}

function outcomeOfRow({ difference, entry, stillDiffers }: RepairedRow): RepairOutcome {
  if (!stillDiffers) return difference.current ? 'repaired' : 'deleted';
  if (!entry) return 'found';
  return entry.rejection === undefined ? 'hidden' : 'rejected';
}

export type AllowedRepairs = Pick<VerifyOptions, 'repair' | 'deleteExtra'>;

/** What the options and the delete guard allow for one table. */
export function allowedRepairs({ options, guarded }: OpenVerification, table: number): AllowedRepairs {
  return { repair: options.repair, deleteExtra: options.deleteExtra && !guarded.includes(table) };
}

export function isToBeRepaired(kind: DifferenceKind, { repair, deleteExtra }: AllowedRepairs): boolean {
  return kind === 'extra' ? deleteExtra : repair;
}

export function countToRepair(counts: Tally, verification: OpenVerification, table: number): number {
  const { repair, deleteExtra } = allowedRepairs(verification, table);
  const changed = counts.missing + counts.differentValues + counts.differentWritetimes + counts.differentTtls;
  return (repair ? changed : 0) + (deleteExtra ? counts.extra : 0);
}

/** A row that is written again keeps the lifts of the write before. */
export function withLiftsOf(earlier: LedgerEntry | undefined, entry: LedgerEntry): LedgerEntry {
  if (!earlier?.note?.lifts || !entry.row) return entry;
  return { ...entry, note: { ...entry.note, lifts: { ...earlier.note.lifts, ...entry.note?.lifts } } };
}
