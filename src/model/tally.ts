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

export function withoutZeros(counts: Counts): Counts {
  return Object.fromEntries(Object.entries(counts).filter(([, count]) => count !== 0));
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
