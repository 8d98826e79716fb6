import type { MigrationFiles } from '../../documents/migration-files.js';
import { type MigrationRecord, owesFinalThroughput, stateOf } from '../../model/record.js';
import type { Pass } from '../../model/run.js';
import type { CutoverReport, MigrationStatus, VerifyReport } from '../../model/status-schema.js';
import { restartDueAt } from '../../model/timer-rules.js';
import { type Advised, advise, runCommand, splitAdvice } from '../../support/advice.js';
import { NotFoundError } from '../../support/errors.js';

/** The fields of a status that belong to one run. */
export type RunView = Pick<
  Advised<MigrationStatus>,
  | 'run'
  | 'instanceId'
  | 'restartAt'
  | 'operation'
  | 'state'
  | 'stopping'
  | 'exitCode'
  | 'error'
  | 'startedAt'
  | 'finishedAt'
  | 'cycles'
> & {
  pass?: Pass;
  /** The run whose report holds the verification to show. */
  verifiedIn?: number;
};

/** Without a number, the latest run, as a later pause or cancel of the idle migration has left it. */
export function viewOfRun(record: MigrationRecord, asked?: number): RunView {
  const { run, cycles, hold } = record;
  const number = asked === undefined ? undefined : lastRestartOf(record, asked);
  if (number !== undefined && number !== run.number) return viewOfEnded(record, number);
  const { result, progress } = run;
  const restartAt = restartDueAt(record);
  const view: RunView = {
    run: run.number,
    instanceId: run.owner.instanceId,
    restartAt: restartAt === undefined ? undefined : new Date(restartAt).toISOString(),
    operation: run.request.kind,
    state: result?.state ?? stateOf(record),
    stopping: run.stopping,
    exitCode: result?.exitCode,
    error: result?.error,
    startedAt: run.startedAt,
    finishedAt: result?.finishedAt,
    cycles,
    pass: progress.pass,
    verifiedIn: progress.verifiedIn ?? record.verifiedIn,
  };
  return hold && number === undefined ? { ...view, state: hold, exitCode: 3, error: undefined } : view;
}

/** Whoever follows a run also follows the timer's restarts of it. */
export function lastRestartOf({ run, endedRuns }: MigrationRecord, number: number): number {
  const newestFirst = [{ number: run.number, restartOf: run.restart?.of }, ...endedRuns];
  const first = newestFirst.find((each) => each.number === number)?.restartOf ?? number;
  return newestFirst.find(({ restartOf }) => restartOf === first)?.number ?? number;
}

function viewOfEnded({ id, endedRuns, cycles, verifiedIn }: MigrationRecord, number: number): RunView {
  const ended = endedRuns.find((each) => each.number === number);
  if (!ended)
    throw new NotFoundError(`The migration ${id} has no recent run ${number}; ask for its status without one.`);
  const { state, exitCode, error, finishedAt, cycleCount } = ended.result;
  return {
    ...{ run: number, operation: ended.operation, state, exitCode, error, startedAt: ended.startedAt, finishedAt },
    instanceId: ended.instanceId,
    cycles: cycles.filter((cycle) => cycle.number <= cycleCount),
    verifiedIn: ended.verifiedIn ?? (verifiedIn !== undefined && verifiedIn < number ? verifiedIn : undefined),
  };
}

export async function readVerifyReport(files: MigrationFiles, run?: number): Promise<VerifyReport> {
  const { verifiedIn } = viewOfRun(await files.readRecord(), run);
  const report = verifiedIn === undefined ? undefined : await files.verifyReport(verifiedIn).read();
  if (!report)
    throw new NotFoundError(
      advise`The migration ${files.id} has not been verified yet; ${runCommand('verify')} first.`,
    );
  return splitAdvice(report);
}

export async function readCutoverReport(files: MigrationFiles, run?: number): Promise<CutoverReport> {
  const record = await files.readRecord();
  const { cutover, earlierCutoverReport, spec } = record;
  // A run that only went on to set the final throughput has no report of its own.
  const own = run === undefined ? undefined : await files.cutoverReport(lastRestartOf(record, run)).read();
  const report = own ?? earlierCutoverReport ?? (cutover && (await files.cutoverReport(cutover.run).read()));
  if (!report)
    throw new NotFoundError(advise`The migration ${files.id} has had no cut-over yet; ${runCommand('cutover')} first.`);
  return splitAdvice({ ...report, finalThroughput: owesFinalThroughput(record) ? undefined : spec.finalThroughput });
}
