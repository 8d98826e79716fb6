// A repair beside an application that writes to both sides. What was staged is out of date by now, so each row is
// read again just before it is written. Cells keep their writetimes, and so lose to any newer write.

import { cellsOf, newestWritetime, type Row } from '../../../cql/rows/row.js';
import type { Finding } from '../../../rows/comparing/compare-rows.js';
import { cellName, type Lifts, WHOLE_ROW } from '../../../rows/deltas/lifts.js';
import { mapConcurrently } from '../../../support/concurrency.js';
import type { UnitTask } from '../../common/pass.js';
import type { Difference } from '../../ledger/difference.js';
import type { LedgerEntry } from '../../ledger/ledger.js';
import type { SegmentWork } from '../../snapshot/rewrite.js';
import type { Observation, PairReading } from '../judging/live-judge.js';
import { KEYS_OBSERVED_AT_ONCE, LiveJudge, PATIENCE_MS } from '../judging/live-judge.js';
import { overrule } from './overrule.js';
import { type RepairedRow, type Repairer, resultOf, withLiftsOf } from './repairer.js';

interface LiveRepair extends SegmentWork {
  task: UnitTask;
  judge: LiveJudge;
}

// A write that races with the application's may miss, so it is tried again.
const ATTEMPTS = 3;

export const REPAIR_LIVE: Repairer = {
  segmentSize: KEYS_OBSERVED_AT_ONCE,
  async write(task, work) {
    const repair = { ...work, task, judge: await LiveJudge.open(task) };
    const rows = await mapConcurrently(work.differences, KEYS_OBSERVED_AT_ONCE, (each) => repairRow(repair, each));
    return resultOf(rows, task.shaper);
  },
};

async function repairRow(repair: LiveRepair, staged: Difference): Promise<RepairedRow> {
  const { judge } = repair;
  const { key } = staged;
  let seen: Observation = judge.hasCounters
    ? await judge.observe(key)
    : { findings: await judge.withReading(key, (reading) => judge.findingsIn(reading)) };
  const [finding] = seen.findings;
  let entry: LedgerEntry | undefined;
  const sourceWins = finding !== undefined && !judge.hasCounters && (await doesSourceWin(repair, staged, finding));
  // A row that only the target has ever had is an application's.
  const isOthers = (): boolean => seen.findings[0]!.kind === 'extra' && !staged.previous;
  for (let attempt = 0; attempt < ATTEMPTS && seen.findings.length > 0; attempt++) {
    const overrules = sourceWins && (attempt > 0 || seen.findings[0]!.kind === 'extra');
    if (isOthers() && !overrules) break;
    const outlasted = attempt > 0 ? seen.findings : [];
    const write = (reading: PairReading): Promise<LedgerEntry> => writeRow(repair, staged, reading, outlasted);
    const written = overrules
      ? await judge.inTurn(() => overrule(repair.task, judge, staged, repair))
      : await (seen.atRest ? write(seen.atRest) : judge.withReading(key, write));
    if (written) entry = withLiftsOf(entry, written);
    if (entry?.rejection !== undefined) break;
    seen = await judge.observe(key);
  }
  return { difference: staged, entry, finding, stillDiffers: seen.findings.length > 0 || seen.isBusy === true };
}

/**
 * Unless the user says so, a newer write on the target gives way only where it may stem from a race with the copy.
 * Each side decides a conditional write for itself, so one that met a row which was not yet right can have gone
 * another way there, however long after the copy.
 */
async function doesSourceWin({ task, judge }: LiveRepair, staged: Difference, { kind }: Finding): Promise<boolean> {
  const { record, shaper, access } = task;
  if (record.run.progress.verification!.options.sourceWins) return true;
  const { key, previous } = staged;
  if (kind === 'extra' && previous) {
    // The source has deleted the row, and the target still shows a part of the copy, so it has missed that delete.
    const copiedAt = newestWritetime(cellsOf(shaper.toTarget(previous))) ?? 0n;
    const showsCopy = ({ actual }: PairReading): boolean =>
      actual !== undefined && cellsOf(actual).some(({ writetime }) => writetime <= copiedAt);
    if (await judge.withReading(key, showsCopy)) return true;
  }
  return access.hadConditionalWrite(key);
}

/** `outlasted` has what an earlier write at the source's own writetimes did not repair. */
async function writeRow(
  { task, judge, tombstones, saveTombstones }: LiveRepair,
  staged: Difference,
  { source, expected, actual, from }: PairReading,
  outlasted: Finding[],
): Promise<LedgerEntry> {
  const ledger = task.access.openLedger();
  const difference = ledger.difference(staged.old, source ?? { ...staged.scanned!, note: { gone: true } });
  // Until the copy had ended, a conditional write could succeed on the target alone, for lack of the row.
  const racedThrough = BigInt(Date.parse(task.record.copy!.finishedAt)) * 1000n;
  const live = { racedThrough, sparesAfter: BigInt(from - PATIENCE_MS) * 1000n, movesFromHeld: judge.hasCounters };
  const repair = { held: actual, readAt: from, layout: judge.target.layout, deletesExtra: false, live };
  const intent = {
    difference,
    wanted: difference.current,
    repair,
    floors: floorsFor(expected, outlasted, racedThrough),
  };
  const entry = (await ledger.write([intent], tombstones, saveTombstones))[0]!;
  judge.allowLiftsOf(entry);
  return entry;
}

function floorsFor(expected: Row | undefined, findings: Finding[], writetime: bigint): Lifts {
  const isMissing = findings.some(({ kind }) => kind === 'missing');
  const floors: Lifts = new Map(isMissing ? [[WHOLE_ROW, writetime]] : []);
  for (const [name, cells] of expected?.columns ?? []) {
    if (!isMissing && !findings.some(({ column }) => column === name)) continue;
    for (const cell of cells) floors.set(cellName(name, cell), writetime);
  }
  return floors;
}
