// A verification is a pass that compares both sides and, if asked, one that repairs what it found.
// Where the two sides order rows differently, a pass that takes their digests comes first.
// Where it finds keys with no cell on one side, a pass that explains those comes before the repair.

import { displayName } from '../../cql/schema.js';
import { type Board, failuresByTable } from '../../lanes/board.js';
import type { Plan } from '../../model/plan.js';
import {
  addAlerts,
  type MigrationRecord,
  maxDeletePercentOf,
  noteLostRows,
  noteTimings,
  noteVerified,
} from '../../model/record.js';
import type { OpenVerification, Outcome, Pass, RunRequest, Stage } from '../../model/run.js';
import { isAbandoning, passesOf, storedAs } from '../../model/run.js';
import type { VerifyOptions } from '../../model/spec.js';
import type { Verification, VerifyReport } from '../../model/status-schema.js';
import { differencesLeft, sumCounts } from '../../model/tally.js';
import { expiryToleranceOf } from '../../model/time-policy.js';
import type { DigestState, ExplainState, RepairState, VerifyState } from '../../model/unit.js';
import { type Advised, advise, joinMessages, option } from '../../support/advice.js';
import { PermanentError, UsageError } from '../../support/errors.js';
import { sleep } from '../../support/time.js';
import { planReading } from '../changes/reading.js';
import { guardDeletes } from '../common/delete-guard.js';
import type { Operation, RunContext, StageRun, Stages, Transition } from '../common/operation.js';
import { allBut, endWith, finishStage, nameAt, readPlan, takeFinished } from '../common/operation.js';
import { abandonPass, openPass, type PassDefinition } from '../common/pass.js';
import { findDrift, haltedTables } from '../plan/drift.js';
import { findExpiring } from '../plan/expiring-tables.js';
import { splitGrownTables } from '../split/split.js';
import { explainRange, withoutExplained } from './bare-keys.js';
import { BY_DIGESTS, digestRange } from './comparing/by-digests.js';
import { type CheckedReading, planCheckedReading, type RecheckRequest } from './cross-check/cross-check.js';
import { digestUnitCount } from './digests/digest-buckets.js';
import { buildProof, explainedIn, gapsOf, markVerified, type VerifiedBoards } from './proof.js';
import { repairRange } from './repair-range.js';
import { countToRepair } from './repairing/repairer.js';
import { methodOf, openJudge, strategyOf } from './strategy.js';
import { verifyRange } from './verify-range.js';

export const verify: Operation<Extract<RunRequest, { kind: 'verify' }>> = {
  async check(context, { options }) {
    const { record } = context;
    if (options.sourceWins) await requireLiftableWritetimes(context);
    if (options.changed && options.sample < 100)
      throw new UsageError(
        advise`Give either ${option('verify', 'changed')} or ${option('verify', 'sample')}, not both.`,
      );
    if (options.changed && !record.changes)
      throw new UsageError(
        advise`${option('verify', 'changed')} needs a watcher for each node of the source; start one process that follows them all through ssh, or verify without it.`,
      );
  },

  async *stages(run, { options }) {
    yield* splitGrownTables(run);
    const { report } = yield* runVerification(run, options);
    return endWith(outcomeOf(report!));
  },
};

export const DIGEST: PassDefinition<DigestState> = {
  newState: () => ({ counts: {} }),
  firstStep: 'digest',
  steps: { digest: async (task) => digestRange(task, await openJudge(task)) },
  unitsOf: (table, position, progress) =>
    methodOf(progress.verification!, table, position) === BY_DIGESTS ? digestUnitCount(table) : 0,
  close: closeDigests,
};

export const VERIFY: PassDefinition<VerifyState> = {
  newState: () => ({ counts: {} }),
  firstStep: 'verify',
  steps: { verify: verifyRange },
  unitsOf: (table, position, progress) => methodOf(progress.verification!, table, position).unitsOf(table),
  close: closeComparing,
};

export const EXPLAIN: PassDefinition<ExplainState> = {
  newState: () => ({ counts: {} }),
  firstStep: 'compare',
  steps: { compare: explainRange },
  close: async (context) => openRepairOrConclude(context, await readBoards(context)),
};

export const REPAIR: PassDefinition<RepairState> = {
  newState: () => ({ chunks: [], counts: {} }),
  firstStep: 'repair',
  steps: { repair: repairRange },
  close: closeRepair,
};

/** What a cut-over asks of a verification, beyond a user's options. */
interface CutoverNeeds {
  isLive?: boolean;
  /** Whether the round of a cycle that has just ended will do. */
  followsCycle?: boolean;
  /** How long to wait before it begins. */
  pauseMs?: number;
}

