import type { MigrationFiles } from '../../documents/migration-files.js';
import type { FinishInput, Problem } from '../../model/messages.js';
import { isActive, type MigrationRecord, owesFinalThroughput, stateOf } from '../../model/record.js';
import type { State } from '../../model/status-schema.js';
import { readPlan } from '../../operations/common/operation.js';
import { describeFailedRanges } from '../../operations/common/pass.js';
import { PATIENCE_MS, setFinalThroughput } from '../../operations/plan/throughput.js';
import { type Message, textOf } from '../../support/advice.js';
import { log } from '../../support/log.js';
import { recordHealth } from '../../support/telemetry.js';
import type { Engine } from '../engine/engine.js';
import { describeFailure } from '../engine/failures.js';
import { type Ending, endRun, stoppedEnding } from '../requests/runs.js';
import { healthOf } from '../status/health.js';

interface WorkLeft {
  error: Message | undefined;
  isPassing: boolean;
}

/** Ends a run, however it went: sets the final throughput, then the result. */
export async function finish(engine: Engine, input: FinishInput): Promise<{ state: State; exitCode?: number }> {
  const files = engine.files(input.id);
  const before = await files.readRecord();
  if (before.run.number !== input.run || !isActive(before))
    return { state: stateOf(before), exitCode: before.run.result?.exitCode };

  const { kind } = before.run.request;
  const isThroughputSet = await lowerThroughput(engine, before).catch((error: unknown) => {
    // The run must still end. The record says which tables are owed it.
    log('warn', 'throughput not lowered', { migration: input.id, error: describeFailure(error) });
    return false;
  });

  const leftOver = await describeWorkLeft(files, before);
  if (before.verifiedIn === input.run || before.cutover?.run === input.run) await files.removeOldReports(before);
  const record = await files.updateRun(input.run, (stored) => {
    if (!isActive(stored)) return false;
    const ending = endingOf(stored, input.problem, leftOver);
    if (ending.exitCode === 0 && !isThroughputSet && kind === 'migrate') ending.exitCode = 1;
    endRun(stored, ending);
    return true;
  });
  const state = stateOf(record);
  const { exitCode, error } = record.run.result ?? {};
  log(state === 'failed' ? 'error' : 'info', 'operation ended', {
    migration: record.id,
    operation: kind,
    state,
    exitCode,
    error: error && textOf(error),
  });
  recordHealth(record.id, healthOf(record));
  return { state, exitCode };
}

async function lowerThroughput(engine: Engine, record: MigrationRecord): Promise<boolean> {
  const { id, run, spec } = record;
  const isOwed = owesFinalThroughput(record);
  const everyTable = run.request.kind === 'cutover' || (run.request.kind === 'migrate' && !isOwed);
  if (spec.finalThroughput === undefined || !(everyTable || isOwed)) return true;
  // Waiting long would hold up the resume after a pause, or the next cycle.
  const mayWait = run.stopping !== 'pause' && (everyTable || run.request.kind === 'migrate');
  const lowering = { everyTable, patienceMs: PATIENCE_MS[mayWait ? 'long' : 'brief'] };
  return engine.within({ id, run: run.number }, ({ files }) =>
    setFinalThroughput(() => engine.target(spec.target), files, record, lowering),
  );
}

function endingOf(
  { run, planned }: MigrationRecord,
  problem: Problem | undefined,
  leftOver: WorkLeft | undefined,
): Ending {
  const { outcome } = run.progress;
  if (outcome && !problem?.usage) return { state: outcome.exitCode === 3 ? 'failed' : 'completed', ...outcome };
  if (run.stopping) return stoppedEnding(run.stopping);
  const changedNothing = problem?.usage || (problem && !planned);
  const isPassing = !run.halt && (problem ? problem.isPassing : leftOver?.isPassing);
  return {
    state: 'failed',
    exitCode: changedNothing ? 2 : 3,
    error: run.halt ?? problem?.error ?? leftOver?.error ?? 'The run stopped with work left',
    passingCause: isPassing && !changedNothing ? 'outage' : undefined,
  };
}

async function describeWorkLeft(files: MigrationFiles, { run }: MigrationRecord): Promise<WorkLeft | undefined> {
  const board = run.progress.pass && (await files.board(run.progress.pass.number).read());
  if (!board?.failed.length) return undefined;
  const error = describeFailedRanges(await readPlan({ files }), board.failed);
  return { error, isPassing: board.failed.some(({ permanent }) => !permanent) };
}
