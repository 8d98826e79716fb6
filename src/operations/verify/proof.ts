// Why two sides count as equal. A table counts only if every one of its ranges was compared, on the clusters that were
// copied, under a schema that is still the plan's. Anything else is a gap, and a gap is never equal.

import { displayName } from '../../cql/schema.js';
import { type Board, type BoardTable, failuresByTable } from '../../lanes/board.js';
import type { Plan, TablePlan } from '../../model/plan.js';
import type { OpenVerification } from '../../model/run.js';
import type { DifferenceSample, VerifyReport } from '../../model/status-schema.js';
import type { Tally } from '../../model/tally.js';
import {
  differencesFound,
  differencesLeft,
  MAX_SAMPLES_PER_TABLE,
  sumCounts,
  withoutZeros,
} from '../../model/tally.js';
import { expiryToleranceOf } from '../../model/time-policy.js';
import type { Advised } from '../../support/advice.js';
import { advise, command, commandLine, distinct, type Message, runCommand } from '../../support/advice.js';
import { sumOf } from '../../support/sum.js';
import type { Target } from '../../targets/common/target.js';
import { mostKeysFor } from '../changes/changed-keys.js';
import { describeScans } from '../changes/reading.js';
import { type RunContext, readPlan, type Transition } from '../common/operation.js';
import { type Drift, findDrift } from '../plan/drift.js';
import { checkClusters } from '../plan/pins.js';
import { SchemaReader } from '../plan/select-tables.js';
import { findUntravelledSchema } from '../plan/untravelled-schema.js';
import { withoutExplained } from './bare-keys.js';
import { readTargetTruncations } from './cross-check/truncations.js';
import { describeEarlierProof, listNotCompared } from './not-compared.js';
import { allowedRepairs, countToRepair, isToBeRepaired } from './repairing/repairer.js';
import { strategyOf } from './strategy.js';

export interface VerifiedBoards {
  digested?: Board;
  compared: Board;
  explained?: Board;
  repaired?: Board;
}

/** Nothing counts as explained in a table of which a key may have been passed over. */
export function explainedIn({ explained }: VerifiedBoards, position: number): Tally {
  const table = explained?.tables[position];
  return sumCounts(isSweptWhole(table) && !failuresByTable(explained!).has(position) ? table.totals : undefined);
}

export function gapsOf({ growths, stopped }: Drift): Message[] {
  const uncopied = growths.map(
    ({ description }) => advise`The source has ${description}, which has not been copied; ${runCommand('sync')}.`,
  );
  return [...uncopied, ...stopped.map(({ message }) => message)];
}

