import { type Board, failuresByTable, totalsOf } from '../../lanes/board.js';
import { bareRowsOf } from '../../model/bare-rows.js';
import type { Plan } from '../../model/plan.js';
import { explainOutOfSync, type MigrationRecord, noteTimings } from '../../model/record.js';
import type { OpenCycle, Outcome } from '../../model/run.js';
import type { Cycle } from '../../model/status-schema.js';
import { sumCounts, type Tally, withoutZeros } from '../../model/tally.js';
import { type Advised, joinMessages } from '../../support/advice.js';
import { sumOf } from '../../support/sum.js';
import { describeScans } from '../changes/reading.js';
import { hasMadeUpTtls } from '../changes/renewals.js';
import { finishStage, inTurn, nameAt, type Transition } from '../common/operation.js';
import { hasChanges } from './scan.js';

const CYCLES_KEPT = 20;
// Up to the first, a keyed cycle shows what any cycle costs. From the second on, it shows what a partition does.
const PARTITIONS_TO_TIME = { few: 50, many: 500 };

type Changes = Omit<Cycle['tables'][number], 'name'>;

/** Tells from the user's changes what expiry and cqlferry's own made-up times explain. */
function changesOf(counts: Tally, isExpiring: boolean): Changes {
  const { inserts, updates, deletes, deletesHeld, rowsRejected, bareDeletes, renewals } = counts;
  const expired = isExpiring ? bareDeletes : 0;
  const apart = withoutZeros({ expired, renewed: renewals, bareDeletes: bareDeletes - expired });
  return { inserts, updates: updates - renewals, deletes: deletes - expired, deletesHeld, rowsRejected, ...apart };
}

function sumOfChanges(tables: Changes[]): Changes {
  const sum = (field: keyof Changes): number => sumOf(tables, (table) => table[field] ?? 0);
  const apart = withoutZeros({ expired: sum('expired'), renewed: sum('renewed'), bareDeletes: sum('bareDeletes') });
  const held = { deletesHeld: sum('deletesHeld'), rowsRejected: sum('rowsRejected') };
  return { inserts: sum('inserts'), updates: sum('updates'), deletes: sum('deletes'), ...held, ...apart };
}

/** Ends the open cycle. One that was abandoned leaves the marks and the times of renewal as they are. */
export function closeCycle(
  open: OpenCycle,
  plan: Plan,
  { scan, apply }: { scan: Board; apply?: Board },
  wasAbandoned = false,
): Transition {
  const enter = enterCycle(summariseCycle(open, plan, scan, apply));
  return wasAbandoned
    ? enter
    : inTurn(markSynced(open, plan, scan, apply), noteRenewed(open, plan, scan, apply), enter);
}

/** A dry run reports what its scan counted. Any other cycle reports what reached the target. */
function summariseCycle(open: OpenCycle, plan: Plan, scan: Board, apply?: Board): Advised<Cycle> {
  const { reading, options } = open;
  const { dryRun } = options;
  const perTable = scan.tables.map((scanned, position) => {
    const applied = apply?.tables[position];
    const unapplied = dryRun ? scanned.totals : { deletesHeld: scanned.totals.deletesHeld };
    return sumCounts(applied?.ranges ? applied.totals : unapplied);
  });

  const tables = perTable
    .map((counts, position) => ({ position, changes: changesOf(counts, open.expiring?.includes(position) ?? false) }))
    .filter(({ changes }) => Object.values(changes).some(Boolean))
    .map(({ position, changes }) => ({ name: nameAt(plan, position), ...changes }));
  return {
    number: open.number,
    startedAt: open.startedAt,
    durationSeconds: (Date.now() - Date.parse(open.startedAt)) / 1000,
    dryRun,
    complete: open.problems.length === 0,
    ...sumOfChanges(tables),
    requestUnits: sumOf(perTable, (counts) => counts.requestUnits),
    tables,
    problems: [...open.problems, ...open.notes],
    rowsRead: totalsOf(scan).rowsRead,
    changedPartitions: reading && sumOf(Object.values(reading.keyed), ({ partitions }) => partitions),
    scans: reading && describeScans(plan, reading),
  };
}

