import type { BoardTable, Entry, LaneBoard } from '../lanes/board.js';
import type { MigrationRecord } from '../model/record.js';
import type { OpenCycle, Outcome, Owner, Progress, Run, RunRequest } from '../model/run.js';
import type { Layer } from '../model/snapshot.js';
import { type SyncOptions, verifyOptionsSchema } from '../model/spec.js';
import type { Cutover, CutoverReport, OperationKind, Phase, State, Verification } from '../model/status-schema.js';
import type { Format } from '../store/document.js';
import type { Advised } from '../support/advice.js';

/** Version 1 kept the latest run's request, progress and result side by side, and its reports in the record. */
interface RecordV1
  extends Pick<
    MigrationRecord,
    | 'id'
    | 'spec'
    | 'limits'
    | 'createdAt'
    | 'planned'
    | 'schemaCreated'
    | 'passCount'
    | 'spentPasses'
    | 'warnings'
    | 'timeScope'
    | 'throughputRaised'
    | 'copy'
    | 'lateSchemaChanges'
    | 'cycleCount'
    | 'cycles'
    | 'lastSyncAskedAt'
    | 'hasApplied'
    | 'currentAsOf'
    | 'scheduleStopped'
    | 'cleaned'
  > {
  run: number;
  owner: Owner;
  operation: OperationV1;
  state: State;
  startedAt: string;
  finishedAt?: string;
  stopping?: Run['stopping'];
  halt?: string;
  exitCode?: number;
  error?: string;
  verification?: Verification;
  cutover?: Cutover;
  cutoverVerification?: Verification;
}

interface OperationV1 {
  kind: Exclude<OperationKind, 'recopy'>;
  verify: unknown;
  sync: SyncOptions;
  pass?: { number: number; phase: Phase; skips: number[] };
  cycle?: Omit<OpenCycle, 'options'>;
  inheritsCycle?: boolean;
  cyclesRun: number;
  gaps?: string[];
  result?: Outcome;
}

/** Stands for the run that made the one verification which version 1 kept. */
export const EARLIER_RUN = 0;

export const RECORD_FORMAT: Format<MigrationRecord> = {
  version: 3,
  hasAdvice: true,
  // Version 3 only adds to version 2, but a release that ignored what it adds would delete by other rules.
  upgrade: (old: RecordV1 | MigrationRecord, version) =>
    version === 1 ? upgrade(old as RecordV1) : (old as MigrationRecord),
};

function upgrade(old: RecordV1): MigrationRecord {
  const { run, owner, operation, state, startedAt, finishedAt, stopping, halt, exitCode, error, ...rest } = old;
  const { verification, cutover, cutoverVerification, ...kept } = rest;
  const hasEnded = state !== 'planning' && state !== 'running';
  const stoppedAt = finishedAt ?? startedAt;
  return {
    ...kept,
    spentGenerations: [],
    run: {
      number: run,
      request: requestOf(operation),
      owner,
      startedAt,
      progress: progressOf(old),
      stopping,
      halt,
      result: hasEnded
        ? { state, exitCode: exitCode!, error, finishedAt, stoppedAt, cycleCount: old.cycleCount }
        : undefined,
    },
    endedRuns: [],
    excluded: [],
    alerts: [],
    delays: { source: 0, target: 0 },
    liftedThrough: {},
    repairCount: 0,
    doubts: {},
    verifiedIn: verification && EARLIER_RUN,
    cutover: cutover && { run: EARLIER_RUN, verdict: cutover },
    earlierCutoverReport: cutover && cutoverReportOf(old, cutover),
    switchedAt: cutover?.safe ? cutover.finishedAt : undefined,
  };
}

function requestOf({ kind, verify, sync }: OperationV1): RunRequest {
  if (kind === 'verify') return { kind, options: verifyOptionsSchema.parse(verify) };
  if (kind === 'cutover') return { kind, options: { maxDeletePercent: sync.maxDeletePercent } };
  return kind === 'sync' ? { kind, options: sync } : { kind };
}

function progressOf({ operation, copy, startedAt }: RecordV1): Progress {
  const { kind, pass, cycle, sync, inheritsCycle, result } = operation;
  const hasCopied = kind === 'migrate' && copy !== undefined && pass?.phase !== 'copy';
  // An inherited cycle's own options were not kept. Held deletes are found again, and wrong ones cannot be undone.
  const options = inheritsCycle ? { ...sync, deletes: false } : sync;
  // Such a verification compared by other rules, so it proves nothing, and a resume begins it anew.
  const verification = {
    options: verifyOptionsSchema.parse(operation.verify),
    startedAt,
    verifyPass: pass?.number ?? 0,
    gaps: ['This verification was begun by an earlier cqlferry; run it again.'],
    guarded: [],
  };
  return {
    turn: 0,
    pass: pass && { number: pass.number, kind: pass.phase, skips: pass.skips },
    cycle: cycle && { ...cycle, options },
    verification: pass?.phase === 'verify' ? verification : undefined,
    isInherited: inheritsCycle,
    finished: hasCopied ? ['copy'] : [],
    outcome: result,
  };
}

function cutoverReportOf(old: RecordV1, cutover: Cutover): Advised<CutoverReport> {
  return {
    version: 1,
    id: old.id,
    source: old.spec.source ?? '',
    target: old.spec.target,
    ...cutover,
    currentAsOf: old.currentAsOf,
    verification: old.cutoverVerification,
    recentCycles: old.cycles,
    warnings: old.warnings,
  };
}

/** Up to version 2 a lane held one unit. Version 1 also listed every table, so such a board has no pages. */
interface EarlierBoard extends Omit<LaneBoard, 'tables' | 'lanes'> {
  tables: BoardTable[] | Record<number, BoardTable>;
  lanes: Record<number, { entry?: Entry }>;
}

export const BOARD_FORMAT: Format<LaneBoard> = {
  version: 3,
  hasAdvice: true,
  upgrade: (old: EarlierBoard) => ({
    ...old,
    tables: Object.fromEntries(Object.entries(old.tables)),
    lanes: Object.fromEntries(Object.entries(old.lanes).map(([lane, { entry }]) => [lane, entry ? [entry] : []])),
  }),
};

/** Version 1 held whole partitions only. */
export const LAYER_FORMAT: Format<Layer> = {
  version: 2,
  upgrade: ({ partitions, ...rest }: Omit<Layer, 'spans'> & { partitions: string[][] }) => ({
    ...rest,
    spans: partitions,
  }),
};
