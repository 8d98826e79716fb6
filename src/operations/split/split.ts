// A table that has grown gets more ranges. A pass copies each range's snapshot into a new generation of smaller ones,
// one write of the plan makes that the table's, and only then is the old one removed.

import { displayName } from '../../cql/schema.js';
import { type Board, failuresByTable } from '../../lanes/board.js';
import type { SplitState } from '../../model/pass-states.js';
import type { Pass, Split } from '../../model/run.js';
import { log } from '../../support/log.js';
import { allBut, type RunContext, readPlan, type StageRun, type Stages, type Transition } from '../common/operation.js';
import { openPass, type PassDefinition } from '../common/pass.js';
import { findSplits } from './find-splits.js';
import { splitRange } from './split-range.js';

export const SPLIT: PassDefinition<SplitState> = {
  newState: () => ({ counts: {} }),
  firstStep: 'split',
  steps: { split: splitRange },
  // A table with a failed range only keeps the ranges that it has.
  closesAfterOutage: true,
  close: closeSplit,
};

export async function* splitGrownTables(run: StageRun): Stages<void> {
  const { hasSplit, finished } = run.record.run.progress;
  if (hasSplit || finished.length > 0) return;
  const plan = await readPlan(run);
  const splits = await findSplits(run, plan);
  if (splits.length === 0) return;
  const positions = splits.map(({ from }) => from.table);
  yield (record) => {
    openPass(record, 'split', allBut(plan, positions)).splits = splits;
    // The first copy's checkpoints are of the old ranges, so from here on a sync retries its rejected rows.
    record.hasApplied = true;
  };
}

async function closeSplit(context: RunContext, board: Board, pass: Pass): Promise<Transition> {
  const failures = failuresByTable(board);
  const hasFailed = ({ from }: Split): boolean => failures.has(from.table);
  const splits = pass.splits!;
  await adopt(
    context,
    splits.filter((split) => !hasFailed(split)),
  );
  return (record) => {
    const { progress } = record.run;
    // Removed only once the pass is closed: until then a resume may still finish a table that has failed.
    record.spentGenerations.push(...splits.map((split) => (hasFailed(split) ? split.to : split.from)));
    record.spentPasses.push(pass.number);
    progress.hasSplit = !progress.isInherited;
    progress.isInherited = undefined;
  };
}

async function adopt({ files }: RunContext, splits: Split[]): Promise<void> {
  let names = new Map<Split, string>();
  await files.plan.update((plan) => {
    names = new Map();
    for (const split of splits) {
      const { from, to, estimatedRows } = split;
      const table = plan!.tables[from.table]!;
      // Another delivery of this activity may have come first.
      if (table.generation !== from.generation) continue;
      plan!.tables[from.table] = { ...table, generation: to.generation, ranges: to.ranges, estimatedRows };
      names.set(split, displayName(table.source));
    }
    return names.size > 0 ? plan : undefined;
  });
  for (const [{ from, to }, table] of names)
    log('info', 'ranges split', { migration: files.id, table, from: from.ranges, to: to.ranges });
}
