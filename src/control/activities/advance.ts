import { type Board, isExhausted, isHopeless, reopen } from '../../lanes/board.js';
import { prepareBoard } from '../../lanes/board-pages.js';
import { dealFirst } from '../../lanes/dealing.js';
import type { RunMonitor } from '../../lanes/run-monitor.js';
import type { OpenPass } from '../../model/messages.js';
import { laneCount, type MigrationRecord } from '../../model/record.js';
import { type Pass, phaseOf, readingOf } from '../../model/run.js';
import type { Generation } from '../../model/snapshot.js';
import { nextTransition, type RunContext, type Transition } from '../../operations/common/operation.js';
import { operationFor, PASSES } from '../../operations/operations.js';
import { log } from '../../support/log.js';
import { sumOf } from '../../support/sum.js';
import type { ActiveRun } from '../engine/active-run.js';

/**
 * Closes the pass whose lanes have just ended and asks the run's operation what comes next, which is how one
 * orchestrator serves every operation. Gives the pass to run, or nothing when the run should finish.
 */
export async function advance(run: ActiveRun, after: number): Promise<OpenPass | undefined> {
  const { files, monitor } = run;
  for (;;) {
    await removeSpentPasses(run);
    await removeSpentGenerations(run);
    const context = run.context();
    const { number, request, progress } = context.record.run;
    const { pass } = progress;
    if (number !== monitor.run || progress.outcome) return undefined;
    monitor.signal.throwIfAborted();
    if (pass && pass.number !== after) return openBoard(context, pass);

    const board = pass && (await files.readWholeBoard(pass.number));
    // A claim that came late may have given units to a lane that had ended.
    if (pass && board && !isExhausted(board) && !isHopeless(board)) return openBoard(context, pass);
    if (pass && !canClose(pass, board)) return undefined;
    const transition = pass
      ? await PASSES[pass.kind].close(context, board!, pass)
      : await nextTransition(operationFor(request), context);
    await commit(monitor, progress.turn, transition);
  }
}

/** A range that failed for a passing reason stays open for `resume`. One that was refused stops only its table. */
function canClose(pass: Pass, board: Board | undefined): boolean {
  if (!board || !isExhausted(board)) return false;
  return PASSES[pass.kind].closesAfterOutage || board.failed.every(({ permanent }) => permanent);
}

async function commit(monitor: RunMonitor, turn: number, transition: Transition): Promise<void> {
  const lastCycle = monitor.record.cycles[0]?.number;
  await monitor.update((record) => {
    const { progress } = record.run;
    // Another delivery of this activity may have made the transition already.
    if (progress.turn !== turn) return false;
    progress.turn++;
    progress.pass = undefined;
    transition(record);
    return true;
  });
  if (monitor.record.cycles[0]?.number !== lastCycle) logCycle(monitor.record);
}

function logCycle({ id, cycles }: MigrationRecord): void {
  const { number: cycle, inserts, updates, deletes, requestUnits, durationSeconds } = cycles[0]!;
  log('info', 'sync cycle ended', { migration: id, cycle, inserts, updates, deletes, requestUnits, durationSeconds });
}

async function removeSpentPasses({ files, monitor }: ActiveRun): Promise<void> {
  const spent = new Set(monitor.record.spentPasses);
  if (spent.size === 0) return;
  for (const pass of spent) await files.removePass(pass);
  await monitor.update((record) => {
    record.spentPasses = record.spentPasses.filter((pass) => !spent.has(pass));
  });
}

async function removeSpentGenerations({ files, monitor }: ActiveRun): Promise<void> {
  const spent = monitor.record.spentGenerations;
  if (spent.length === 0) return;
  for (const generation of spent) await files.removeGeneration(generation);
  await monitor.update((record) => {
    const isRemoved = (one: Generation): boolean =>
      spent.some(({ table, generation }) => table === one.table && generation === one.generation);
    record.spentGenerations = record.spentGenerations.filter((generation) => !isRemoved(generation));
  });
}

async function openBoard({ record, files }: RunContext, pass: Pass): Promise<OpenPass> {
  const run = record.run.number;
  const { unitsOf, hasParts } = PASSES[pass.kind];
  const skips = new Set(pass.skips);
  const { plan, edition: planEdition } = await files.planExtracts.refresh();
  const { progress } = record.run;
  const keyed = readingOf(progress)?.keyed ?? {};
  const isIdle = (position: number): boolean => skips.has(position) || keyed[position]?.partitions === 0;
  const ranges = plan.tables.map((table, position) =>
    isIdle(position) ? 0 : (unitsOf?.(table, position, progress) ?? table.ranges),
  );
  const only = Object.fromEntries(Object.entries(keyed).map(([position, table]) => [position, table.ranges]));
  const phase = phaseOf(pass);
  const documents = files.boardDocuments(pass.number);
  const total = sumOf(ranges, (count) => count);
  // Ranges that go on as further parts can use more lanes than there are ranges.
  const wanted = hasParts ? laneCount(record) : Math.max(1, Math.min(laneCount(record), total));
  const opened = await documents.board.update(async (stored) => {
    if (stored && stored.run >= run) return undefined;
    const board = stored ?? (await prepareBoard(documents, { phase, run }, ranges, only));
    reopen(board, run);
    dealFirst(board, wanted);
    return { ...board, planEdition };
  });
  // The limit may have been lowered since lanes took their units.
  const lanes = Math.max(wanted, ...Object.keys(opened!.lanes).map((lane) => Number(lane) + 1));
  return { number: pass.number, phase, lanes, tables: ranges.filter(Boolean).length, ranges: total };
}
