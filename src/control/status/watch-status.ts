import type { MigrationFiles } from '../../documents/migration-files.js';
import type { MigrationRecord } from '../../model/record.js';
import type { MigrationStatus, WatcherStatus, WriteStop } from '../../model/status-schema.js';
import { isSilent, type WatcherRecord } from '../../model/watching.js';
import { sourceKindOf } from '../../sources/source-kinds.js';
import { sumOf } from '../../support/sum.js';

export type WatchStatus = Pick<MigrationStatus, 'watchers' | 'expectedWriteStop'>;

export async function readWatchStatus(files: MigrationFiles, record: MigrationRecord): Promise<WatchStatus> {
  if (!record.changes || record.cleaned) return { expectedWriteStop: expectWriteStop(record) };
  const known = await files.changes.readWatchers();
  const { latest } = record.changes;
  const isNeeded = (node: string): boolean => latest?.nodes.some(({ id }) => id === node) ?? true;
  const unwatched = (latest?.nodes ?? []).filter(({ id }) => !known.some(({ node }) => node === id));
  const watchers: WatcherStatus[] = [
    // One whose node has left the cluster is of no more interest.
    ...known.filter((watcher) => isNeeded(watcher.node) || !isSilent(watcher)).map(statusOf),
    ...unwatched.map(({ id, address }) => ({ node: id, machine: address, state: 'missing' as const })),
  ];
  const isEveryNodeReporting = watchers.every(({ node, state }) => state === 'reporting' || !isNeeded(node));
  const newKeys = Math.max(0, sumOf(known, ({ keys }) => keys) - (latest?.keys ?? 0));
  return { watchers, expectedWriteStop: expectWriteStop(record, { isEveryNodeReporting, newKeys }) };
}

function statusOf(watcher: WatcherRecord): WatcherStatus {
  const { node, machine, seenAt, completeAt, linkBytes } = watcher;
  const problem = watcher.problem ?? watcher.warning;
  const state = isSilent(watcher) ? 'silent' : problem ? 'failing' : 'reporting';
  const lagSeconds =
    completeAt === undefined ? undefined : Math.max(0, Math.round((Date.now() - Date.parse(completeAt)) / 1000));
  return { node, machine, state, seenAt, completeAt, lagSeconds, linkBytes, problem };
}

interface Watching {
  isEveryNodeReporting: boolean;
  /** Shipped since the last round, by every replica. */
  newKeys: number;
}

// One that finds the last changes, and one that finds none.
const CYCLES = 2;
const START_SECONDS = 1;
const USUAL_SECONDS_PER_PARTITION = 0.002;

/** How long a cut-over would take now, going by this migration's own passes. Undefined where none lies ahead. */
function expectWriteStop(record: MigrationRecord, watching?: Watching): WriteStop | undefined {
  const { copy, cleaned, switchedAt, spec, changes, timings = {} } = record;
  if (!copy || cleaned || switchedAt || !sourceKindOf(spec).isLive) return undefined;
  const scanSeconds = timings.scanSeconds ?? timings.verifySeconds ?? secondsOfCopy(record);
  const verifySeconds = timings.verifySeconds ?? scanSeconds;
  const { latest, outlook } = changes ?? {};
  const isKeyed = watching?.isEveryNodeReporting && latest && outlook;
  const shares = isKeyed ? outlook : { scanned: 1, verified: 1 };

  const lastChanges = Math.max(watching?.newKeys ?? 0, record.cycles[0]?.changedPartitions ?? 0);
  const sinceVerification = sumOf(Object.values(changes?.verified ?? {}), ({ partitions }) => partitions);
  const partitions = isKeyed ? 2 * lastChanges + sinceVerification : 0;
  const seconds =
    START_SECONDS +
    CYCLES * ((latest?.seconds ?? 0) + shares.scanned * scanSeconds) +
    shares.verified * verifySeconds +
    partitions * (timings.secondsPerPartition ?? USUAL_SECONDS_PER_PARTITION);
  const reads =
    shares.scanned + shares.verified === 0 ? 'changes' : shares.verified === 1 ? 'everything' : 'some tables';
  return { seconds: Math.ceil(seconds), reads, reason: reasonFor(watching, shares) };
}

function reasonFor(watching: Watching | undefined, shares: { scanned: number; verified: number }): string {
  if (!watching) return 'No watcher reports changes, so a cut-over reads everything.';
  if (!watching.isEveryNodeReporting)
    return 'Not every node has a watcher that reports, so a cut-over reads everything.';
  if (shares.scanned + shares.verified === 0) return 'A cut-over reads only what has changed.';
  const share = Math.max(1, Math.round(100 * shares.verified));
  return `A cut-over would verify ${share}% of the data in full. A sync and a verification, made before the writes stop, spare it that for every table that watchers can follow.`;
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