/** `whole` has the positions of the tables that nothing is unknown of. */
export async function buildProof(
  context: RunContext,
  open: OpenVerification,
  boards: VerifiedBoards,
): Promise<{ report: Advised<VerifyReport>; whole: Set<number> }> {
  const { record } = context;
  const { source, target } = await context.sides();
  const plan = await readPlan(context);
  // Looked at again, as either may have changed while the rows were compared.
  const clusters = await checkClusters(record, { source, target });
  const drift = await findDrift(context, plan);

  const outOfScope = new Set([...drift.excluded, ...drift.dropped.map(({ position }) => position)]);
  const stopped = new Set(drift.stopped.map(({ position }) => position));
  const failures = new Map(
    [boards.compared, boards.digested].flatMap((board) => (board ? [...failuresByTable(board)] : [])),
  );
  const truncated = await findTruncatedMeanwhile(target, plan, open);
  const gaps = [...open.gaps, ...gapsOf(drift)];
  const tables: VerifyReport['tables'] = [];
  const compared: TablePlan[] = [];
  const whole = new Set<number>();
  for (const [position, table] of plan.tables.entries()) {
    if (outOfScope.has(position)) continue;
    const name = displayName(table.source);
    const swept = boards.compared.tables[position];
    const isUnchanged = open.reading?.keyed[position]?.partitions === 0;
    if (swept?.ranges || isUnchanged) {
      tables.push(tableReport(name, position, open, boards));
      compared.push(table);
    }
    const scanned = boards.digested?.tables[position];
    const isWhole =
      isUnchanged || (isSweptWhole(swept) && !failures.has(position) && areDigestsAllCompared(scanned, swept));
    if (!isWhole && !stopped.has(position)) gaps.push(describeUnread(name, failures.get(position)));
    const { unknownExpiries, busyCounters } = sumCounts(swept?.totals, scanned?.totals);
    if (unknownExpiries > 0) gaps.push(describeUnknownExpiries(record.id, name, unknownExpiries));
    if (busyCounters > 0) gaps.push(describeBusyCounters(name, busyCounters));
    if (truncated.has(position))
      gaps.push(
        advise`${name} was truncated on the target during this verification; ${runCommand('verify', { repair: true })}.`,
      );
    if (isWhole && !stopped.has(position) && !truncated.has(position) && unknownExpiries === 0) whole.add(position);
  }
  if (tables.length === 0)
    gaps.push(`No table was compared${stopped.size > 0 ? '' : ', as none in scope is left on the source'}.`);

  const schemas = [source.schemaSession, target.session].map((session) => new SchemaReader(session));
  const earlier = await describeEarlierProof(context, plan, open);
  const report: Advised<VerifyReport> = {
    id: record.id,
    startedAt: open.startedAt,
    finishedAt: new Date().toISOString(),
    samplePercent: open.options.sample,
    equal: gaps.length === 0 && tables.every((table) => differencesLeft(table) === 0),
    requestUnits:
      sumOf([boards.digested, boards.compared, boards.repaired], requestUnitsOf) + (open.crossCheck?.requestUnits ?? 0),
    clusters: { source: clusters.source!, target: clusters.target },
    expiryToleranceSeconds: expiryToleranceOf(record),
    proof: Object.keys(open.reading?.keyed ?? {}).length > 0 ? 'changes' : strategyOf(open).proof,
    scans: open.reading && open.options.changed ? describeScans(plan, open.reading) : undefined,
    crossCheck: summariseCrossCheck(open),
    tables,
    gaps: distinct(gaps),
    notCompared: [
      ...earlier,
      ...(await listNotCompared(record, target, { compared, drift, wasInterrupted: open.wasInterrupted })),
    ],
    schemaDifferences: await findUntravelledSchema(schemas[0]!, schemas[1]!, compared),
  };
  return { report, whole };
}

/** A table that is read by key may be emptied after its cross-check, above all while a run is interrupted. */
async function findTruncatedMeanwhile(target: Target, plan: Plan, open: OpenVerification): Promise<Set<number>> {
  const keyed = Object.keys(open.reading?.keyed ?? {}).map(Number);
  const wasTruncated = keyed.length > 0 ? await readTargetTruncations(target.session) : undefined;
  return new Set(keyed.filter((position) => wasTruncated?.(plan.tables[position]!, open.startedAt)));
}

function summariseCrossCheck({ crossCheck }: OpenVerification): VerifyReport['crossCheck'] {
  if (!crossCheck) return undefined;
  const rows = Object.values(crossCheck.rows);
  return { tables: rows.length, rows: sumOf(rows, (count) => count), readTruncations: crossCheck.readsTruncations };
}

function describeBusyCounters(table: string, rows: number): Message {
  return advise`${table} has counters (${rows} rows) that never rested long enough to be compared; run ${command('cutover', { live: true })} at a quieter time, or hold their writers for a moment.`;
}

function isSweptWhole(table: BoardTable | undefined): table is BoardTable {
  return table !== undefined && table.ranges > 0 && table.started === table.ranges;
}

/** The buckets must have given back as many rows of each side as the scans put into them. */
function areDigestsAllCompared(scanned: BoardTable | undefined, compared: BoardTable): boolean {
  if (!scanned?.ranges) return true;
  const [put, taken] = [sumCounts(scanned.totals), sumCounts(compared.totals)];
  return isSweptWhole(scanned) && put.rowsCompared === taken.rowsCompared && put.rowsOnTarget === taken.rowsOnTarget;
}

function requestUnitsOf(board: Board | undefined): number {
  return sumOf(board?.tables ?? [], ({ totals }) => totals.requestUnits ?? 0);
}

function describeUnread(table: string, error: Message | undefined): Message {
  return error
    ? advise`${table} could not be compared in full (${error}); fix the cause, or leave the table out with ${command('exclude')}.`
    : advise`${table} was not compared; ${runCommand('verify')} again.`;
}

