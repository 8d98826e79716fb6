import { displayName } from '../../cql/schema.js';
import type { MigrationFiles } from '../../documents/migration-files.js';
import type { Findings } from '../../model/check.js';
import type { Plan, TablePlan } from '../../model/plan.js';
import type { MigrationRecord } from '../../model/record.js';
import type { Outcome, RunRequest, Stage } from '../../model/run.js';
import type { Tally } from '../../model/tally.js';
import type { Span, Unit } from '../../model/unit.js';
import type { Shaper } from '../../rows/shaping/shaper.js';
import type { LiveRange, RangeReader, SamplePace, Source } from '../../sources/common/source.js';
import type { Target } from '../../targets/common/target.js';
import type { TargetReader } from '../../targets/reading/target-reader.js';

/** The two ends of a run. */
export interface Sides {
  source: Source;
  target: Target;
  /** What `check` has found of the target, if it was run on this store. */
  readFindings(): Promise<Findings>;
}

/** What an operation has between its passes. */
export interface RunContext {
  /** The migration as it stood when this step began. */
  record: Readonly<MigrationRecord>;
  files: MigrationFiles;
  signal: AbortSignal;
  sides(): Promise<Sides>;
  /** The user's limits on reading the source. */
  sourcePace: SamplePace;
  openReads(task: Omit<ReadTask, 'access'>): Promise<ReadAccess>;
}

/** Work that only reads one table. It may be a unit of a pass, or lie between two passes. */
export interface ReadTask {
  unit: Unit;
  table: TablePlan;
  shaper: Shaper;
  /** The migration as it stood when the activity began. */
  record: Readonly<MigrationRecord>;
  checkpoint: { counts: Tally };
  turn: { signal: AbortSignal };
  access: ReadAccess;
}

/** Opens readers under the run's limits. Their requests are counted in the task's checkpoint. */
export interface ReadAccess {
  /** `span` is for a unit that reads less than its whole range. */
  openSource(span?: Span): RangeReader;
  /** Throws for a source that cannot be read by key. */
  openLiveSource(): LiveRange;
  openTarget(): TargetReader;
}

/** A change to the record that opens a pass, closes one, or gives the run its outcome. It is stored in one write. */
export type Transition = (record: MigrationRecord) => void;

/**
 * An operation's stages, in order. The function is run from its start whenever no pass is open. A stage that the record
 * has as finished gives its result at once. The first that it has not yields the transition that opens it, and there
 * the function is left. When none is left to open, it returns the transition that ends the run.
 */
export type Stages<Result = Transition> = AsyncGenerator<Transition, Result, undefined>;

/** A run on its way through its stages. */
export interface StageRun extends RunContext {
  /** The finished stages that the function has not yet come to. */
  ahead: Stage[];
}

/** What a kind of request does. */
export interface Operation<Request extends RunRequest = RunRequest> {
  /** Refuses, with a `UsageError`, a request that cannot be carried out. Nothing has changed by then. */
  check?(context: RunContext, request: Request): Promise<void>;
  stages(run: StageRun, request: Request): Stages;
}

/** Opens the operation's next stage, or gives the run its outcome. */
export async function nextTransition(operation: Operation, context: RunContext): Promise<Transition> {
  const { request, progress } = context.record.run;
  const run = { ...context, ahead: [...progress.finished] };
  const { value: transition } = await operation.stages(run, request).next();
  if (run.ahead.length === 0) return transition;
  // The finished stages do not fit the list, as another release's might not. No verdict may rest on them.
  return (record) => {
    record.run.progress.finished = [];
  };
}

/** Gives the next finished stage, if it is of one of these kinds. */
export function takeFinished({ ahead }: StageRun, ...kinds: Stage[]): Stage | undefined {
  return kinds.includes(ahead[0]!) ? ahead.shift() : undefined;
}

export function finishStage({ run: { progress } }: MigrationRecord, stage: Stage): void {
  if (!progress.isInherited) progress.finished.push(stage);
  progress.isInherited = undefined;
}

export function inTurn(...transitions: Transition[]): Transition {
  return (record) => {
    for (const transition of transitions) transition(record);
  };
}

export function endWith(outcome: Outcome): Transition {
  return ({ run }) => {
    run.progress.outcome = outcome;
  };
}

export async function readPlan({ files }: Pick<RunContext, 'files'>): Promise<Plan> {
  return (await files.plan.read())!;
}

/** The positions of all the plan's tables but these. */
export function allBut(plan: Plan, positions: Iterable<number>): number[] {
  const kept = new Set(positions);
  return [...plan.tables.keys()].filter((position) => !kept.has(position));
}

export function nameAt(plan: Plan, position: number): string {
  return displayName(plan.tables[position]!.source);
}
