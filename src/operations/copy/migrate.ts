import { type Board, failuresByTable } from '../../lanes/board.js';
import { describeBareRows, noteStagedRows } from '../../model/bare-rows.js';
import { addWarnings, type FirstCopy, type MigrationRecord, rowTtlOf } from '../../model/record.js';
import { verifyOptionsSchema } from '../../model/spec.js';
import { sumCounts } from '../../model/tally.js';
import type { CopyState } from '../../model/unit.js';
import { sourceKindOf } from '../../sources/source-kinds.js';
import type { Operation, RunContext, StageRun, Stages, Transition } from '../common/operation.js';
import { endWith, finishStage, readPlan, takeFinished } from '../common/operation.js';
import { describeFailedRanges, openPass, type PassDefinition } from '../common/pass.js';
import { noteLateSchemaChanges } from '../plan/prepare.js';
import { outcomeOf, runVerification } from '../verify/verification.js';
import { extractPart } from './extract.js';
import { load } from './load.js';

export const migrate: Operation<{ kind: 'migrate' }> = {
  async *stages(run) {
    const { record } = run;
    const { problem } = yield* firstCopy(run);
    if (problem) return endWith({ exitCode: 3, error: problem });
    if (!record.spec.verify) return endWith({ exitCode: copyExitCode(record) });

    const { report } = yield* runVerification(run, verifyOptionsSchema.parse({}));
    const verified = outcomeOf(report!);
    return endWith({ ...verified, exitCode: Math.max(verified.exitCode, copyExitCode(record)) });
  },
};

export const COPY: PassDefinition<CopyState> = {
  newState: () => ({ chunks: [], counts: {} }),
  firstStep: 'extract',
  steps: { extract: extractPart, load },
  hasParts: true,
  retriesRejected: true,
  close: closeCopy,
};

async function* firstCopy(run: StageRun): Stages<FirstCopy> {
  if (!takeFinished(run, 'copy')) yield (record) => openPass(record, 'copy');
  return run.record.copy!;
}

function copyExitCode({ copy, lateSchemaChanges }: Readonly<MigrationRecord>): number {
  return copy!.rowsRejected > 0 || lateSchemaChanges.length > 0 ? 1 : 0;
}

/** A table that refused a range for good stops alone. The copy is over for the others, which can be synced. */
async function closeCopy(context: RunContext, board: Board): Promise<Transition> {
  const { dropped, excluded } = await noteLateSchemaChanges(context);
  const outOfScope = new Set([...dropped.map(({ position }) => position), ...excluded]);
  const failed = board.failed.filter(({ unit }) => !outOfScope.has(unit.table));
  const plan = await readPlan(context);
  const problem = describeFailedRanges(plan, failed);
  const cutShort = dropped.filter(({ position }) => failuresByTable(board).has(position));
  const totals = board.tables.map((table) => table.totals);
  const { rowsRejected } = sumCounts(...totals);
  // The plan's sample may have missed them.
  const withBareRows = plan.tables.filter(
    ({ shape }, position) => totals[position]?.pagesWithBareRows && shape.ttl === undefined,
  );
  return (record) => {
    if (sourceKindOf(record.spec).isLive) {
      noteStagedRows(record, plan, totals);
      const asSetNow = withBareRows.map((table) => ({ ...table, shape: { rowTtl: rowTtlOf(record, table) } }));
      addWarnings(record, asSetNow.map(describeBareRows));
    }
    record.copy = { finishedAt: new Date().toISOString(), rowsRejected, problem };
    record.lateSchemaChanges = [...new Set([...record.lateSchemaChanges, ...cutShort.map(({ message }) => message)])];
    // Each range was read after this time, so the target has at least what the source had then.
    if (!problem && copyExitCode(record) === 0) record.currentAsOf ??= record.createdAt;
    finishStage(record, 'copy');
  };
}
