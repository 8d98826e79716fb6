import { currentAsOf, type MigrationRecord, warningsOf } from '../../model/record.js';
import type { Cutover, Cycle, TableVerification, VerifyReport } from '../../model/status-schema.js';
import { differencesLeft, withoutSamples } from '../../model/tally.js';
import { type Advised, advise, command, commandLine, type Message, runCommand } from '../../support/advice.js';
import { sumOf } from '../../support/sum.js';
import type { RunContext, Transition } from '../common/operation.js';
import { findSourceWarnings } from './source-warnings.js';

type Grounds = Omit<Advised<Cutover>, 'finishedAt' | 'safe' | 'proof'>;

/** It is safe to switch only when a cycle found nothing to carry over, and a verification proved both sides equal. */
export function giveVerdict(
  context: RunContext,
  cycles: Advised<Cycle>[],
  verified?: Advised<VerifyReport>,
): Promise<Transition> {
  const cycle = cycles.at(-1)!;
  // A cut-over that ended early cannot tell catching up from a source that is still being written.
  const changing = isWhole(cycle) ? changedTables(cycle) : [];
  const reasons = [...reasonsIn(cycle, changing, context.record.id), ...reasonsAgainst(verified, adviseRepair)];
  const changingTables = changing.map(({ name }) => name);
  const grounds = { cycles: cycles.length, changingTables, reasons, expiredRows: countExpired(cycles, verified) };
  return conclude(context, grounds, verified, currentAsOf(context.record));
}

/** Under dual writes it is safe when a verification has found nothing that lasts, and nothing to repair. */
export async function giveLiveVerdict(
  context: RunContext,
  verified: Advised<VerifyReport>,
  verifications: number,
): Promise<Transition> {
  const changingTables = verified.tables.filter((table) => differencesLeft(table) > 0).map(({ name }) => name);
  const reasons = reasonsAgainst(verified, (table) => adviseDualWrites(table, context.record));
  if (changingTables.length > 0 && (await context.sides()).target.provisioning)
    reasons.push(adviseHeadroom(context.record));
  const grounds = { cycles: 0, verifications, changingTables, reasons, expiredRows: countExpired([], verified) };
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

/** Rows that expired or were renewed are no sign of a writer. */
export function changedTables({ tables }: Advised<Cycle>): Cycle['tables'] {
  return tables.filter(
    (table) => table.inserts + table.updates + table.deletes + table.deletesHeld + table.rowsRejected > 0,
  );
}

function countExpired(cycles: Advised<Cycle>[], verified: Advised<VerifyReport> | undefined): number | undefined {
  const sinceLastCycle = sumOf(verified?.tables ?? [], ({ expiredBareRows = 0 }) => expiredBareRows);
  return sumOf(cycles, ({ expired = 0 }) => expired) + sinceLastCycle || undefined;
}

async function conclude(
  context: RunContext,
  grounds: Grounds,
  verified: Advised<VerifyReport> | undefined,
  asOf: string | undefined,
): Promise<Transition> {
  const { record, files } = context;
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
    warnings: [...warningsOf(record), ...(await findSourceWarnings(context))],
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

function reasonsIn(
  { complete, problems, rowsRejected }: Advised<Cycle>,
  changing: Cycle['tables'],
  id: string,
): Message[] {
  const reasons = complete ? [] : [...problems];
  const names = changing.map(({ name }) => name).join(', ');
  if (changing.length > 0)
    reasons.push(
      advise`The source is still changing in ${names}; stop any writer, and ${runCommand('cutover')} again.`,
    );
  for (const { name, inserts, updates, deletes, bareDeletes } of changing) {
    if (inserts + updates > 0 || bareDeletes !== deletes) continue;
    const stating = commandLine('limit', id, { 'row-ttl': `${name}=SECONDS` });
    reasons.push(
      advise`In the last cycle ${name} only lost rows with no cell, and CQL does not show whether those were deleted or expired. If they have a TTL, say so: ${stating}`,
    );
  }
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

/** A writer is blamed only where a write from during this run is on one side alone. */
function adviseDualWrites({ extra, oneSidedWrites }: TableVerification, { run }: Readonly<MigrationRecord>): Message {
  const again = command('cutover', { live: true });
  if (oneSidedWrites)
    return advise`something writes to one side of it only, or a proxy drops writes that the target refuses: ${oneSidedWrites} of them were written during this cut-over. See that every write reaches both sides, and run ${again} again`;
  const seen = 'none of them shows a write during this cut-over';
  if (run.request.kind === 'cutover' && run.request.options.sourceWins)
    return advise`${seen}, and writing above the target's writetimes has not made them equal. A tombstone that is dated ahead, or a counter that was deleted on the target, would explain that. Look at their keys in the verification, or run ${again} again`;
  const removal = extra > 0 ? ', which also deletes the rows that only the target has' : '';
  return advise`${seen}. The target may have missed an earlier write, or have one of its own. If the source is right, ${runCommand('cutover', { live: true, 'source-wins': true })}${removal}`;
}

function adviseHeadroom({ id, limits }: Readonly<MigrationRecord>): Message {
  const cap = limits.maxRuPerSecond ? `a cap of ${limits.maxRuPerSecond} RU/s` : 'no cap on request units';
  const lowering = commandLine('limit', id, { 'max-ru-per-second': 'N' });
  return advise`The migration has ${cap}, and a proxy may drop an application's write that Cosmos DB throttles. To leave the application room, give it what a table's throughput has to spare at the application's peak: ${lowering}`;
}
