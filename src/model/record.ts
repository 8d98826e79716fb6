import { type Advised, advise, distinct, type Message, runCommand, textOf } from '../support/advice.js';
import { type Abilities, describeFallbacks } from './abilities.js';
import type { BareRows } from './bare-rows.js';
import { type Changes, forgetMarks } from './changes.js';
import { shapeOf } from './given-names.js';
import type { TablePlan } from './plan.js';
import type { EndedRun, Run } from './run.js';
import type { Generation } from './snapshot.js';
import { DEFAULT_MAX_DELETE_PERCENT, type Limits, type Spec } from './spec.js';
import type { ClusterIdentity, Cutover, CutoverReport, Cycle, MigrationStatus, State } from './status-schema.js';

export const DEFAULT_LANES = 8;
export const DEFAULT_MAX_REJECTED_ROWS = 1000;

/** Whether the target keeps a writetime and TTL for each cell, or one for a whole row. */
export type TimeScope = 'cell' | 'row';

/** The slowest requests that were seen, in whole seconds. Each may have moved an expiry by that much. */
export interface Delays {
  source: number;
  target: number;
}

/** What the latest passes of each kind have taken. */
export interface Timings {
  scanSeconds?: number;
  verifySeconds?: number;
  /** Of a cycle by key with many changes, and of one with few. Neither counts its round. */
  keyedCycle?: { seconds: number; partitions: number; rows: number };
  smallCycleSeconds?: number;
  /** One comparison of the plan with both schemas. */
  schemaSeconds?: number;
  crossCheckSeconds?: number;
}

export interface FirstCopy {
  finishedAt: string;
  rowsRejected: number;
  /** Set while a table that refused a range for good has been neither resumed nor synced. */
  problem?: Message;
  exitCode?: number;
}

/** The one document that says what a migration is and where it stands. */
export interface MigrationRecord {
  id: string;
  spec: Spec;
  limits: Limits;
  createdAt: string;
  /** The clusters that were copied from and to. An import has no source. */
  clusters?: { source?: ClusterIdentity; target: ClusterIdentity };
  /** Source tables that were left out after planning. */
  excluded: string[];

  /** The latest run. */
  run: Run;
  /** The runs before it, newest first. */
  endedRuns: EndedRun[];
  /** What a person asked for while nothing ran. The next run lifts it. */
  hold?: 'paused' | 'cancelled';

  planned: boolean;
  schemaCreated: boolean;
  /** Spent on waiting for the new tables. */
  schemaRequestUnits?: number;
  passCount: number;
  /** Passes whose working files are still to be removed. */
  spentPasses: number[];
  /** What splits have replaced or given up, and is still to be removed. */
  spentGenerations: Generation[];
  warnings: Message[];
  /** What was decided for the user, and gives no cause for worry. */
  notes?: string[];
  /** True once there were more warnings than are kept. */
  hasMoreWarnings?: boolean;
  /** Warnings about what the target holds. These are never dropped. */
  alerts: Message[];
  timeScope?: TimeScope;
  abilities?: Abilities;
  delays: Delays;
  /** By a table's position, the highest writetime that a cell was lifted to. */
  liftedThrough: Record<number, string>;
  throughputRaised?: { ruPerSecond: number; since: string; tables: string[] };
  /** By table, why the target has not taken the final throughput. */
  throughputRefusals?: Record<string, string>;

  /** Set once every range has been copied or refused. */
  copy?: FirstCopy;
  /** Changes of schema during the first copy, which a sync has yet to see to. */
  lateSchemaChanges: Message[];
  cycleCount: number;
  cycles: Advised<Cycle>[];
  repairCount: number;
  lastSyncAskedAt?: string;
  /** Once true, the first copy's chunks may have been replaced. */
  hasApplied: boolean;
  currentAsOf?: string;
  /** By table, how many rows the target is known or feared to have wrong, which no cycle has explained. */
  doubts: Record<string, number>;
  changes?: Changes;
  bareRows?: BareRows;
  timings?: Timings;
  scheduleStopped: boolean;
  /** The run whose report holds the latest verification. */
  verifiedIn?: number;
  cutover?: { run: number; verdict: Advised<Cutover> };
  /** The report of a cut-over from before reports were stored by run. */
  earlierCutoverReport?: Advised<CutoverReport>;
  /** When a cut-over first passed. From then on the target is the user's. */
  switchedAt?: string;
  /** True from when a clean is asked for: nothing may rely on the staged data any more. */
  cleaned: boolean;
  /** What a clean or a delete has yet to finish removing. */
  removing?: 'staged' | 'all';
  restarts?: Advised<MigrationStatus['restarts']>;
}

const PART_BYTES = { usual: 16 << 20, largest: 1 << 30 };
const MAX_WARNINGS = 200;
const ROW_SCOPE_WARNING =
  'The target keeps one writetime and TTL for a whole row. A row whose cells differ gets its newest writetime and its longest life; no value is lost, and verify does not compare writetimes.';

export function isActive({ run }: MigrationRecord): boolean {
  return run.result === undefined;
}

export function stateOf(record: MigrationRecord): State {
  const { hold, run, schemaCreated } = record;
  return hold ?? run.result?.state ?? (schemaCreated ? 'running' : 'planning');
}

