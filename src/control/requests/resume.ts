import { type MigrationRecord, owesFinalThroughput, stateOf } from '../../model/record.js';
import { noProgress, type Run, type RunRequest } from '../../model/run.js';
import { syncOptionsSchema } from '../../model/spec.js';
import { progressAfterOpenPass, toStart } from './requests.js';
import type { NextRun } from './runs.js';
import { nameOf, permit, refuse } from './state-table.js';

// A verification that has run for less is begun anew, as that costs little and leaves no comparison stale.
const WORTH_CONTINUING_MS = 300_000;

/** Continues the latest run. After one that has ended by itself, it tries again whatever was rejected or refused. */
export function toResume(record: MigrationRecord): NextRun {
  permit(record, 'resume');
  const { request, progress, result } = record.run;
  if (stateOf(record) === 'cancelled')
    refuse(record, `was cancelled; start the ${request.kind === 'migrate' ? 'sync' : request.kind} anew`);
  if (result!.state === 'completed') return afterCompleted(record);

  const hasPassedCutover = request.kind === 'cutover' && progress.outcome?.exitCode === 0;
  if (hasPassedCutover) return { request, progress };
  refuseWritesAfterCutover(record, request);
  // With a table stopped no pass is left, so the same request starts over.
  if (progress.outcome?.exitCode === 3) return { request, progress: noProgress() };
  const hasCompared = (progress.verification && !progress.isInherited) || progress.verifiedIn !== undefined;
  if (!hasCompared) return { request, progress: structuredClone(progress) };
  if (isWorthContinuing(record.run)) {
    const verification = { ...progress.verification!, wasInterrupted: true };
    return { request, progress: { ...structuredClone(progress), verification } };
  }
  const finished = progress.finished.filter((stage) => stage === 'copy');
  return { request, progress: { ...progressAfterOpenPass(record, false), finished } };
}

/** Its oldest comparison is then at most twice as old as it would have been. */
function isWorthContinuing({ progress: { verification }, result }: Run): boolean {
  if (!verification || verification.gaps.length > 0) return false;
  const stoppedAt = Date.parse(result!.stoppedAt);
  const ranMs = stoppedAt - Date.parse(verification.startedAt);
  return ranMs >= WORTH_CONTINUING_MS && Date.now() - stoppedAt <= ranMs;
}

function afterCompleted(record: MigrationRecord): NextRun {
  const { copy, cycles, hasApplied, cleaned, switchedAt, hold, run } = record;
  const mayWrite = !cleaned && switchedAt === undefined;
  const isCopyShort = copy!.rowsRejected > 0 || copy!.problem !== undefined;
  if (mayWrite && isCopyShort && !hasApplied) return { request: { kind: 'migrate' }, progress: noProgress() };
  const lastCycle = cycles.find(({ dryRun }) => !dryRun);
  const owesRows = lastCycle ? lastCycle.rowsRejected > 0 || copy!.problem !== undefined : isCopyShort;
  if (mayWrite && (owesRows || hold === 'paused'))
    return toStart(record, { kind: 'sync', options: syncOptionsSchema.parse({}) });
  if (owesFinalThroughput(record)) return { request: run.request, progress: run.progress };
  return refuse(record, 'has completed, and has nothing left to resume');
}

function refuseWritesAfterCutover(record: MigrationRecord, request: RunRequest): void {
  if (record.switchedAt) permit(record, nameOf(request), request.kind !== 'migrate' && request.options.afterCutover);
}
