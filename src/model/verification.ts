import type { Advised } from '../support/advised.js';
import type { DifferenceSample, TableVerification, Verification, VerifyReport } from './status-schema.js';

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