export function addWarnings(record: MigrationRecord, warnings: Message[]): void {
  const all = distinct([...record.warnings, ...warnings]);
  record.warnings = all.slice(0, MAX_WARNINGS);
  if (all.length > MAX_WARNINGS) record.hasMoreWarnings = true;
}

export function noteTimings(record: MigrationRecord, timings: Timings): void {
  record.timings = { ...record.timings, ...timings };
}

export function addAlerts(record: MigrationRecord, alerts: Message[]): void {
  record.alerts = distinct([...record.alerts, ...alerts]);
}

export function noteTimeScope(record: MigrationRecord, scope: TimeScope): void {
  record.timeScope = scope;
  if (scope === 'row') addAlerts(record, [ROW_SCOPE_WARNING]);
}

export function warningsOf(record: MigrationRecord): Message[] {
  const { warnings, hasMoreWarnings, alerts, lateSchemaChanges } = record;
  const overflow = hasMoreWarnings ? [`Only the first ${MAX_WARNINGS} warnings were kept; plan lists them all.`] : [];
  return distinct([
    ...warnings,
    ...overflow,
    ...alerts,
    ...describeFallbacks(record.abilities),
    ...lateSchemaChanges,
    ...describeThroughputRefusals(record),
  ]);
}

function describeThroughputRefusals({ throughputRefusals = {}, spec }: MigrationRecord): string[] {
  return Object.entries(throughputRefusals).map(
    ([table, reason]) =>
      `The throughput of ${table} could not be set to ${spec.finalThroughput} RU/s (${reason}). The timer tries again, and so do resume, cancel and clean; or set it in the portal.`,
  );
}

export function laneCount(record: Pick<MigrationRecord, 'limits'>): number {
  return record.limits.lanes ?? DEFAULT_LANES;
}

/** Whether the limits rule out more lanes for more workers. The limit on staging is divided between the lanes. */
export function fixesLanes({ limits }: Pick<MigrationRecord, 'limits'>): boolean {
  return Boolean(limits.lanes ?? limits.maxStagedMegabytes);
}

/** `tableName` is spelled as the source has it, and `asked` is the run's own option. */
export function maxDeletePercentOf(
  { limits }: Pick<MigrationRecord, 'limits'>,
  tableName: string,
  asked: number | undefined,
): number {
  return asked ?? limits.maxDeletePercentByTable?.[tableName] ?? limits.maxDeletePercent ?? DEFAULT_MAX_DELETE_PERCENT;
}

/** It may change after planning, so it is taken from the record and never from the plan's copy of the shape. */
export function rowTtlOf({ spec }: Pick<MigrationRecord, 'spec'>, table: TablePlan): number | undefined {
  return shapeOf(spec, table.source).rowTtl;
}

/** By the name that each shape is under. Undefined if no table has one. */
export function rowTtlsIn({ shapes }: Spec): Record<string, number> | undefined {
  const given = Object.entries(shapes).flatMap(([name, { rowTtl }]) => (rowTtl === undefined ? [] : [[name, rowTtl]]));
  return given.length > 0 ? Object.fromEntries(given) : undefined;
}

export function tablesOwedThroughput({ throughputRaised, throughputRefusals = {}, spec }: MigrationRecord): string[] {
  if (spec.finalThroughput === undefined) return [];
  return [...new Set([...(throughputRaised?.tables ?? []), ...Object.keys(throughputRefusals)])];
}

export function owesFinalThroughput(record: MigrationRecord): boolean {
  return tablesOwedThroughput(record).length > 0;
}

/** A lane loads each part of a range before it takes another, so this bounds how far staging runs ahead. */
export function partBytes(record: Pick<MigrationRecord, 'limits'>): number {
  const megabytes = record.limits.maxStagedMegabytes;
  return megabytes ? Math.min(PART_BYTES.largest, (megabytes * 2 ** 20) / laneCount(record)) : PART_BYTES.usual;
}

// "Current as of" rests on the snapshot. It is withheld while the target is known or feared to differ from that.

/** More rows than any cycle explains, so that only a verification clears it. */
const UNKNOWN_ROWS = Number.MAX_SAFE_INTEGER;

export function currentAsOf(record: Readonly<MigrationRecord>): string | undefined {
  const isOutOfSync = Object.keys(record.doubts).some((table) => !record.excluded.includes(table));
  return isOutOfSync ? undefined : record.currentAsOf;
}

export function noteLostRows(record: MigrationRecord, table: string): void {
  record.doubts[table] = UNKNOWN_ROWS;
  forgetMarks(record.changes, table);
  addAlerts(record, [lostRowsAlert(table)]);
}

/** A full verification of a table replaces all that was known or feared of it before. */
export function noteVerified(record: MigrationRecord, table: string, differences: number): void {
  record.doubts[table] = differences;
  if (differences > 0) return;
  delete record.doubts[table];
  record.alerts = record.alerts.filter((alert) => textOf(alert) !== textOf(lostRowsAlert(table)));
}

/** On a live source, the differences that a verification found may be changes that the next cycle carries over. */
export function explainOutOfSync(record: MigrationRecord, table: string, changes: number): void {
  const left = (record.doubts[table] ?? 0) - changes;
  if (left > 0) record.doubts[table] = left;
  else delete record.doubts[table];
}

function lostRowsAlert(table: string): Message {
  return advise`Part of the snapshot of ${table} was damaged, so deletes in it may have been missed; ${runCommand('verify', { repair: true, 'delete-extra': true })}.`;
}
