// How long a cut-over would take now, going by this migration's own timings.

import { HINT_DELAY_SECONDS } from '../../model/changes.js';
import type { MigrationRecord, Timings } from '../../model/record.js';
import type { ExpectedScan, WriteStop } from '../../model/status-schema.js';
import { sourceKindOf } from '../../sources/source-kinds.js';
import type { Advised } from '../../support/advice.js';
import { sumOf } from '../../support/sum.js';
import { type ExpectedRead, ExpectedReads, isFullRead, type KeyedRead, type Watching } from './expected-reads.js';

// One that finds the last changes, and one that finds none.
const CYCLES = 2;
const TABLES_NAMED = 20;
/** What stands in for a timing that this migration does not have yet, or that no run can take of itself. */
const USUAL_SECONDS = { start: 1, pass: 0.1, schema: 0.1, crossCheck: 0.5, partition: 0.001 };
/** Stands for the writes that no node has flushed yet, until a cycle by key has shown how many there tend to be. */
const USUAL_UNFLUSHED_PARTITIONS = 500;

/** Seconds for all the rows, and for one read by key. */
interface Costs {
  scan: number;
  verify: number;
  rows: number;
  partition: number;
}

/** Undefined where no cut-over lies ahead. */
export function expectWriteStop(record: MigrationRecord, watching?: Watching): Advised<WriteStop> | undefined {
  const { copy, cleaned, switchedAt, spec, changes, timings = {} } = record;
  if (!copy || cleaned || switchedAt || !sourceKindOf(spec).isLive) return undefined;
  const scan = timings.scanSeconds ?? timings.verifySeconds ?? secondsOfCopy(record);
  const verify = timings.verifySeconds ?? scan;
  if (!watching || !changes?.latestOutlook) {
    const seconds = Math.ceil(USUAL_SECONDS.start + CYCLES * scan + verify);
    const cause = watching ? 'No sync or verification has used the watchers yet' : 'No watcher reports changes';
    const hint = watching ? '' : ' One process can watch all nodes through ssh; docs/watchers.md says how.';
    return { seconds, reads: 'everything', reason: `${cause}, so a cut-over reads everything.${hint}` };
  }

  const reads = new ExpectedReads(record, changes.latestOutlook, watching).ofEveryTable();
  const rows = sumOf(reads, (read) => Math.max(1, read.rows));
  const costs = { scan, verify, rows, partition: secondsOfPartition(timings, scan / Math.max(1, rows)) };
  const scans = reads.flatMap((read) => scanOf(read, costs)).sort((a, b) => b.seconds - a.seconds);
  const keyed = keyedWork(record, reads);
  const seconds =
    (changes.latest!.mayHoldHints ? HINT_DELAY_SECONDS : 0) +
    fixedSeconds(timings, changes.latest!.seconds, scans.length < reads.length) +
    sumOf(scans, (each) => each.seconds) +
    keyed.partitions * costs.partition +
    (keyed.rows * scan) / Math.max(1, rows);
  return {
    seconds: Math.ceil(seconds),
    reads: scans.length === 0 ? 'changes' : scans.length === reads.length ? 'everything' : 'some tables',
    reason: reasonFor(watching, sumOf(scans, (each) => Math.max(1, each.rows)) / rows),
    rowsByKey: Math.round(keyed.rows),
    scanCount: scans.length,
    scans: scans.slice(0, TABLES_NAMED).map((each) => ({ ...each, seconds: Math.ceil(each.seconds) })),
  };
}

/** The start, each cycle with its round, and a verification, which looks at both schemas twice and writes a report. */
function fixedSeconds(timings: Timings, roundSeconds: number, isAnyKeyed: boolean): number {
  const { crossCheckSeconds = USUAL_SECONDS.crossCheck } = timings;
  const cycle = secondsOfSmallCycle(timings);
  const verification = cycle + (timings.schemaSeconds ?? USUAL_SECONDS.schema) + (isAnyKeyed ? crossCheckSeconds : 0);
  return USUAL_SECONDS.start + CYCLES * (roundSeconds + cycle) + verification;
}

function secondsOfSmallCycle({ smallCycleSeconds, schemaSeconds = USUAL_SECONDS.schema }: Timings): number {
  return smallCycleSeconds ?? schemaSeconds + 2 * USUAL_SECONDS.pass;
}

function secondsOfPartition(timings: Timings, secondsOfRow: number): number {
  if (!timings.keyedCycle) return USUAL_SECONDS.partition;
  const { seconds, partitions, rows } = timings.keyedCycle;
  return Math.max(0, seconds - secondsOfSmallCycle(timings) - rows * secondsOfRow) / partitions;
}

/** The first cycle reads what has changed since the last, and the comparison what has since the verification. */
function keyedWork({ cycles }: MigrationRecord, reads: ExpectedRead[]): KeyedRead {
  const total = (stage: 'cycle' | 'comparison'): KeyedRead & { room: number } => {
    const keyed = reads.flatMap(({ [stage]: read, rows, mostKeys }) =>
      isFullRead(read) ? [] : [{ ...read, room: Math.min(rows, mostKeys) }],
    );
    const sum = (field: keyof (typeof keyed)[number]): number => sumOf(keyed, (read) => read[field]);
    return { partitions: sum('partitions'), rows: sum('rows'), room: sum('room') };
  };
  const [cycle, comparison] = [total('cycle'), total('comparison')];
  const lastKeyed = cycles.find(({ changedPartitions, scans }) => changedPartitions !== undefined && !scans?.length);
  const usual = lastKeyed?.changedPartitions ?? USUAL_UNFLUSHED_PARTITIONS;
  const unflushed = Math.max(0, Math.min(usual, cycle.room) - cycle.partitions);
  const unflushedRows = unflushed * Math.max(1, (lastKeyed?.rowsRead ?? 0) / Math.max(1, usual));
  const stages = [cycle, comparison].filter(({ room }) => room > 0).length;
  return {
    partitions: cycle.partitions + comparison.partitions + stages * unflushed,
    rows: cycle.rows + comparison.rows + stages * unflushedRows,
  };
}

function scanOf({ name, rows, cycle, comparison }: ExpectedRead, costs: Costs): Advised<ExpectedScan>[] {
  const cause = [comparison, cycle].find(isFullRead);
  if (!cause) return [];
  const cycles = !isFullRead(cycle) ? 0 : cycle.isLasting ? CYCLES : 1;
  const secondsForAll = cycles * costs.scan + (isFullRead(comparison) ? costs.verify : 0);
  const seconds = (secondsForAll * Math.max(1, rows)) / costs.rows;
  return [{ table: name, rows, seconds, reason: `${cause.reason}.`, cure: cause.cure }];
}

function reasonFor({ absent }: Watching, shareInFull: number): string {
  if (absent) return 'Not every node has a watcher that reports, so a cut-over reads everything.';
  if (!shareInFull) return 'A cut-over reads only what has changed.';
  return `A cut-over would scan or verify ${Math.max(1, Math.round(100 * shareInFull))}% of the data in full.`;
}

/** Without its pauses, as far as its runs are still known. */
function secondsOfCopy({ run, endedRuns, createdAt, copy }: MigrationRecord): number {
  const runs = [{ ...run, operation: run.request.kind }, ...endedRuns].filter(
    ({ operation }) => operation === 'migrate',
  );
  const worked = sumOf(
    runs,
    ({ startedAt, result }) => Date.parse(result?.stoppedAt ?? copy!.finishedAt) - Date.parse(startedAt),
  );
  return (worked > 0 ? worked : Date.parse(copy!.finishedAt) - Date.parse(createdAt)) / 1000;
}
