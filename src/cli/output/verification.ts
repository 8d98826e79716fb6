import type { DifferenceSample, Verification, VerifyReport } from '../../model/status-schema.js';
import { differencesLeft } from '../../model/verification.js';
import { counted } from '../../presentation/format.js';
import { describeAllowances, describeBasis } from '../../presentation/sentences.js';
import { verificationTable } from '../../presentation/tables.js';
import { sumOf } from '../../support/sum.js';
import { layOut } from './table.js';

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
  hidden: ', not repaired: a newer write or a tombstone on the target hides it; recopy --drop replaces the table',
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