function enterCycle(cycle: Advised<Cycle>): Transition {
  return (record) => {
    const { progress } = record.run;
    const { scanPass, isPartial, reading } = progress.cycle!;
    if (cycle.complete && !isPartial && Date.parse(cycle.startedAt) >= Date.parse(record.run.startedAt))
      noteTiming(record, cycle, Object.keys(reading?.keyed ?? {}).length > 0);
    record.spentPasses.push(scanPass);
    record.cycles = [cycle, ...record.cycles].slice(0, CYCLES_KEPT);
    progress.cycle = undefined;
    finishStage(record, 'cycle');
    if (cycle.dryRun) return;
    for (const { name, inserts, updates, deletes, expired = 0, renewed = 0 } of cycle.tables)
      explainOutOfSync(record, name, inserts + updates + deletes + expired + renewed);
    if (isPartial || !cycle.complete) return;
    record.copy!.problem = undefined;
    if (cycle.rowsRejected > 0) return;
    record.lateSchemaChanges = [];
    if (cycle.deletesHeld > 0) return;
    record.currentAsOf = cycle.startedAt;
    record.bareRows = { ...bareRowsOf(record), deletesCarriedAt: cycle.startedAt };
  };
}

function noteTiming(record: MigrationRecord, cycle: Advised<Cycle>, isAnyKeyed: boolean): void {
  const { durationSeconds, changedPartitions: partitions = 0, rowsRead: rows = 0, scans = [] } = cycle;
  const seconds = Math.max(0, durationSeconds - (record.changes?.latest?.seconds ?? 0));
  if (!isAnyKeyed) noteTimings(record, { scanSeconds: seconds });
  if (!isAnyKeyed || scans.length > 0 || cycle.dryRun) return;
  if (partitions >= PARTITIONS_TO_TIME.many) noteTimings(record, { keyedCycle: { seconds, partitions, rows } });
  else if (partitions <= PARTITIONS_TO_TIME.few && rows < PARTITIONS_TO_TIME.many)
    noteTimings(record, { smallCycleSeconds: seconds });
}

export function outcomeOfCycle({ complete, rowsRejected, problems }: Advised<Cycle>): Outcome {
  return complete ? { exitCode: rowsRejected > 0 ? 1 : 0 } : { exitCode: 3, error: joinMessages(problems) };
}

/** Moves on the mark of each table that a cycle has carried over whole. The others are read again from their old one. */
function markSynced(open: OpenCycle, plan: Plan, scan: Board, apply?: Board): Transition {
  const { reading, options } = open;
  const renewed = new Set(renewedBy(open, scan, apply));
  const failed = new Set([scan, apply].flatMap((board) => (board ? [...failuresByTable(board).keys()] : [])));
  return (record) => {
    const { changes } = record;
    if (!reading || !changes || options.dryRun) return;
    for (const position of Object.keys({ ...reading.keyed, ...reading.scanned }).map(Number)) {
      if (failed.has(position)) continue;
      const name = nameAt(plan, position);
      const keyed = reading.keyed[position];
      const applied = apply?.tables[position];
      const [found, written] = [sumCounts(scan.tables[position]?.totals), sumCounts(applied?.totals)];
      const rows = Math.max(0, (keyed?.rows ?? found.snapshotRows) + written.inserts - written.deletes);
      const isApplied = Boolean(applied?.ranges) && written.rowsRejected + written.deletesHeld === 0;
      const isCarriedOver = hasChanges(found) ? isApplied : found.deletesHeld === 0;

      const isRenewed = keyed
        ? keyed.isRenewed
        : renewed.has(position) || !hasMadeUpTtls(record, plan.tables[position]!);
      const mark = isCarriedOver ? { round: reading.round, isRenewed } : changes.synced[name];
      if (mark) changes.synced[name] = { ...mark, rows };
    }
  };
}

/** The positions of the tables in which a scan has renewed every made-up TTL. */
function renewedBy({ renews = [], options, reading }: OpenCycle, scan: Board, apply?: Board): number[] {
  const failed = failuresByTable(scan);
  return renews.filter((position) => {
    const applied = apply?.tables[position];
    if (options.dryRun || failed.has(position) || reading?.keyed[position]) return false;
    return applied?.ranges ? !applied.totals.rowsRejected : !scan.tables[position]!.totals.renewals;
  });
}

function noteRenewed(open: OpenCycle, plan: Plan, scan: Board, apply?: Board): Transition {
  const names = renewedBy(open, scan, apply).map((position) => nameAt(plan, position));
  return ({ bareRows }) => {
    for (const times of [bareRows?.writtenAt, bareRows?.guessedAt]) {
      for (const name of names) if (times?.[name] !== undefined) times[name] = open.startedAt;
    }
  };
}
