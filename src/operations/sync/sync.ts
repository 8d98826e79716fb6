// A cycle is a scan, which stages the source and counts its changes, and then an apply, which writes them.

import type { Board } from '../../lanes/board.js';
import { noteStagedRows } from '../../model/bare-rows.js';
import type { Plan } from '../../model/plan.js';
import { addAlerts, addWarnings, maxDeletePercentOf, noteLostRows } from '../../model/record.js';
import { isAbandoning, type OpenCycle, type Pass, type RunRequest, storedAs } from '../../model/run.js';
import type { SyncOptions } from '../../model/spec.js';
import type { Cycle } from '../../model/status-schema.js';
import { sumCounts } from '../../model/tally.js';
import type { RewriteState, ScanState } from '../../model/unit.js';
import { type Advised, advise, runCommand } from '../../support/advice.js';
import { UsageError } from '../../support/errors.js';
import { planReading } from '../changes/reading.js';
import { renewsRows } from '../changes/renewals.js';
import { guardDeletes } from '../common/delete-guard.js';
import type { Operation, RunContext, StageRun, Stages, Transition } from '../common/operation.js';
import { allBut, endWith, inTurn, nameAt, readPlan, takeFinished } from '../common/operation.js';
import { abandonPass, openPass, type PassDefinition } from '../common/pass.js';
import { adoptGrowths } from '../plan/apply-schema.js';
import { failuresInScope, findDrift, haltedTables } from '../plan/drift.js';
import { findExpiring } from '../plan/expiring-tables.js';
import { splitGrownTables } from '../split/split.js';
import { applyChanges } from './apply.js';
import { closeCycle, outcomeOfCycle } from './cycle-summary.js';
import { countChanges, hasChanges, stageScan } from './scan.js';

export const sync: Operation<Extract<RunRequest, { kind: 'sync' }>> = {
  async *stages(run, { options }) {
    yield* splitGrownTables(run);
    const cycle = yield* syncCycle(run, options);
    return endWith(outcomeOfCycle(cycle));
  },
};

export const SCAN: PassDefinition<ScanState> = {
  newState: () => ({ chunks: [], counts: {} }),
  firstStep: 'extract',
  steps: { extract: stageScan, compare: countChanges },
  // A failed range only stops its table, since the next cycle scans anew.
  closesAfterOutage: true,
  close: closeScan,
};

export const APPLY: PassDefinition<RewriteState> = {
  newState: () => ({ counts: {} }),
  firstStep: 'apply',
  steps: { apply: applyChanges },
  close: closeApply,
};

/** With `only`, the cycle is for the tables at those positions, and says nothing about the others. */
export async function* syncCycle(run: StageRun, options: SyncOptions, only?: number[]): Stages<Advised<Cycle>> {
  // The record has the newest first, and has forgotten the oldest if there were very many.
  const cycle = run.record.cycles[run.ahead.filter((stage) => stage === 'cycle').length - 1];
  if (!cycle || !takeFinished(run, 'cycle')) yield await openCycle(run, options, only);
  return cycle!;
}

async function openCycle(context: RunContext, options: SyncOptions, only?: number[]): Promise<Transition> {
  const { source, target } = await context.sides();
  if (source.objectionToSync) throw new UsageError(source.objectionToSync);
  const startedAt = new Date().toISOString();
  const plan = await readPlan(context);
  const drift = await findDrift(context, plan, only);
  const warnings = options.dryRun ? [] : await adoptGrowths(target.session, context.files, drift, context.signal);
  const uncounted = options.dryRun ? drift.growths : [];
  const dropped = drift.dropped.map(({ message }) => message);
  const notes = [
    ...dropped,
    ...uncounted.map(({ description }) => `A real cycle would also carry over ${description}.`),
  ];
  const problems = drift.stopped.map(({ message }) => message);
  const skips = [...haltedTables(drift), ...(only ? allBut(plan, only) : [])];
  const scansAll = options.full ? 'A full scan was asked for' : undefined;
  const { reading, note } = await planReading(context, { purpose: 'cycle', skips, scansAll });
  const renews = [...plan.tables.keys()].filter(
    (position) => !skips.includes(position) && renewsRows(context.record, plan.tables[position]!, position, reading),
  );
  return (record) => {
    note(record);
    const scanPass = openPass(record, 'scan', skips).number;
    const isPartial = only && true;
    record.run.progress.cycle = {
      number: ++record.cycleCount,
      options,
      startedAt,
      scanPass,
      problems,
      notes,
      isPartial,
      reading,
      renews,
    };
    addWarnings(record, warnings);
    addAlerts(record, dropped);
    if (problems.length > 0) record.currentAsOf = undefined;
  };
}