interface VerificationResult {
  /** Undefined once a later verification of the same run has replaced it. */
  report: Advised<VerifyReport> | undefined;
  wasInterrupted: boolean;
}

const VERIFICATIONS: Stage[] = ['verification', 'interrupted verification'];

export async function* runVerification(
  run: StageRun,
  options: VerifyOptions,
  needs: CutoverNeeds = {},
): Stages<VerificationResult> {
  const finished = takeFinished(run, ...VERIFICATIONS);
  if (!finished) yield await openVerification(run, options, needs);
  const wasInterrupted = finished === 'interrupted verification';
  if (run.ahead.some((stage) => VERIFICATIONS.includes(stage))) return { report: undefined, wasInterrupted };
  const document = run.files.verifyReport(run.record.run.progress.verifiedIn!);
  const report = await document.read();
  if (!report) throw new PermanentError(`${document.key} is missing from the store.`);
  return { report, wasInterrupted };
}

async function openVerification(
  context: RunContext,
  options: VerifyOptions,
  { isLive, followsCycle, pauseMs }: CutoverNeeds,
): Promise<Transition> {
  if (pauseMs) await sleep(pauseMs, context.signal);
  const startedAt = new Date().toISOString();
  const plan = await readPlan(context);
  const drift = await findDrift(context, plan);
  const schemaSeconds = (Date.now() - Date.parse(startedAt)) / 1000;
  const skips = haltedTables(drift);
  const tolerance = options.expiryTolerance ?? expiryToleranceOf(context.record);
  const request = { purpose: 'recheck' as const, skips, tolerance, mayReuseRound: followsCycle };
  const planned = strategyOf({ options, isLive }).leavesMarks
    ? await planFor(context, plan, options, request)
    : undefined;
  const { reading, crossCheck } = planned ?? {};
  const open = { options, startedAt, gaps: gapsOf(drift), guarded: [], reading, crossCheck, isLive };
  const takesDigests = plan.tables.some((table, position) => methodOf(open, table, position) === BY_DIGESTS);
  return (record) => {
    planned?.note(record);
    noteTimings(record, { schemaSeconds });
    const verifyPass = openPass(record, takesDigests ? 'digest' : 'verify', skips).number;
    record.run.progress.verification = { ...open, verifyPass };
    addAlerts(
      record,
      drift.dropped.map(({ message }) => message),
    );
    if (drift.stopped.length > 0) record.currentAsOf = undefined;
  };
}

function planFor(
  context: RunContext,
  plan: Plan,
  { changed }: VerifyOptions,
  request: RecheckRequest,
): Promise<CheckedReading> {
  if (changed) return planCheckedReading(context, plan, request);
  return planReading(context, { ...request, scansAll: 'A full verification was asked for' });
}

async function requireLiftableWritetimes(context: RunContext): Promise<void> {
  const fixed = (await readPlan(context)).tables.find(({ shape }) => shape.writetime !== undefined);
  if (!fixed || !context.record.spec.writetime) return;
  throw new UsageError(
    advise`${displayName(fixed.source)} has a fixed writetime, so nothing can be written above the target's; leave out ${option('verify', 'source-wins')}.`,
  );
}

export function outcomeOf({ equal, gaps }: Advised<Verification>): Outcome {
  return { exitCode: equal ? 0 : 1, error: joinMessages(gaps ?? []) || undefined };
}

async function closeDigests(_context: RunContext, board: Board, pass: Pass): Promise<Transition> {
  return (record) => {
    const { progress } = record.run;
    const comparing = openPass(record, 'verify', [...pass.skips, ...failuresByTable(board).keys()]);
    comparing.digestedIn = pass.number;
    progress.verification = { ...progress.verification!, verifyPass: comparing.number, digestPass: pass.number };
  };
}

async function closeComparing(context: RunContext, board: Board): Promise<Transition> {
  const failures = failuresByTable(board);
  const found = board.tables.map(({ totals }) => sumCounts(totals));
  const hasBareKeys = (position: number): boolean => found[position]!.bareExtra + found[position]!.bareMissing > 0;
  const positions = [...found.keys()].filter((position) => hasBareKeys(position) && !failures.has(position));
  if (positions.length === 0) return openRepairOrConclude(context, await readBoards(context, board));

  const plan = await readPlan(context);
  const losses = positions.map((position) => ({ position, isAllGone: found[position]!.rowsCompared === 0 }));
  const expiring = await findExpiring(context, plan, losses);
  return (record) => {
    const explainPass = openPass(record, 'explain', allBut(plan, positions)).number;
    Object.assign(record.run.progress.verification!, { explainPass, expiring });
  };
}

