// A TTL that cqlferry makes up may end on the target before the row ends on the source, and no write announces that.
// So a cycle by key renews each such row that it reads. That is enough where no row outlives the made-up TTL,
// and elsewhere a scan has to renew them all in time.

import { displayName } from '../../cql/schema.js';
import { bareRowsOf, bareRowTtlOf, halfRunAt, hasEarlierTtls, isRenewalDue } from '../../model/bare-rows.js';
import type { Reading } from '../../model/changes.js';
import type { TablePlan } from '../../model/plan.js';
import type { MigrationRecord } from '../../model/record.js';
import { Shaper } from '../../rows/shaping/shaper.js';

type Known = Readonly<MigrationRecord>;

export const RENEWAL_REASON = 'The TTLs that cqlferry made up for some of its rows have to be renewed';

// Renewing such a table costs no more than an hour of its writes, and spares a scan that would soon follow.
const SHORT_TTL_SECONDS = 3600;

interface MadeUpTtl {
  seconds: number;
  /** When all the rows that have it last got it. Undefined while the table has none. */
  writtenAt?: string;
}

function madeUpTtlsOf(record: Known, table: TablePlan): MadeUpTtl[] {
  if (table.shape.ttl !== undefined) return [];
  const name = displayName(table.source);
  const { writtenAt, guessedAt } = bareRowsOf(record);
  const kinds = [
    { seconds: bareRowTtlOf(record, table), writtenAt: writtenAt[name] },
    { seconds: table.inventedTimes && new Shaper(table).inventor.guessedTtl, writtenAt: guessedAt?.[name] },
  ];
  return kinds.flatMap(({ seconds, writtenAt }) => (seconds ? [{ seconds, writtenAt }] : []));
}

export function hasMadeUpTtls(record: Known, table: TablePlan): boolean {
  return madeUpTtlsOf(record, table).some(({ writtenAt }) => writtenAt !== undefined);
}

/** What shows that no row can have ended on the target alone. */
export interface RenewalEvidence {
  /** Of the mark that a cycle starts from. */
  isRenewed?: boolean;
  /** Of all that the source holds. Undefined if something never expires. */
  longestTtl?: number;
}

/** From when a cycle has to scan the table, in milliseconds. Undefined for never. */
export function scanIsDueAt(record: Known, table: TablePlan, evidence: RenewalEvidence = {}): number | undefined {
  if (hasEarlierTtls(record, table)) return 0;
  const { isRenewed, longestTtl = Number.POSITIVE_INFINITY } = evidence;
  const times = madeUpTtlsOf(record, table).flatMap(({ seconds, writtenAt }) =>
    writtenAt === undefined || (isRenewed && longestTtl <= seconds) ? [] : [halfRunAt(writtenAt, seconds)],
  );
  return times.length > 0 ? Math.min(...times) : undefined;
}

/** Whether a cycle writes again each row with a made-up TTL that it reads of this table. */
export function renewsRows(record: Known, table: TablePlan, position: number, reading: Reading | undefined): boolean {
  if (!reading) return isRenewalDue(record, table);
  const ttls = madeUpTtlsOf(record, table);
  if (reading.keyed[position]) return ttls.length > 0;
  const isFirstScan = record.changes!.synced[displayName(table.source)] === undefined;
  const isShort = ttls.some(({ seconds, writtenAt }) => writtenAt !== undefined && seconds <= SHORT_TTL_SECONDS);
  return (isFirstScan && isShort) || (scanIsDueAt(record, table) ?? Number.POSITIVE_INFINITY) <= Date.now();
}
