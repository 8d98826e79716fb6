import type { MigrationFiles } from '../../documents/migration-files.js';
import type { TableOutline } from '../../documents/plan-extracts.js';
import { heldEntries, type LaneBoard, rangesOf, tablesOn } from '../../lanes/board.js';
import type { MigrationStatus, TableStatus } from '../../model/status-schema.js';
import { sumOf } from '../../support/sum.js';
import type { LiveBoard } from './live-board.js';
import { rowsInPhase, tableStatus } from './table-status.js';

/** `current` is the open pass, or the copy when none is open. */
export interface Boards {
  copy: LiveBoard | undefined;
  current: LiveBoard | undefined;
  isRunning: boolean;
}

export interface PassProgress extends Pick<MigrationStatus, 'tables' | 'tableCounts' | 'progress'> {
  rowsLeft: number | undefined;
  /** Holds at least the tables of the failed ranges that are shown. */
  outlines: Record<number, TableOutline>;
}

export const FAILED_RANGES_SHOWN = 20;

export const NO_PROGRESS: PassProgress = { tables: [], progress: 0, rowsLeft: undefined, outlines: {} };

export async function progressOfEveryTable(files: MigrationFiles, boards: Boards): Promise<PassProgress> {
  const outlines = await files.planExtracts.readOutlines();
  const tables = await statusesAt([...outlines.keys()], outlines, boards);
  const weight = sumOf(tables, weightOf);
  const rowsDone = sumOf(tables, (table) => weightOf(table) * table.progress);
  const done = tables.filter(({ progress }) => progress === 1).length;
  return {
    ...{ tables, outlines },
    tableCounts: { total: tables.length, done },
    progress: weight === 0 ? 0 : rowsDone / weight,
    rowsLeft: weight - rowsDone,
  };
}

/** Of a board with pages it reads only the tables that lanes hold, and so goes by ranges where the other goes by rows. */
export async function progressInBrief(files: MigrationFiles, boards: Boards): Promise<PassProgress> {
  if (!boards.current) return NO_PROGRESS;
  const { board, totals } = boards.current;
  if (!board.shelf) return progressOfEveryTable(files, boards);

  const held = [...new Set(heldEntries(board).map(({ unit }) => unit.table))].sort((a, b) => a - b);
  const failed = board.failed.slice(0, FAILED_RANGES_SHOWN).map(({ unit }) => unit.table);
  const outlines = await files.planExtracts.readSomeOutlines(board.planEdition, [...held, ...failed]);
  const { total, started } = rangesOf(board);
  const unfinished = unfinishedOn(board);
  const progress = total === 0 ? 1 : (started - unfinished.ranges) / total;
  const { positions, waiting } = board.shelf;
  return {
    tables: await statusesAt(held, outlines, boards),
    tableCounts: { total: positions, done: positions - waiting.tables - unfinished.tables },
    rowsLeft: progress > 0 ? (rowsInPhase(board.phase, totals) * (1 - progress)) / progress : undefined,
    ...{ progress, outlines },
  };
}

/** Its tables that are not finished, and the ranges that are started and not finished. */
function unfinishedOn(board: LaneBoard): { tables: number; ranges: number } {
  const units = [...heldEntries(board), ...board.queue, ...board.failed].map(({ unit }) => unit);
  const unstarted = tablesOn(board).filter(([, { started, ranges }]) => started < ranges);
  return {
    tables: new Set([...units.map(({ table }) => table), ...unstarted.map(([position]) => position)]).size,
    ranges: new Set(units.map(({ table, range }) => `${table} ${range}`)).size,
  };
}

async function statusesAt(
  positions: number[],
  outlines: Record<number, TableOutline>,
  { copy, current, isRunning }: Boards,
): Promise<TableStatus[]> {
  const copied = await copy?.tablesAt(positions);
  const swept = current === copy ? copied : await current?.tablesAt(positions);
  return positions.map((position) =>
    tableStatus(outlines[position]!, position, {
      copied: copied?.get(position)?.totals,
      current: current && { board: current.board, table: swept!.get(position)! },
      isRunning,
    }),
  );
}

function weightOf(table: TableStatus): number {
  return table.ranges.total === 0 ? 0 : Math.max(1, table.estimatedRows, table.rowsRead);
}
