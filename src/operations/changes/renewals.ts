// A TTL that cqlferry makes up may end on the target before the row ends on the source, and no write announces that.
// So a cycle by key renews each such row that it reads. That is enough where no row outlives the made-up TTL,
// and elsewhere a scan has to renew them all in time.

import { displayName } from '../../cql/schema.js';
import { bareRowsOf, bareRowTtlOf, hasEarlierTtls, isHalfRun, isRenewalDue } from '../../model/bare-rows.js';
import type { MadeUpTtls, Reading } from '../../model/changes.js';
import type { TablePlan } from '../../model/plan.js';
import type { MigrationRecord } from '../../model/record.js';
import { Shaper } from '../../rows/shaping/shaper.js';

type Known = Readonly<MigrationRecord>;

/** What shows that no row can have ended on the target alone. */
export interface RenewalEvidence {
  /** Of the mark that a cycle starts from. */
  isRenewed?: boolean;
  /** Of all that the source holds. Undefined if something never expires. */
  longestTtl?: number;
}

// Renewing such a table costs no more than an hour of its writes, and spares a scan that would soon follow.
const SHORT_TTL_SECONDS = 3600;

/** Undefined for a table that gets none. */
export function madeUpTtlsOf(record: Known, table: TablePlan): MadeUpTtls | undefined {
  if (table.shape.ttl !== undefined) return undefined;
  const bare = bareRowTtlOf(record, table);
  const guessed = table.inventedTimes?.defaultTtl && new Shaper(table).inventor.guessedTtl;
  return bare || guessed ? { bare, guessed } : undefined;
}

/** Those that some row of the table has, and when all such rows last got it. */
function ttlsInUse(record: Known, name: string, ttls: MadeUpTtls = {}): { seconds: number; since: string }[] {
  const { writtenAt, guessedAt } = bareRowsOf(record);
  const kinds = [
    { seconds: ttls.bare, since: writtenAt[name] },
    { seconds: ttls.guessed, since: guessedAt?.[name] },
  ];
  return kinds.flatMap(({ seconds, since }) => (seconds && since ? [{ seconds, since }] : []));
}

export function hasMadeUpTtls(record: Known, table: TablePlan): boolean {
  return ttlsInUse(record, displayName(table.source), madeUpTtlsOf(record, table)).length > 0;
}

export function needsRenewingScan(
  record: Known,
  name: string,
  ttls: MadeUpTtls | undefined,
  { isRenewed, longestTtl = Number.POSITIVE_INFINITY }: RenewalEvidence = {},
): boolean {
  const atRisk = ttlsInUse(record, name, ttls).filter(({ seconds }) => !isRenewed || longestTtl > seconds);
  return hasEarlierTtls(record, name) || atRisk.some(({ seconds, since }) => isHalfRun(since, seconds));
}

/** Whether a cycle writes again each row with a made-up TTL that it reads of this table. */
export function renewsRows(record: Known, table: TablePlan, position: number, reading: Reading | undefined): boolean {
  if (!reading) return isRenewalDue(record, table);
  const [name, ttls] = [displayName(table.source), madeUpTtlsOf(record, table)];
  if (reading.keyed[position]) return ttls !== undefined;
  const isFirstScan = record.changes!.synced[name] === undefined;
  const isShort = ttlsInUse(record, name, ttls).some(({ seconds }) => seconds <= SHORT_TTL_SECONDS);
  return (isFirstScan && isShort) || needsRenewingScan(record, name, ttls);
}
