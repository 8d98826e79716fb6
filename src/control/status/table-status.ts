import type { TableOutline } from '../../documents/plan-extracts.js';
import { heldEntries, type LaneBoard } from '../../lanes/board.js';
import type { Phase, TableStatus } from '../../model/status-schema.js';
import { sumCounts, type Tally } from '../../model/tally.js';
import type { LiveTable } from './live-board.js';

export interface TableFacts {
  copied: Tally | undefined;
  /** The open pass, or the copy when none is open. */
  current: { board: LaneBoard; table: LiveTable } | undefined;
  isRunning: boolean;
}

type RangeState = TableStatus['ring'][number]['state'];

const RING_SEGMENTS = 128;
// Where a segment covers several ranges, it shows the state that matters most.
const URGENCY: RangeState[] = ['done', 'pending', 'running', 'failed'];

type CopyCounts = Pick<TableStatus, keyof TableStatus & keyof Tally>;

export function copyCounts(counts: Tally = sumCounts()): CopyCounts {
  const { rowsRead, rowsWritten, rowsRejected, rowsFiltered, rowsExpired } = counts;
  const { bytesRead, requests, throttles, retries } = counts;
  const rows = { rowsRead, rowsWritten, rowsRejected, rowsFiltered, rowsExpired };
  return {
    ...rows,
    bytesRead,
    requestUnits: Math.round(counts.requestUnits * 100) / 100,
    requests,
    throttles,
    retries,
  };
}

export function rowsInPhase(phase: Phase, counts: Tally): number {
  const finishedRows = counts.rowsWritten + counts.rowsRejected + counts.rowsFiltered + counts.rowsExpired;
  // A split shows as a scan, and reads no row of the source.
  const scan = counts.rowsRead || counts.rowsCompared;
  return { copy: finishedRows, scan, verify: counts.rowsCompared, apply: counts.rowsCompared }[phase];
}

export function tableStatus(
  plan: TableOutline,
  position: number,
  { copied, current, isRunning }: TableFacts,
): TableStatus {
  const table = current?.table ?? { ranges: plan.ranges, started: 0 };
  const unfinished = current ? unfinishedRanges(current.board, position, isRunning) : new Map<number, RangeState>();
  const countOf = (state: RangeState): number => [...unfinished.values()].filter((each) => each === state).length;
  const ranges = {
    total: table.ranges,
    done: table.started - unfinished.size,
    running: countOf('running'),
    failed: countOf('failed'),
  };

  const phase = current?.board.phase ?? 'copy';
  const counts = current?.table.totals ?? sumCounts();
  const rows = rowsInPhase(phase, counts);
  // A table in a later generation has been measured since its first copy.
  const knownRows = (!plan.generation && copied?.rowsRead) || plan.estimatedRows;
  const expectedRows = phase === 'copy' ? Math.max(plan.estimatedRows, counts.rowsRead) : knownRows;
  // Rows give a smooth figure, and finished ranges a sure one.
  const byRows = Math.min(rows / Math.max(1, expectedRows), table.started / Math.max(1, table.ranges));
  const progress = ranges.done === ranges.total ? 1 : Math.min(0.99, Math.max(byRows, ranges.done / ranges.total));
  return {
    name: plan.name,
    targetName: plan.targetName,
    estimatedRows: plan.estimatedRows,
    ...copyCounts(copied),
    progress,
    rowsInPhase: rows,
    ranges,
    ring: ringOf(table.ranges, table.started, unfinished),
  };
}

function unfinishedRanges(board: LaneBoard, table: number, isRunning: boolean): Map<number, RangeState> {
  const states = new Map<number, RangeState>();
  const groups = [
    ['pending', board.queue],
    [isRunning ? 'running' : 'pending', heldEntries(board)],
    ['failed', board.failed],
  ] as const;
  for (const [state, entries] of groups) {
    for (const { unit } of entries) {
      if (unit.table === table) states.set(unit.range, state);
    }
  }
  return states;
}

function ringOf(ranges: number, started: number, unfinished: Map<number, RangeState>): TableStatus['ring'] {
  const count = Math.min(RING_SEGMENTS, ranges);
  const states = Array.from(
    { length: count },
    (_, segment): RangeState => (((segment + 1) * ranges) / count <= started ? 'done' : 'pending'),
  );
  for (const [range, state] of unfinished) {
    const segment = Math.floor((range * count) / ranges);
    if (URGENCY.indexOf(state) > URGENCY.indexOf(states[segment]!)) states[segment] = state;
  }
  const ring: TableStatus['ring'] = [];
  for (const state of states) {
    const last = ring.at(-1);
    if (last?.state === state) last.share += 1 / count;
    else ring.push({ state, share: 1 / count });
  }
  return ring;
}
