import { currentAsOf, warningsOf } from '../../model/record.js';
import type { Cutover, Cycle, TableVerification, VerifyReport } from '../../model/status-schema.js';
import { differencesLeft, withoutSamples } from '../../model/tally.js';
import { type Advised, advise, command, type Message, runCommand } from '../../support/advice.js';
import type { RunContext, Transition } from '../common/operation.js';

type Grounds = Omit<Advised<Cutover>, 'finishedAt' | 'safe' | 'proof'>;

/** It is safe to switch only when a cycle found nothing to carry over, and a verification proved both sides equal. */
export function giveVerdict(
  context: RunContext,
  cycles: Advised<Cycle>[],
  verified?: Advised<VerifyReport>,
): Promise<Transition> {
  const cycle = cycles.at(-1)!;
  // A cut-over that ended early cannot tell catching up from a source that is still being written.
  const changingTables = isWhole(cycle) ? cycle.tables.map(({ name }) => name) : [];
  const reasons = [...reasonsIn(cycle, changingTables), ...reasonsAgainst(verified, adviseRepair)];
  return conclude(context, { cycles: cycles.length, changingTables, reasons }, verified, currentAsOf(context.record));
}

/** Under dual writes it is safe when a verification has found nothing that lasts, and nothing to repair. */
export async function giveLiveVerdict(
  context: RunContext,
  verified: Advised<VerifyReport>,
  verifications: number,
): Promise<Transition> {
  const changingTables = verified.tables.filter((table) => differencesLeft(table) > 0).map(({ name }) => name);
  const grounds = { cycles: 0, verifications, changingTables, reasons: reasonsAgainst(verified, adviseDualWrites) };
  const asOf = verified.equal ? verified.startedAt : undefined;
  const transition = await conclude(context, grounds, verified, asOf);
  return (stored) => {
    transition(stored);
    stored.currentAsOf = asOf;
  };
}

export function isWhole({ complete, rowsRejected }: Advised<Cycle>): boolean {
  return complete && rowsRejected === 0;
}

async function conclude(
  { record, files }: RunContext,
  grounds: Grounds,
  verified: Advised<VerifyReport> | undefined,
  asOf: string | undefined,
): Promise<Transition> {
  const safe = verified?.equal === true && grounds.reasons.length === 0;
  const verdict: Advised<Cutover> = { finishedAt: new Date().toISOString(), safe, ...grounds, proof: verified?.proof };
  await files.cutoverReport(record.run.number).write({
    version: 1,
    id: record.id,
    source: record.spec.source ?? '',
    target: record.spec.target,
    ...verdict,
    currentAsOf: asOf,
    verification: verified && withoutSamples(verified),
    recentCycles: record.cycles,
    warnings: warningsOf(record),
  });
  return (stored) => {
    stored.cutover = { run: stored.run.number, verdict };
    stored.earlierCutoverReport = undefined;
    stored.run.progress.outcome = { exitCode: safe ? 0 : 1 };
    if (!safe) return;
    stored.switchedAt ??= verdict.finishedAt;
    stored.scheduleStopped = true;
  };
}

function reasonsIn({ complete, problems, rowsRejected }: Advised<Cycle>, changingTables: string[]): Message[] {
  const reasons = complete ? [] : [...problems];
  if (changingTables.length > 0)
    reasons.push(
      advise`The source is still changing in ${changingTables.join(', ')}; stop its writers and ${runCommand('cutover')} again.`,
    );
  if (rowsRejected > 0) reasons.push(`The target rejected ${rowsRejected} rows; see their reasons in the status.`);
  return reasons;
}

function reasonsAgainst(
  verified: Advised<VerifyReport> | undefined,
  remedy: (table: TableVerification) => Message,
): Message[] {
  const differing = verified?.tables.filter((table) => differencesLeft(table) > 0) ?? [];
  const describe = (table: TableVerification): Message =>
    advise`${table.name} differs in ${differencesLeft(table)} rows; ${remedy(table)}.`;
  return [...(verified?.gaps ?? []), ...differing.map(describe)];
}

function adviseRepair({ extra }: TableVerification): Message {
  return advise`make sure that nothing writes to it, and ${runCommand('verify', { repair: true, 'delete-extra': extra > 0 || undefined })}`;
}

function adviseDualWrites({ extra }: TableVerification): Message {
  const removal = advise`. Rows that only the target has are removed by ${command('verify', { 'delete-extra': true })}`;
  return advise`something writes to one side of it only, so send every writer through both, and run ${command('cutover', { live: true })} again${extra > 0 ? removal : ''}`;
}
