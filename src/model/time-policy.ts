import { EXPIRY_TOLERANCE_SECONDS } from '../cql/rows/row.js';
import { bareRowTtlOf } from './bare-rows.js';
import type { TablePlan } from './plan.js';
import type { MigrationRecord } from './record.js';
import { parseWritetime } from './shape-spec.js';

const CLOCK_ALLOWANCE_SECONDS = 5;

/** Where the times of written cells come from. */
export interface TimePolicy {
  /** Each cell's own, the target's clock, or one for all. */
  writetime: 'own' | 'none' | bigint;
  /** Seconds for all cells, in place of their own expiry. */
  ttl?: number;
  /** Seconds for a row with no cell. */
  bareRowTtl?: number;
  /** Expiries that lie no further apart than this are the same. */
  expiryToleranceSeconds?: number;
}

/** How often a fixed writetime has grown. At one writetime the greater value would win, and not the later one. */
export function writetimeSteps({ cycleCount, repairCount }: MigrationRecord): number {
  return cycleCount + repairCount;
}

/** What the user has set, or else what rounding, the clocks of two workers and the measured delays may explain. */
export function expiryToleranceOf({ run, delays }: MigrationRecord): number {
  const measured = EXPIRY_TOLERANCE_SECONDS + CLOCK_ALLOWANCE_SECONDS + delays.source + delays.target;
  return run.progress.verification?.options.expiryTolerance ?? measured;
}

export function timePolicyOf(record: MigrationRecord, table: TablePlan): TimePolicy {
  const { shape } = table;
  const expiry = {
    ttl: shape.ttl,
    bareRowTtl: bareRowTtlOf(record, table),
    expiryToleranceSeconds: expiryToleranceOf(record),
  };
  if (!record.spec.writetime) return { ...expiry, writetime: 'none' };
  if (shape.writetime === undefined) return { ...expiry, writetime: 'own' };
  return { ...expiry, writetime: parseWritetime(shape.writetime)! + BigInt(writetimeSteps(record)) };
}
