import type {
  CutoverReport,
  Cycle,
  DifferenceSample,
  MigrationStatus,
  Verification,
  VerifyReport,
} from '../../model/status-schema.js';
import { differencesLeft } from '../../model/tally.js';
import { counted, formatCount } from '../../presentation/format.js';
import {
  describeAllowances,
  describeBasis,
  describeExpectedScans,
  describeExpiredRows,
  describeScan,
  describeWriteStop,
} from '../../presentation/sentences.js';
import { cyclesTable, tableOf, verificationTable } from '../../presentation/tables.js';
import { sumOf } from '../../support/sum.js';
import { layOut } from './table.js';

export function describeCycle(cycle: Cycle, status: MigrationStatus): string[] {
  const byTable = tableOf(cycle.tables, {
    Table: ({ name }) => name,
    Inserts: ({ inserts }) => inserts,
    Updates: ({ updates }) => updates,
    Deletes: ({ deletes }) => deletes,
    Expired: cycle.expired !== undefined && (({ expired = 0 }) => expired),
    Renewed: cycle.renewed !== undefined && (({ renewed = 0 }) => renewed),
    'Deletes held': ({ deletesHeld }) => deletesHeld,
    Rejected: ({ rowsRejected }) => rowsRejected,
  });
  const changes = [
    counted(cycle.inserts, 'insert'),
    counted(cycle.updates, 'update'),
    counted(cycle.deletes, 'delete'),
    ...(cycle.expired ? [`${counted(cycle.expired, 'row')} with no cell expired or deleted`] : []),
    ...(cycle.renewed ? [`${counted(cycle.renewed, 'made-up TTL')} renewed`] : []),
  ];
  const cost = cycle.requestUnits > 0 ? `, for ${formatCount(cycle.requestUnits)} RU` : '';
  return [
    ...layOut(byTable),
    `Cycle ${cycle.number}${cycle.dryRun ? ', a dry run that wrote nothing' : ''}: ${changes.join(', ')}${cost}.`,
    ...describeReading(cycle),
    ...cycle.problems.filter((problem) => !status.error?.includes(problem)),
    ...describeCurrency(status),
    ...(status.watchers ? [...describeWriteStop(status), ...describeExpectedScans(status)] : []),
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
    ...describeExpiredRows(report),
    ...report.warnings.map((warning) => `Warning: ${warning}`),
    ...report.reasons.filter((reason) => !report.verification?.gaps?.includes(reason)),
    report.safe ? 'It is safe to switch.' : 'It is NOT safe to switch.',
  ];
}

const KINDS = {
  missing: 'missing',
  extra: 'extra',
  value: 'value differs',
  writetime: 'writetime differs',
  ttl: 'TTL differs',
};
const OUTCOMES = {
  found: '',
  repaired: ', repaired',
  deleted: ', deleted',
  hidden:
    ', not repaired: it still differed once written. A newer write or a tombstone on the target may hide it; --repair --source-wins writes above those',
  rejected: ', not repaired: the target refused it',
};

function describeSample(table: string, { kind, key, column, outcome }: DifferenceSample): string {
  return `  ${table} (${key}): ${KINDS[kind]}${column ? ` in ${column}` : ''}${OUTCOMES[outcome]}`;
}

export function verdictOf({ tables, equal, samplePercent, proof, gaps = [] }: Verification): string {
  const verified = proof === 'changes' ? 'Verified what has changed since the full verification' : 'Verified';
  const scope =
    samplePercent < 100 ? `A quick check of ${samplePercent}% of the ring, not a full verification` : verified;
  const compared = `${scope}: ${counted(
    sumOf(tables, (table) => table.rowsCompared),
    'row',
  )} compared`;
  const differences = sumOf(tables, differencesLeft);
  if (equal) return `${compared}, and both sides are equal.`;
  if (differences === 0)
    return `${compared}, but the sides are not shown to be equal; see the ${gaps.length === 1 ? 'gap' : 'gaps'}.`;
  return `${compared}, and the sides are not equal; ${counted(differences, 'difference')} left.`;
}

/** Leaves out what `said` already holds. */
export function describeGaps({ gaps = [] }: Verification, said = ''): string[] {
  return gaps.filter((gap) => !said.includes(gap)).map((gap) => `Gap: ${gap}`);
}

export function describeVerification(verification: Verification | VerifyReport): string[] {
  const { tables, notCompared = [], schemaDifferences = [] } = verification;
  return [
    ...layOut(verificationTable(verification)),
    ...tables.flatMap((table) =>
      'samples' in table ? table.samples.map((sample) => describeSample(table.name, sample)) : [],
    ),
    ...describeBasis(verification),
    ...describeAllowances(verification),
    ...notCompared.map((note) => `Not compared: ${note}`),
    ...schemaDifferences.map((difference) => `Schema: ${difference}`),
    ...describeGaps(verification),
    verdictOf(verification),
  ];
}