async function closeScan(context: RunContext, scan: Board): Promise<Transition> {
  const plan = await readPlan(context);
  const noteRows: Transition = (record) =>
    noteStagedRows(
      record,
      plan,
      scan.tables.map(({ totals }) => totals),
    );
  const record = { ...context.record };
  noteRows(record);
  const { cycle, applies } = await judgeScan({ ...context, record }, plan, scan);
  if (applies.length === 0 || cycle.options.dryRun) return inTurn(noteRows, closeCycle(cycle, plan, { scan }));
  return inTurn(noteRows, (stored) => {
    stored.run.progress.cycle = cycle;
    stored.hasApplied = true;
    openPass(stored, 'apply', allBut(plan, applies));
  });
}

/** Decides for each table whether its changes are written, and whether its deletes are. */
async function judgeScan(
  context: RunContext,
  plan: Plan,
  scan: Board,
): Promise<{ cycle: OpenCycle; applies: number[] }> {
  const { record } = context;
  const open = record.run.progress.cycle!;
  const failures = await failuresInScope(context, plan, scan);
  const found = scan.tables.map(({ totals }) => sumCounts(totals));
  const rowsOf = (position: number): number =>
    Math.max(found[position]!.snapshotRows, open.reading?.keyed[position]?.rows ?? 0);
  const losses = found.flatMap(({ bareDeletes, deletes }, position) =>
    bareDeletes > 0 ? [{ position, isAllGone: deletes >= rowsOf(position) }] : [],
  );
  const expiring = await findExpiring(context, plan, losses);

  const applies: number[] = [];
  const guarded: number[] = [];
  const problems = [...open.problems];
  for (const [position, counts] of found.entries()) {
    const name = nameAt(plan, position);
    const failure = failures.inScope.get(position);
    if (failure !== undefined)
      problems.push(
        advise`${name} could not be read in full, so it was left as it is (${failure}); ${runCommand('sync')} again.`,
      );
    if (failures.all.has(position)) continue;

    const deletes = counts.deletes - (expiring.includes(position) ? counts.bareDeletes : 0);
    const mostPercent = maxDeletePercentOf(record, name, open.options.maxDeletePercent);
    const objection = guardDeletes(name, { deletes, rows: rowsOf(position) }, mostPercent, record);
    const hasWork = objection ? counts.inserts + counts.updates > 0 : hasChanges(counts);
    if (hasWork) applies.push(position);
    if (!objection) continue;
    guarded.push(position);
    const rest = hasWork ? 'Its inserts and updates are not held back.' : 'The table was left as it is.';
    problems.push(advise`${objection}. ${rest}`);
  }
  return { cycle: { ...open, problems, expiring, guarded }, applies };
}

async function closeApply(context: RunContext, board: Board, pass: Pass): Promise<Transition> {
  const { record, files } = context;
  const cycle = record.run.progress.cycle!;
  const plan = await readPlan(context);
  const failures = await failuresInScope(context, plan, board);
  if (failures.all.size > 0 && !isAbandoning(pass)) {
    const problems = Array.from(
      failures.inScope,
      ([position, error]) =>
        advise`${nameAt(plan, position)} is stopped, as its changes could not all be written (${error}); ${runCommand('sync')} again.`,
    );
    return (stored) => {
      stored.run.progress.cycle!.problems.push(...problems);
      abandonPass(stored, pass, allBut(plan, failures.all.keys()));
    };
  }

  const [scan, apply] = await Promise.all([files.readWholeBoard(cycle.scanPass), files.readWholeBoard(storedAs(pass))]);
  const close = closeCycle(cycle, plan, { scan: scan!, apply }, isAbandoning(pass));
  return (stored) => {
    for (const position of failures.inScope.keys()) noteLostRows(stored, nameAt(plan, position));
    stored.spentPasses.push(pass.number, storedAs(pass));
    close(stored);
  };
}
