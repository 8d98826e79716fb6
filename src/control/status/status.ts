import type { MigrationFiles } from '../../documents/migration-files.js';
import type { HistoryPoint } from '../../lanes/workers.js';
import type { Launcher, StatusChoice } from '../../model/api.js';
import { currentAsOf, rowTtlsIn, warningsOf } from '../../model/record.js';
import { COPY_PASS, phaseOf, storedAs } from '../../model/run.js';
import type { MigrationStatus } from '../../model/status-schema.js';
import { sumCounts, withoutSamples } from '../../model/tally.js';
import { nextSyncAt } from '../../model/timer-rules.js';
import { sourceKindOf } from '../../sources/source-kinds.js';
import { type Advised, splitAdvice } from '../../support/advice.js';
import { sumOf } from '../../support/sum.js';
import { readLiveBoard } from './live-board.js';
import { readTrueRecord } from './liveness.js';
import { paceOf } from './pace.js';
import { FAILED_RANGES_SHOWN, NO_PROGRESS, progressInBrief, progressOfEveryTable } from './progress.js';
import { viewOfRun } from './run-view.js';
import { copyCounts } from './table-status.js';
import { readWatchStatus } from './watch-status.js';

const LISTED_IN_BRIEF = 20;
const RATE_POINTS = 5;

/** The migration as of one run. It costs the same however many ranges there are, and in brief however many tables. */
export async function readStatus(
  files: MigrationFiles,
  launcher: Launcher,
  which: StatusChoice,
): Promise<MigrationStatus> {
  const status = await compose(files, launcher, which);
  // This also copies it, as it has pieces of a record that other readers share.
  return splitAdvice(which.brief ? withShortLists(status) : status);
}

async function compose(
  files: MigrationFiles,
  launcher: Launcher,
  { run, brief }: StatusChoice,
): Promise<Advised<MigrationStatus>> {
  const record = await readTrueRecord(files, launcher);
  const { spec } = record;
  const { pass, verifiedIn, ...view } = viewOfRun(record, run);
  const isCopying = !pass || pass.number === COPY_PASS;
  const [watching, workers, copy, open, verified] = await Promise.all([
    readWatchStatus(files, record),
    files.workers.read(),
    readLiveBoard(files, COPY_PASS),
    isCopying ? undefined : readLiveBoard(files, pass.number, storedAs(pass)),
    verifiedIn === undefined || brief ? undefined : files.verifyReport(verifiedIn).read(),
  ]);
  const current = open ?? copy;
  const boards = { copy, current, isRunning: view.exitCode === undefined };
  const readProgress = brief ? progressInBrief : progressOfEveryTable;
  const { outlines, rowsLeft, ...progress } = record.planned ? await readProgress(files, boards) : NO_PROGRESS;
  const history = workers?.history ?? [];
  const dueAt = nextSyncAt(record);
  // Ranges that failed in the first copy matter no more once their tables are synced, dropped or left out.
  const failed = pass || record.copy?.problem ? (current?.board.failed.slice(0, FAILED_RANGES_SHOWN) ?? []) : [];

  return {
    id: record.id,
    ...view,
    phase: pass && (open || isCopying) ? phaseOf(pass) : undefined,
    source: sourceKindOf(spec).label,
    target: spec.target,
    clusterNames: record.clusters && { source: record.clusters.source?.name, target: record.clusters.target.name },
    createdAt: record.createdAt,
    limits: record.limits,
    rowTtls: rowTtlsIn(spec),
    ...copyCounts(sumCounts(copy?.totals, { requestUnits: record.schemaRequestUnits })),
    ...progress,
    secondsLeft: view.state === 'running' ? secondsLeft(rowsLeft, history, Date.parse(view.startedAt)) : undefined,
    pace: view.state === 'running' && !view.stopping ? paceOf(record, workers) : undefined,
    failedRanges: failed.map(({ unit, error = '' }) => ({
      table: outlines[unit.table]!.name,
      range: unit.range,
      error,
    })),
    warnings: warningsOf(record),
    notes: record.notes,
    throughputRaised: record.throughputRaised,
    history: history.map(({ at, seconds, rows, requestUnits, throttles }) => ({
      at: new Date(at).toISOString(),
      rowsPerSecond: Math.round(rows / seconds),
      ruPerSecond: Math.round(requestUnits / seconds),
      throttlesPerSecond: Math.round((100 * throttles) / seconds) / 100,
    })),
    verification: verified && withoutSamples(verified),
    syncEvery: spec.syncEvery,
    nextSyncAt: dueAt === undefined ? undefined : new Date(dueAt).toISOString(),
    currentAsOf: currentAsOf(record),
    ...watching,
    cutover: record.cutover?.verdict,
    switchedAt: record.switchedAt,
    excludedTables: record.excluded,
    cleaned: record.cleaned && !record.removing,
    cleaning: record.removing && true,
    restarts: record.restarts,
  };
}

/** Cuts each list that can have an entry for every table. */
function withShortLists(status: Advised<MigrationStatus>): Advised<MigrationStatus> {
  const { cycles, throughputRaised: raised, cutover, excludedTables } = status;
  const cut = <T>(list: T[]): T[] => list.slice(0, LISTED_IN_BRIEF);
  return {
    ...status,
    brief: true,
    cycles: cycles.map((cycle) => ({ ...cycle, tables: [], problems: cut(cycle.problems) })),
    throughputRaised: raised && { ...raised, tables: cut(raised.tables) },
    cutover: cutover && { ...cutover, changingTables: cut(cutover.changingTables), reasons: cut(cutover.reasons) },
    excludedTables: cut(excludedTables),
  };
}

function secondsLeft(rowsLeft: number | undefined, history: HistoryPoint[], runStartedAt: number): number | undefined {
  const recent = history.filter((point) => point.at + point.seconds * 1000 > runStartedAt).slice(-RATE_POINTS);
  const rows = sumOf(recent, (point) => point.rows);
  const seconds = sumOf(recent, (point) => point.seconds);
  return rows > 0 && rowsLeft !== undefined ? Math.ceil((rowsLeft * seconds) / rows) : undefined;
}
