import type { MigrationStatus, RejectedPage, RejectedRow } from '../../model/status-schema.js';
import { counted, formatCount, formatPercent, formatSeconds } from '../../presentation/format.js';
import { RESTART_REASONS } from '../../presentation/sentences.js';
import { watchersTable } from '../../presentation/tables.js';
import { formatTable, layOut } from './table.js';

export function headline(status: MigrationStatus): string {
  const { id, state, operation, startedAt, finishedAt, secondsLeft, stopping } = status;
  const subject = operation === 'migrate' ? `Migration ${id}` : `The ${operation} of ${id}`;
  if (status.exitCode === undefined) {
    const left = secondsLeft === undefined ? '' : `, about ${formatSeconds(secondsLeft)} left`;
    return `${subject} is ${stopping ? 'stopping' : state}: ${formatPercent(status.progress)}${left}.`;
  }
  if (state !== 'completed') return `${subject} ${state === 'failed' ? 'failed' : `is ${state}`}.`;
  const took = formatSeconds((Date.parse(finishedAt ?? startedAt) - Date.parse(startedAt)) / 1000);
  if (operation !== 'migrate') return `${subject} completed in ${took}.`;
  const rejected = status.rowsRejected > 0 ? `, and ${formatCount(status.rowsRejected)} rejected` : '';
  return `${subject} completed in ${took}: ${counted(status.rowsWritten, 'row')} written to ${counted(status.tables.length, 'table')}${rejected}.`;
}

export function describeWatchers({ watchers = [] }: MigrationStatus): string[] {
  const problems = watchers.flatMap(({ machine, problem }) => (problem ? [`On ${machine}: ${problem}`] : []));
  return [...layOut(watchersTable(watchers)), ...problems];
}

export function describeRejectedRow({ table, key, reason }: RejectedRow): string {
  return `${table} (${key}): ${reason}`;
}

export function describeRejected({ rows, next }: RejectedPage, commandForAll: string): string[] {
  if (rows.length === 0) return [];
  return [
    'Rejected rows:',
    ...rows.map((row) => `  ${describeRejectedRow(row)}`),
    ...(next ? [`  For all of them: ${commandForAll}`] : []),
  ];
}

export function describeTrouble({ warnings, failedRanges, throughputRaised, error }: MigrationStatus): string[] {
  const raised = throughputRaised && [
    `Throughput stands raised at ${formatCount(throughputRaised.ruPerSecond)} RU/s on ${counted(throughputRaised.tables.length, 'table')}, since ${throughputRaised.since}.`,
  ];
  return [
    ...warnings.map((warning) => `Warning: ${warning}`),
    // The run's error may already quote the first.
    ...failedRanges
      .filter((each) => !error?.includes(each.error))
      .map(({ table, range, error }) => `Range ${range} of ${table} failed: ${error}`),
    ...(raised ?? []),
    ...(error ? [`Error: ${error}`] : []),
  ];
}

export function describeRestarts({ restarts, restartAt }: MigrationStatus): string[] {
  const [latest] = restarts?.recent ?? [];
  return [
    ...(latest
      ? [
          `The timer has restarted it ${counted(restarts!.count, 'time')}, last at ${latest.at}: ${RESTART_REASONS[latest.cause]}.`,
        ]
      : []),
    ...(restartAt
      ? [`The timer, in Azure or under serve, starts it again at ${restartAt}, unless you pause or cancel it.`]
      : []),
  ];
}

export function describeLimits({ limits: { maxDeletePercentByTable, ...limits }, rowTtls }: MigrationStatus): string {
  const set = [
    ...Object.entries(limits).map(([name, value]) => `${name} ${value}`),
    ...Object.entries(maxDeletePercentByTable ?? {}).map(([table, value]) => `maxDeletePercent ${value} for ${table}`),
  ];
  const ttls = Object.entries(rowTtls ?? {}).map(([table, ttl]) => `${ttl === 0 ? 'none' : `${ttl} s`} in ${table}`);
  const ofRows = ttls.length > 0 ? ` TTL of rows with no cell: ${ttls.join(', ')}.` : '';
  return `Limits: ${set.join(', ') || 'none'}.${ofRows}`;
}

export function describeList(migrations: MigrationStatus[]): string[] {
  if (migrations.length === 0) return ['There are no migrations in this store.'];
  const rows = migrations.map((each) => [
    each.id,
    each.operation,
    each.state,
    each.startedAt,
    each.rowsWritten,
    each.rowsRejected,
  ]);
  return formatTable(['Id', 'Operation', 'State', 'Started', 'Written', 'Rejected'], rows, 4);
}
