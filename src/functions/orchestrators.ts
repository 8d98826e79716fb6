import df, { type OrchestrationContext, type Task } from 'durable-functions';
import type { JobRef, RunRef } from '../model/api.js';
import type {
  AdvanceInput,
  Claim,
  ClaimInput,
  Failure,
  FinishInput,
  PassRef,
  Problem,
  Reply,
  Step,
  StepInput,
  StepResult,
} from '../model/messages.js';
import { laneInstanceId } from '../model/messages.js';
import type { Unit } from '../model/unit.js';
import { messageOf } from '../support/errors.js';

/** A generator that yields Durable tasks and is handed their results. */
type Flow<Result> = Generator<Task, Result, unknown>;

export interface LaneInput extends PassRef {
  lane: number;
  /** The unit in hand, and its next step. */
  holding?: { unit: Unit; step: Step };
  last?: Unit;
  failure?: Failure;
  /** How many claims in a row found nothing to do yet. */
  waits?: number;
}

// Replay reads the whole history at every step, so a lane starts afresh before its history is long.
const TASKS_PER_GENERATION = 15;
// The first few lanes look often, so that a range's next part is soon taken. Each look is a write to the board.
const WAIT_MS = { first: 100, longestPerLane: 150, longest: 2000 };
// A lane that has waited this often leaves the rest to those still at work.
const MAX_WAITS = 100;
const LANE_ATTEMPTS = 20;
// How often the lanes of one pass are started.
const MAX_LANE_STARTS = 5;

function retryPolicy(): df.RetryOptions {
  // No `retryTimeoutInMilliseconds`: when that runs out, the SDK leaves the orchestration running for ever.
  return Object.assign(new df.RetryOptions(1000, 5), { backoffCoefficient: 2, maxRetryIntervalInMilliseconds: 10_000 });
}

function* call<Input, Output>(context: OrchestrationContext, activity: string, input: Input): Flow<Output> {
  return (yield context.df.callActivityWithRetry(activity, retryPolicy(), input)) as Output;
}

/** The host wraps an activity's message in words of its own. */
function causeOf(error: unknown): string {
  return messageOf(error)
    .replace(/^.*?Activity function '\w+' failed: (Exception while executing function: \S+ )?/s, '')
    .split('\n')[0]!
    .trim();
}

/** An activity that has used up its attempts has met an outage, as it returns any lasting failure. */
function* ask<Input>(context: OrchestrationContext, activity: string, input: Input): Flow<Reply> {
  try {
    return yield* call<Input, Reply>(context, activity, input);
  } catch (error) {
    return { problem: { error: causeOf(error), isPassing: true } };
  }
}

/** plan -> create schema -> lanes, once for each pass -> finish */
export function* migration(context: OrchestrationContext): Flow<unknown> {
  const run = context.df.getInput<RunRef>();
  const problem = yield* runPasses(context, run);
  const ending = yield* call<FinishInput, object>(context, 'finish', { ...run, problem });
  context.df.setCustomStatus({ migration: run.id, ...ending });
  return ending;
}

function* runPasses(context: OrchestrationContext, run: RunRef): Flow<Problem | undefined> {
  context.df.setCustomStatus({ migration: run.id, state: 'planning' });
  for (const activity of ['plan', 'createSchema']) {
    const { problem } = yield* ask<RunRef>(context, activity, run);
    if (problem) return problem;
  }
  for (let after = 0, starts = 0; ; ) {
    const { problem, pass } = yield* ask<AdvanceInput>(context, 'advance', { ...run, after });
    if (!pass) return problem;
    starts = pass.number === after ? starts + 1 : 1;
    if (starts > MAX_LANE_STARTS) return { error: 'The lanes kept ending with ranges left', isPassing: true };
    context.df.setCustomStatus({ migration: run.id, state: 'running', ...pass });

    const lanes = Array.from({ length: pass.lanes }, (_, lane) => {
      const input: LaneInput = { ...run, pass: pass.number, lane };
      const instanceId = laneInstanceId(context.df.instanceId, pass.number, lane);
      // A worker that exits during a replay fails the lane. Its replacement finds its units on the board.
      return context.df.callSubOrchestratorWithRetry(
        'lane',
        new df.RetryOptions(200, LANE_ATTEMPTS),
        input,
        instanceId,
      );
    });
    // Catching a failure here would put the two replays out of step. The run dies of it, and the timer restarts it.
    const replies = (yield context.df.Task.all(lanes)) as Reply[];
    const broken = replies.find((reply) => reply.problem);
    if (broken) return broken.problem;
    after = pass.number;
  }
}

/** Does the work of an HTTP request that may take too long for one, a turn in each generation. */
export function* job(context: OrchestrationContext): Flow<void> {
  const input = context.df.getInput<JobRef>();
  const { isDone } = yield* call<JobRef, { isDone: boolean }>(context, 'runJob', input);
  if (!isDone) context.df.continueAsNew(input);
}

/** Takes ranges one after another: extract -> load -> hand back. A range that keeps failing is handed back as failed. */
export function* lane(context: OrchestrationContext): Flow<Reply | undefined> {
  let state = context.df.getInput<LaneInput>();
  try {
    for (let tasks = 0; tasks < TASKS_PER_GENERATION; tasks++) {
      const next = state.holding ? yield* takeStep(context, state, state.holding) : yield* claimUnit(context, state);
      if (!next) return {};
      state = next;
    }
  } catch (error) {
    return { problem: { error: causeOf(error), isPassing: true } };
  }
  context.df.continueAsNew(state);
  return undefined;
}

function* claimUnit(context: OrchestrationContext, state: LaneInput): Flow<LaneInput | undefined> {
  const { id, run, pass, lane, last, failure, waits = 0 } = state;
  const claim = yield* call<ClaimInput, Claim>(context, 'claim', { id, run, pass, lane, last, failure });
  const next: LaneInput = { id, run, pass, lane };
  if (claim.kind === 'work') {
    const { unit, step, percent } = claim;
    context.df.setCustomStatus({ migration: id, ...unit, percentStarted: percent });
    return { ...next, holding: { unit, step }, last: unit };
  }
  if (claim.kind === 'done' || waits >= MAX_WAITS) return undefined;
  const delay = Math.min(WAIT_MS.longest, WAIT_MS.longestPerLane * (lane + 1), WAIT_MS.first * 1.5 ** waits);
  yield context.df.createTimer(new Date(context.df.currentUtcDateTime.getTime() + delay));
  return { ...next, waits: waits + 1 };
}

function* takeStep(
  context: OrchestrationContext,
  state: LaneInput,
  { unit, step }: NonNullable<LaneInput['holding']>,
): Flow<LaneInput | undefined> {
  const { id, run, pass } = state;
  let result: StepResult;
  try {
    result = yield* call<StepInput, StepResult>(context, step, { id, run, pass, unit });
  } catch (error) {
    result = { next: 'failed', failure: { error: causeOf(error), permanent: false } };
  }
  if (result.next === 'stopped') return undefined;
  if (result.next === 'failed') return { ...state, holding: undefined, failure: result.failure };
  return { ...state, holding: result.next === 'done' ? undefined : { unit, step: result.next } };
}
