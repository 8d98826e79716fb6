// A table that has grown gets more ranges. A pass copies each range's snapshot into a new generation of smaller ones,
// one write of the plan makes that the table's, and only then is the old one removed.

import { displayName } from '../../cql/schema.js';
import { type Board, failuresByTable } from '../../lanes/board.js';
import type { Plan, TablePlan } from '../../model/plan.js';
import { laneCount, type MigrationRecord } from '../../model/record.js';
import type { Pass, Split } from '../../model/run.js';
import type { SplitState } from '../../model/unit.js';
import { forEachConcurrently, until } from '../../support/concurrency.js';
import { log } from '../../support/log.js';
import { allBut, type RunContext, readPlan, type StageRun, type Stages, type Transition } from '../common/operation.js';
import { openPass, type PassDefinition } from '../common/pass.js';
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

const CONCURRENT_SAMPLES = 8;
const SAMPLING_MS = 10_000;
const NOTABLE_GROWTH = { factor: 4, rows: 4000 };

/** Samples the tables for a few seconds at most, and says how to split those that have outgrown their ranges. */
async function findSplits(context: RunContext, plan: Plan): Promise<Split[]> {
  const { record, sourcePace: pace } = context;
  const { source } = await context.sides();
  const deadline = AbortSignal.timeout(SAMPLING_MS);
  const signal = AbortSignal.any([context.signal, deadline]);
  const excluded = new Set(record.excluded);
  const inScope = [...plan.tables.entries()].filter(
    ([, table]) => !excluded.has(displayName(table.source)) && mayHaveGrown(record, table),
  );
  // Where the time is too short for all, each run looks at others.
  const first = Math.floor(Math.random() * inScope.length);
  const tables = until(() => deadline.aborted, [...inScope.slice(first), ...inScope.slice(0, first)]);

  const splits: Split[] = [];
  const atOnce = source.schemaSession.line.widen(CONCURRENT_SAMPLES);
  await forEachConcurrently(tables, atOnce, async ([position, table]) => {
    // The pass that follows meets whatever made a sample fail, and reports it.
    const grown = await source
      .measureGrowth?.(table, { lanes: laneCount(record), pace, signal })
      .catch(() => undefined);
    if (!grown) return;
    const { generation, ranges } = table;
    const factor = Math.floor(grown.ranges / ranges);
    // Never the number of an earlier split that was given up, whose activities may still be at work.
    const next = (generation ?? 0) + record.passCount + 1;
    splits.push({
      factor,
      from: { table: position, generation, ranges },
      to: { table: position, generation: next, ranges: factor * ranges },
      estimatedRows: grown.estimatedRows,
    });
  });
  context.signal.throwIfAborted();
  return splits;
}

/** Where watchers follow a table its cycles count the rows, so an idle one need read none, and a cut-over need not wait. */
function mayHaveGrown({ changes, cycles, run }: Readonly<MigrationRecord>, table: TablePlan): boolean {
  const name = displayName(table.source);
  const mark = changes?.synced[name] ?? changes?.verified[name];
  if (!mark) return true;
  const hasGainedRows = cycles[0]?.tables.some((each) => each.name === name && each.inserts > 0) ?? false;
  const isLarge = mark.rows >= Math.max(NOTABLE_GROWTH.rows, NOTABLE_GROWTH.factor * table.estimatedRows);
  return hasGainedRows && isLarge && run.request.kind !== 'cutover';
}
