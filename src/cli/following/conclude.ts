import type { MigrationStatus } from '../../model/status-schema.js';
import { describeDirection } from '../../presentation/sentences.js';
import { copyTable } from '../../presentation/tables.js';
import { actionsInError, joinAdvice, type Plain, splitAdvice } from '../../support/advice.js';
import { type Context, EXIT } from '../context/context.js';
import { describeCutover, describeCycle, describeVerification } from '../output/reports.js';
import { describeLimits, describeRejected, describeRestarts, describeTrouble, headline } from '../output/status.js';
import { layOut } from '../output/table.js';
import { tell } from '../output/terminal.js';
import { follow } from './follow.js';
import { saveCutoverReport } from './output-file.js';

const REJECTED_SHOWN = 10;

/** Follows an operation to its end, says how it went and what to do next, and gives its exit code. */
export async function seeThrough(
  context: Context,
  started: MigrationStatus,
  { writes }: { writes?: boolean } = {},
): Promise<number> {
  if (started.alreadyDone) return sayNothingWasDone(context, started);
  if (writes) tell(describeDirection(started));
  // What the first copy warned of is in `status`, and is not repeated at every sync.
  const standing = context.worded(started).warnings;
  if (started.operation !== 'migrate') for (const warning of standing) context.told.add(warning);
  const status = await follow(context, started);
  // A cut-over's verdict comes with every warning that still stands.
  const toldNow = new Set([...context.told].filter((warning) => !standing.includes(warning)));
  const shown = context.worded(status);
  const news = { ...shown, warnings: shown.warnings.filter((warning) => !context.told.has(warning)) };
  const api = await context.api();
  const { id, run, operation, exitCode = EXIT.done } = status;
  const isDone = status.state === 'completed';

  if (isDone && operation === 'verify') {
    const report = await api.verifyReport(id, { run });
    // Its gaps are the run's error, and are said once.
    const lines = [...describeTrouble({ ...news, error: undefined }), ...describeVerification(context.worded(report))];
    context.print(merged(status, { ...report, startedAt: status.startedAt }), () => lines);
    return exitCode;
  }
  if (isDone && operation === 'cutover') {
    const report = await api.cutoverReport(id, { run });
    const files = await saveCutoverReport(report, context.flags.report);
    const next = report.safe ? [`After the switch, remove the staged copy: ${context.commandLine(`clean ${id}`)}`] : [];
    context.print(merged(status, { ...report, files }), (worded) => [
      ...describeCutover({ ...worded, warnings: worded.warnings.filter((each) => !toldNow.has(each)) }),
      `Report: ${files.join(' and ')}`,
      ...next,
    ]);
    return exitCode;
  }

  const rejected = await api.rejectedRows(id, { limit: REJECTED_SHOWN });
  const [cycle] = shown.cycles;
  const runsCycle = operation === 'sync' || operation === 'recopy';
  const isOwnCycle =
    cycle && Date.parse(cycle.startedAt) + 1000 * cycle.durationSeconds >= Date.parse(status.startedAt);
  const hasNewCycle = runsCycle && isOwnCycle && status.phase === undefined && status.exitCode !== undefined;
  const isNewlyVerified = operation === 'migrate' && (status.verification?.finishedAt ?? '') >= status.startedAt;
  const verification = isNewlyVerified ? describeVerification(context.worded(await api.verifyReport(id, { run }))) : [];
  context.print({ ...status, rejected: rejected.rows }, () => [
    ...(operation === 'migrate' ? [...layOut(copyTable(status)), ...(status.notes ?? [])] : []),
    ...(hasNewCycle ? describeCycle(cycle, shown) : []),
    ...verification,
    ...describeRejected(rejected, context.commandLine(`status ${id} --rejected`)),
    ...describeRestarts(status),
    ...describeTrouble(news),
    headline(status),
    ...nextSteps(context, status),
  ]);
  return exitCode;
}

/** It exits as the earlier run did, so that a script which repeats a command after a kill gets the same answer. */
async function sayNothingWasDone(context: Context, status: MigrationStatus): Promise<number> {
  const { id, source, operation, state, exitCode = EXIT.done } = status;
  const { rows } = await (await context.api()).rejectedRows(id, { limit: REJECTED_SHOWN });
  const subject =
    operation === 'migrate' ? `the ${source === 'files' ? 'import' : 'migration'} ${id}` : `the ${operation} of ${id}`;
  const ending =
    state === 'cancelled'
      ? 'was cancelled'
      : `had already ended${exitCode === 0 ? '' : `, with exit code ${exitCode}`}`;
  const again =
    operation === 'migrate'
      ? `To do it all again, run ${source === 'files' ? 'import' : 'migrate'} with --again.`
      : `To do it again: ${context.commandLine(`${operation} ${id}`)}`;
  const canSync =
    operation === 'migrate' && source !== 'files' && state === 'completed' && !status.cleaned && !status.switchedAt;
  const hasLimits = source !== 'files' && (Object.keys(status.limits).length > 0 || status.rowTtls !== undefined);
  context.print({ ...status, rejected: rows }, ({ error }) => [
    `Nothing was done, and no row was written: ${subject} ${ending}.`,
    // A repeated command may have changed them.
    ...(hasLimits ? [`These hold for its later runs. ${describeLimits(status)}`] : []),
    ...(error ? [`Error: ${error}`] : []),
    ...(canSync ? [`To carry over what has changed since: ${context.commandLine(`sync ${id}`)}`] : []),
    ...(status.switchedAt ? [] : [again]),
    ...nextSteps(context, status),
  ]);
  return exitCode;
}

function merged<Report extends Plain>(status: MigrationStatus, report: Report): MigrationStatus & Report {
  return splitAdvice<object>({ ...joinAdvice(status), ...joinAdvice<Plain>(report) }) as MigrationStatus & Report;
}

export function nextSteps(context: Context, status: MigrationStatus): string[] {
  const { id, state, rowsRejected, nextSyncAt, cleaned, source, failedRanges } = status;
  const resume = context.commandLine(`resume ${id}`);
  const [failed] = failedRanges;
  const leaveOut =
    failed && source !== 'files'
      ? [`To go on without that table, first: ${context.commandLine(`exclude ${id} --table ${failed.table}`)}`]
      : [];
  // Such an error says what to do, and a resume would only meet it again.
  if (state === 'failed' && actionsInError(status).some(({ options }) => options.again)) return [];
  if (state === 'paused' || state === 'failed') return [`To go on: ${resume}`, ...leaveOut];
  const steps: string[] = [];
  if (state === 'completed' && rowsRejected > 0 && !cleaned && source !== 'files') {
    steps.push(`To try the rejected rows again: ${resume}`);
  }
  if (state === 'completed' && rowsRejected > 0 && source === 'files')
    steps.push('Fix the rejected rows, and import them as a file of their own.');
  if (nextSyncAt && !context.flags.app)
    steps.push(`Scheduled syncs run while this does: ${context.commandLine('serve')}`);
  return steps;
}
