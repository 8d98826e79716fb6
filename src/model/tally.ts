import type { Advised } from '../support/advice.js';
import type { DifferenceSample, TableVerification, Verification, VerifyReport } from './status-schema.js';

const COUNTERS = [
  // Copying
  'rowsRead',
  'rowsWritten',
  'rowsRejected',
  'rowsFiltered',
  'rowsExpired',
  'bytesRead',
  'pagesWithBareRows',
  'pagesWithGuessedTtls',
  'pagesWithTtls',
  // Requests
  'requestUnits',
  'requests',
  'throttles',
  'retries',
  // Verifying and syncing
  'rowsCompared',
  // Verifying
  'rowsOnTarget',
  'missing',
  'extra',
  'differentValues',
  'differentWritetimes',
  'differentTtls',
  'applicationWritetimes',
  'liftedWritetimes',
  'delayedExpiries',
  'unknownExpiries',
  'busyCounters',
  'oneSidedWrites',
  'bareExtra',
  'bareMissing',
  // Explaining bare keys
  'expiredBareRows',
  'leftoverKeys',
  'endedKeys',
  // Repairing
  'repaired',
  'extraDeleted',
  'hidden',
  'unrepaired',
  // Syncing
  'inserts',
  'updates',
  'deletes',
  'deletesHeld',
  // Those of the deletes that are of bare rows, and those of the updates that only renew a made-up time
  'bareDeletes',
  'renewals',
  'snapshotRows',
  'staleRows',
] as const;

export type Tally = Record<(typeof COUNTERS)[number], number>;

/** A tally as it is stored, without its zeros. */
export type Counts = Partial<Tally>;

export function sumCounts(...all: (Counts | undefined)[]): Tally {
  const total = {} as Tally;
  for (const name of COUNTERS) total[name] = all.reduce((sum, counts) => sum + (counts?.[name] ?? 0), 0);
  return total;
}

export function addCounts(total: Tally, counts: Counts): void {
  for (const name of COUNTERS) total[name] += counts[name] ?? 0;
}

export function subtractCounts(from: Counts, counts: Counts): Tally {
  const difference = sumCounts(from);
  for (const name of COUNTERS) difference[name] -= counts[name] ?? 0;
  return difference;
}

export function withoutZeros<Numbers extends Record<string, number>>(counts: Numbers): Partial<Numbers> {
  return Object.fromEntries(Object.entries(counts).filter(([, count]) => count !== 0)) as Partial<Numbers>;
}

export function differencesFound(table: TableVerification): number {
  return table.missing + table.extra + table.differentValues + table.differentWritetimes + table.differentTtls;
}

export function differencesLeft(table: TableVerification): number {
  return differencesFound(table) - table.repaired - table.extraDeleted;
}

export function withoutSamples({ id: _id, tables, ...summary }: Advised<VerifyReport>): Advised<Verification> {
  return { ...summary, tables: tables.map(({ samples: _samples, ...counts }) => counts) };
}

export const MAX_SAMPLES_PER_TABLE = 20;

export function addSamples(holder: { samples?: DifferenceSample[] }, samples: DifferenceSample[]): void {
  if (samples.length > 0) holder.samples = [...(holder.samples ?? []), ...samples].slice(0, MAX_SAMPLES_PER_TABLE);
}