async function readBoards({ record, files }: RunContext, compared?: Board): Promise<VerifiedBoards> {
  const { digestPass, verifyPass, explainPass } = record.run.progress.verification!;
  const read = async (pass?: number): Promise<Board | undefined> =>
    pass === undefined ? undefined : files.readWholeBoard(pass);
  const [digested, explained] = await Promise.all([read(digestPass), read(explainPass)]);
  return { digested, explained, compared: compared ?? (await read(verifyPass))! };
}

async function openRepairOrConclude(context: RunContext, boards: VerifiedBoards): Promise<Transition> {
  const open = context.record.run.progress.verification!;
  const { options } = open;
  const plan = await readPlan(context);
  const failures = failuresByTable(boards.compared);
  const repairs: number[] = [];
  const verification: OpenVerification = { ...open, gaps: [...open.gaps], guarded: [] };
  for (const [position, table] of boards.compared.tables.entries()) {
    if (failures.has(position)) continue;
    const counts = sumCounts(table.totals);
    const { extra } = withoutExplained(counts, explainedIn(boards, position));
    const name = nameAt(plan, position);
    const rows = Math.max(counts.rowsOnTarget, open.reading?.keyed[position]?.rows ?? 0);
    const losses = { deletes: options.deleteExtra ? extra : 0, rows };
    const mostPercent = maxDeletePercentOf(context.record, name, options.maxDeletePercent);
    const objection = guardDeletes(name, losses, mostPercent, context.record);
    if (objection) {
      verification.gaps.push(advise`${objection}.`);
      verification.guarded.push(position);
    }
    if (countToRepair(counts, verification, position) > 0) repairs.push(position);
  }
  if (repairs.length === 0) return conclude(context, verification, boards);
  return (record) => {
    record.run.progress.verification = verification;
    record.hasApplied = true;
    record.repairCount++;
    // A repair that is given up leaves no list of these differences for a later cut-over.
    for (const position of repairs) delete record.changes?.verified[nameAt(plan, position)];
    openPass(record, 'repair', allBut(plan, repairs));
  };
}

async function closeRepair(context: RunContext, board: Board, pass: Pass): Promise<Transition> {
  const { record, files } = context;
  const { progress } = record.run;
  const verification = progress.verification!;
  const plan = await readPlan(context);
  const failures = failuresByTable(board);
  if (failures.size > 0 && !isAbandoning(pass)) {
    const gaps = Array.from(
      failures,
      ([position, error]) => advise`${nameAt(plan, position)} could not be repaired in full (${error}).`,
    );
    return (stored) => {
      stored.run.progress.verification!.gaps.push(...gaps);
      abandonPass(stored, pass, allBut(plan, failures.keys()));
    };
  }

  // One that an earlier request gave up has no verdict.
  const close = progress.isInherited
    ? closeVerification
    : await conclude(context, verification, {
        ...(await readBoards(context)),
        repaired: await files.readWholeBoard(storedAs(pass)),
      });
  return (stored) => {
    for (const position of failures.keys()) noteLostRows(stored, nameAt(plan, position));
    stored.spentPasses.push(pass.number, storedAs(pass));
    close(stored);
  };
}

async function conclude(
  context: RunContext,
  verification: OpenVerification,
  boards: VerifiedBoards,
): Promise<Transition> {
  const { record, files } = context;
  const { report, whole } = await buildProof(context, verification, boards);
  const mark = markVerified(verification, await readPlan(context), report, whole);
  await files.verifyReport(record.run.number).write(report);
  return (stored) => {
    stored.verifiedIn = stored.run.number;
    stored.run.progress.verifiedIn = stored.run.number;
    for (const table of report.tables) {
      const left = differencesLeft(table);
      if (left > 0 || (report.samplePercent === 100 && !report.gaps?.length)) noteVerified(stored, table.name, left);
    }
    mark(stored);
    if (report.proof === 'full' && !verification.wasInterrupted && !boards.repaired) noteTiming(stored, report);
    closeVerification(stored);
  };
}

function noteTiming(record: MigrationRecord, { startedAt, finishedAt }: Advised<VerifyReport>): void {
  const seconds = (Date.parse(finishedAt) - Date.parse(startedAt!)) / 1000;
  noteTimings(record, { verifySeconds: Math.max(0, seconds - (record.changes?.latest?.seconds ?? 0)) });
}

function closeVerification(record: MigrationRecord): void {
  const { progress } = record.run;
  const { wasInterrupted } = progress.verification!;
  record.spentPasses.push(...passesOf(progress.verification!));
  progress.verification = undefined;
  finishStage(record, wasInterrupted ? 'interrupted verification' : 'verification');
}
