import { displayName } from '../../cql/schema.js';
import type { RunRequest } from '../../model/run.js';
import { type CutoverOptions, syncOptionsSchema, verifyOptionsSchema } from '../../model/spec.js';
import type { Cycle, VerifyReport } from '../../model/status-schema.js';
import { differencesFound, differencesLeft } from '../../model/tally.js';
import { type Advised, advise, runCommand } from '../../support/advice.js';
import { UsageError } from '../../support/errors.js';
import { type Operation, type RunContext, readPlan, type StageRun, type Stages } from '../common/operation.js';
import { splitGrownTables } from '../split/split.js';
import { syncCycle } from '../sync/sync.js';
import { runVerification } from '../verify/verification.js';
import { changedTables, giveLiveVerdict, giveVerdict, isWhole } from './verdict.js';

/** One to catch up, one for writes that were in flight, and one that must find nothing. */
const MAX_CYCLES = 3;
/** One for the races of the copy, one for those of that repair, and one that only looks. */
const MAX_LIVE_VERIFICATIONS = 3;
// Gives a writer that goes past the target the time to show, however small the tables are.
const LIVE_PAUSE_MS = 3000;

export const cutover: Operation<Extract<RunRequest, { kind: 'cutover' }>> = {
  async check(context, { options }) {
    if (options.live) await requireOwnWritetimes(context);
  },
  stages: (run, { options }) => (options.live ? underDualWrites(run, options) : withWritesStopped(run, options)),
};

/** Cycles until one finds nothing, then a verification, then the verdict. */
async function* withWritesStopped(run: StageRun, { maxDeletePercent, expiryTolerance }: CutoverOptions): Stages {
  const syncOptions = syncOptionsSchema.parse({ maxDeletePercent });
  const verifyOptions = verifyOptionsSchema.parse({ expiryTolerance, changed: true });
  const cycles: Advised<Cycle>[] = [];
  async function* nextCycle(): Stages<Advised<Cycle>> {
    const cycle = yield* syncCycle(run, syncOptions);
    cycles.push(cycle);
    return cycle;
  }

  yield* splitGrownTables(run);
  for (;;) {
    let cycle = yield* nextCycle();
    while (foundChanges(cycle) && cycles.length < MAX_CYCLES) cycle = yield* nextCycle();
    if (!foundNothing(cycle)) return giveVerdict(run, cycles);

    const { report, wasInterrupted } = yield* runVerification(run, verifyOptions, { followsCycle: true });
    if (!wasInterrupted) return giveVerdict(run, cycles, report);

    // After an interruption, one more cycle has to show that the source has not changed meanwhile.
    cycle = yield* nextCycle();
    if (!isWhole(cycle)) return giveVerdict(run, cycles);
    // A proof by changes is quickly made again, and its cross-check may be hours old.
    if (foundNothing(cycle) && report && report.proof !== 'changes') return giveVerdict(run, cycles, report);
  }
}

/** Nothing stops, so there is no quiet cycle to wait for: verifications repair, until one has nothing to repair. */
async function* underDualWrites(
  run: StageRun,
  { maxDeletePercent, expiryTolerance, sourceWins }: CutoverOptions,
): Stages {
  yield* splitGrownTables(run);
  for (let count = 1; ; count++) {
    const repair = count < MAX_LIVE_VERIFICATIONS;
    const repairs = repair ? { repair, deleteExtra: true, sourceWins } : {};
    const options = verifyOptionsSchema.parse({ maxDeletePercent, expiryTolerance, ...repairs });
    const { report, wasInterrupted } = yield* runVerification(run, options, { isLive: true, pauseMs: LIVE_PAUSE_MS });
    // What an interrupted verification compared may be hours old.
    if (report && !wasInterrupted && !hasRepaired(report)) return giveLiveVerdict(run, report, count);
  }
}

/** A cycle that left a table or a row out has found neither changes nor nothing. */
function foundChanges(cycle: Advised<Cycle>): boolean {
  return isWhole(cycle) && changedTables(cycle).length > 0;
}

function foundNothing(cycle: Advised<Cycle>): boolean {
  return isWhole(cycle) && changedTables(cycle).length === 0;
}

function hasRepaired({ tables }: Advised<VerifyReport>): boolean {
  return tables.some((table) => differencesFound(table) > differencesLeft(table));
}

async function requireOwnWritetimes(context: RunContext): Promise<void> {
  const { tables } = await readPlan(context);
  const fixed = tables.find(({ shape }) => shape.writetime !== undefined);
  if (context.record.spec.writetime && !fixed) return;
  const subject = fixed ? `${displayName(fixed.source)} has a fixed writetime` : 'This migration keeps no writetimes';
  throw new UsageError(
    advise`${subject}, so a repair could undo a newer write of the application; stop the writers and ${runCommand('cutover', { live: false })}.`,
  );
}
