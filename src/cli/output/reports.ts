import type { CutoverReport, Cycle, MigrationStatus } from '../../model/status-schema.js';
import { counted, formatCount } from '../../presentation/format.js';
import { describeScan, describeWriteStop } from '../../presentation/sentences.js';
import { cyclesTable, tableOf } from '../../presentation/tables.js';
import { layOut } from './table.js';
import { describeVerification } from './verification.js';

export function describeCycle(cycle: Cycle, status: MigrationStatus): string[] {
  const byTable = tableOf(cycle.tables, {
    Table: ({ name }) => name,
    Inserts: ({ inserts }) => inserts,
    Updates: ({ updates }) => updates,
    Deletes: ({ deletes }) => deletes,
    'Deletes held': ({ deletesHeld }) => deletesHeld,
    Rejected: ({ rowsRejected }) => rowsRejected,
  });
  const changes = [
    counted(cycle.inserts, 'insert'),
    counted(cycle.updates, 'update'),
    counted(cycle.deletes, 'delete'),
  ];
  const cost = cycle.requestUnits > 0 ? `, for ${formatCount(cycle.requestUnits)} RU` : '';
  return [
    ...layOut(byTable),
    `Cycle ${cycle.number}${cycle.dryRun ? ', a dry run that wrote nothing' : ''}: ${changes.join(', ')}${cost}.`,
    ...describeReading(cycle),
    ...cycle.problems.filter((problem) => !status.error?.includes(problem)),
    ...describeCurrency(status),
    ...(status.watchers ? describeWriteStop(status) : []),
  ];
}

function describeReading({ changedPartitions, rowsRead = 0, scans = [] }: Cycle): string[] {
  if (changedPartitions === undefined) return [];
  const partitions = `Watchers reported ${counted(changedPartitions, 'changed partition')}`;
  if (scans.length === 0) return [`${partitions}, and only their ${counted(rowsRead, 'row')} were read.`];
  return [...(changedPartitions > 0 ? [`${partitions}.`] : []), ...scans.map(describeScan)];
}

export function describeCurrency({ currentAsOf, nextSyncAt, source }: MigrationStatus): string[] {
  if (!currentAsOf || source === 'files') return [];
  return [`The target is current as of ${currentAsOf}.${nextSyncAt ? ` The next sync is due at ${nextSyncAt}.` : ''}`];
}

export function describeCutover(report: CutoverReport): string[] {
  return [
    ...layOut(cyclesTable(report.recentCycles.slice(0, report.cycles).reverse())),
    ...(report.verification ? describeVerification(report.verification) : []),
    ...report.warnings.map((warning) => `Warning: ${warning}`),
    ...report.reasons.filter((reason) => !report.verification?.gaps?.includes(reason)),
    report.safe ? 'It is safe to switch.' : 'It is NOT safe to switch.',
  ];
}
