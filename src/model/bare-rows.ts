// A bare row has a key and no cell. Only its marker keeps it, and CQL does not give the marker's TTL.

import { acceptedTtl } from '../cql/rows/row.js';
import { displayName, isKey } from '../cql/schema.js';
import { advise, type Message, option, textOf } from '../support/advice.js';
import { nowInSeconds } from '../support/time.js';
import type { Plan, TableMapping, TablePlan } from './plan.js';
import { type MigrationRecord, rowTtlOf } from './record.js';
import type { Counts } from './tally.js';

/** What a migration has learned about bare rows. Tables go by name. */
export interface BareRows {
  /** The tables that have any, and when all of them were last given their TTL. */
  writtenAt: Record<string, string>;
  /** The same for rows that have only collections, whose TTL a source before 5.0 does not give. */
  guessedAt?: Record<string, string>;
  /** When the user last changed a table's TTL for them. */
  ttlChangedAt?: Record<string, string>;
  /** The tables in which cells with TTLs were seen, so that their bare rows may well expire too. */
  withTtls: string[];
  /** The start of the last cycle that carried every delete over. A truncation before then is dealt with. */
  deletesCarriedAt?: string;
}

const FACTS = {
  allKey: 'has only key columns, so the TTL of its rows cannot be read',
  noCell: 'has rows with no cell, whose TTL cannot be read',
};

type Known = Readonly<MigrationRecord>;

export function bareRowsOf({ bareRows }: Known): BareRows {
  return bareRows ?? { writtenAt: {}, withTtls: [] };
}

/** The TTL that a table's bare rows get, if any: the user's, or else the table's default. */
export function bareRowTtlOf(record: Pick<MigrationRecord, 'spec'>, table: TablePlan): number | undefined {
  const seconds = table.shape.ttl ?? rowTtlOf(record, table) ?? table.bareRowTtl;
  return seconds ? acceptedTtl(seconds, nowInSeconds()) : undefined;
}

export function canExpire(record: Known, table: TablePlan): boolean {
  const hasTtls = bareRowsOf(record).withTtls.includes(displayName(table.source));
  return hasTtls || table.bareRowTtl !== undefined || rowTtlOf(record, table) !== undefined;
}

export function noteTtlChanged(record: MigrationRecord, name: string): void {
  const known = bareRowsOf(record);
  record.bareRows = { ...known, ttlChangedAt: { ...known.ttlChangedAt, [name]: new Date().toISOString() } };
  const isOutdated = (warning: Message): boolean =>
    Object.values(FACTS).some((fact) => textOf(warning).startsWith(`${name} ${fact}`));
  record.warnings = record.warnings.filter((warning) => !isOutdated(warning));
}

/** True while the target may have bare rows from before their TTL was changed. */
export function hasEarlierTtls(record: Known, name: string): boolean {
  const { writtenAt, ttlChangedAt } = bareRowsOf(record);
  const [written, changed] = [writtenAt[name], ttlChangedAt?.[name]];
  return written !== undefined && changed !== undefined && changed > written;
}

/** The source may keep a bare row for longer than the TTL that was made up, so that is renewed when half has run. */
export function isRenewalDue(record: Known, table: TablePlan): boolean {
  const name = displayName(table.source);
  if (hasEarlierTtls(record, name)) return true;
  const ttl = table.shape.ttl === undefined ? bareRowTtlOf(record, table) : undefined;
  const writtenAt = bareRowsOf(record).writtenAt[name];
  return ttl !== undefined && writtenAt !== undefined && isHalfRun(writtenAt, ttl);
}

export function isHalfRun(writtenAt: string, ttlSeconds: number): boolean {
  return Date.now() - Date.parse(writtenAt) > (ttlSeconds * 1000) / 2;
}

/** Enters what a pass has seen in the pages that it staged. `totals` are by the tables' positions. */
export function noteStagedRows(record: MigrationRecord, plan: Plan, totals: Counts[]): void {
  const { writtenAt, guessedAt, withTtls, ...others } = bareRowsOf(record);
  const known = { ...others, writtenAt: { ...writtenAt }, guessedAt: { ...guessedAt } };
  const expiring = new Set(withTtls);
  for (const [position, { pagesWithBareRows, pagesWithGuessedTtls, pagesWithTtls }] of totals.entries()) {
    const name = displayName(plan.tables[position]!.source);
    if (pagesWithBareRows) known.writtenAt[name] ??= record.createdAt;
    if (pagesWithGuessedTtls) known.guessedAt[name] ??= record.createdAt;
    if (pagesWithTtls) expiring.add(name);
  }
  record.bareRows = { ...known, withTtls: [...expiring] };
}

/** The warning for a table that has bare rows. */
export function describeBareRows(table: TableMapping): Message {
  const { source, columns, shape, bareRowTtl } = table;
  const name = displayName(source);
  const fact = `${name} ${columns.every(isKey) ? FACTS.allKey : FACTS.noCell}`;
  if (shape.rowTtl !== undefined) return `${fact}; the copy gives each ${describeTtl(shape.rowTtl)}, as asked.`;
  const setting = option('migrate', 'row-ttl', `${name}=SECONDS`);
  if (!bareRowTtl)
    return advise`${fact}; the copy gives them none. If they expire on the source, give them one with ${setting}.`;
  return advise`${fact}; the copy gives each the table's default of ${bareRowTtl} seconds, counted from then. ${setting} sets another.`;
}

export function describeTtl(seconds: number | undefined): string {
  return seconds ? `a TTL of ${seconds} seconds` : 'no TTL';
}