function describeUnknownExpiries(id: string, table: string, rows: number): Message {
  return advise`${table} has rows (${rows}) that expire and hold collections whose TTL the source does not give, so their copies would stay for ever; choose with: ${commandLine('recopy', id, { table, drop: true, 'collection-ttl': 'row' })} (or none in place of row).`;
}

function tableReport(
  name: string,
  position: number,
  verification: OpenVerification,
  boards: VerifiedBoards,
): VerifyReport['tables'][number] {
  const keyed = verification.reading?.keyed[position];
  const [compared, repaired] = [boards.compared.tables[position]!, boards.repaired?.tables[position]];
  const [all, explained, fixed] = [
    sumCounts(compared.totals),
    explainedIn(boards, position),
    sumCounts(repaired?.totals),
  ];
  // A bare key that outlasts its repair was not cqlferry's alone.
  const unexplained = countToRepair(withoutExplained(all, explained), verification, position);
  const found = withoutExplained(all, explained, Math.max(0, fixed.hidden + fixed.unrepaired - unexplained));
  const { expiredBareRows, leftoverKeys, endedKeys, oneSidedWrites } = found;
  // A row that was listed twice must not make up for one that is still wrong.
  const mostRepaired = Math.max(0, countToRepair(found, verification, position) - fixed.hidden - fixed.unrepaired);
  const extraDeleted = Math.min(fixed.extraDeleted, mostRepaired, found.extra);
  const sampled = [compared, boards.explained?.tables[position], repaired].flatMap((table) => table?.samples ?? []);
  const samples = new Map(sampled.map((each) => [each.key, each]));
  // What the repair took up is shown with its outcome, or not at all.
  const allowed = allowedRepairs(verification, position);
  const lacksOutcome = ({ kind, outcome }: DifferenceSample): boolean =>
    outcome === 'found' && repaired?.samples !== undefined && isToBeRepaired(kind, allowed);
  return {
    name,
    rowsCompared: found.rowsCompared,
    rowsOnTarget: found.rowsOnTarget,
    missing: found.missing,
    extra: found.extra,
    differentValues: found.differentValues,
    differentWritetimes: found.differentWritetimes,
    differentTtls: found.differentTtls,
    repaired: Math.min(fixed.repaired, mostRepaired - extraDeleted),
    extraDeleted,
    hidden: fixed.hidden,
    applicationWritetimes: found.applicationWritetimes,
    liftedWritetimes: found.liftedWritetimes,
    delayedExpiries: found.delayedExpiries,
    ...withoutZeros({ expiredBareRows, leftoverKeys, endedKeys, oneSidedWrites }),
    restsOn: keyed && { ...keyed.basis!, changedPartitions: keyed.partitions },
    rowsSampled: verification.crossCheck?.rows[position],
    samples: [...samples.values()].filter((sample) => !lacksOutcome(sample)).slice(0, MAX_SAMPLES_PER_TABLE),
  };
}

/**
 * A table that was compared whole gets a mark, and what differed is compared again with what changes later.
 * `whole` has the positions of those. Differences that no mark lists end the table's earlier one.
 */
export function markVerified(
  { reading }: OpenVerification,
  plan: Plan,
  report: Advised<VerifyReport>,
  whole: Set<number>,
): Transition {
  const results = new Map(report.tables.map((table) => [table.name, table]));
  return ({ changes }) => {
    if (!changes) return;
    for (const [position, table] of plan.tables.entries()) {
      const name = displayName(table.source);
      const result = results.get(name);
      if (!result) continue;
      // Bare keys that were counted apart may have been deleted, so a cycle must read them again too.
      const { expiredBareRows = 0, leftoverKeys = 0, endedKeys = 0 } = result;
      const differences = differencesFound(result) + expiredBareRows + leftoverKeys + endedKeys;
      const rows = reading?.keyed[position]?.rows ?? Math.max(result.rowsCompared, result.rowsOnTarget ?? 0);
      if (differences > 0) delete changes.verified[name];
      if (!reading || !whole.has(position) || differences > mostKeysFor(table, rows)) continue;

      const own = { startedAt: report.startedAt!, finishedAt: report.finishedAt, rowsCompared: result.rowsCompared };
      const basis = reading.keyed[position]?.basis ?? own;
      const tolerance = report.expiryToleranceSeconds!;
      changes.verified[name] = { round: reading.round, rows, basis, tolerance, differences };
    }
  };
}
