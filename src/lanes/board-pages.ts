// In a pass over many tables, those that wait and those that are finished lie in pages beside the board.

import { sumCounts, withoutZeros } from '../model/tally.js';
import type { Document } from '../store/document.js';
import { forEachConcurrently, mapConcurrently } from '../support/concurrency.js';
import { sumOf } from '../support/sum.js';
import type { Board, BoardTable, LaneBoard } from './board.js';
import { hasRangesToStart, heldEntries, newBoard, tablesOn } from './board.js';

/** What is true of a table that is on the board is there, and not here. */
export interface BoardPage {
  /** By position. Tables that take no part are left out, and a page with none is not stored. */
  tables: Record<number, BoardTable>;
  /** The next page that is stored. */
  next?: number;
}

export interface BoardDocuments {
  board: Document<LaneBoard>;
  page(number: number): Document<BoardPage>;
}

/** Up to this many tables all stay on the board. */
const MOST_TABLES_UNPAGED = 100;
export const TABLES_IN_A_PAGE = 32;
const FEWEST_TO_CHOOSE_FROM = 16;
const FINISHED_PAGED_OUT_AT_ONCE = 16;
const CONCURRENT_PAGES = 16;

export function pageOf(position: number): number {
  return Math.floor(position / TABLES_IN_A_PAGE);
}

/** Gives a new board, whose pages are stored. `ranges` has the number of each table's, by position. */
export async function prepareBoard(
  documents: BoardDocuments,
  { phase, run }: Pick<LaneBoard, 'phase' | 'run'>,
  ranges: number[],
  only?: Record<number, string>,
): Promise<LaneBoard> {
  const board = newBoard(phase, run, ranges, only);
  if (ranges.length <= MOST_TABLES_UNPAGED) return board;
  const taking = tablesOn(board).filter(([, table]) => table.ranges > 0);
  const pages = [...byPage(taking)];
  await forEachConcurrently(pages.entries(), CONCURRENT_PAGES, async ([place, [number, tables]]) => {
    // A page that stands may already hold finished tables.
    await documents.page(number).replace({ tables, next: pages[place + 1]?.[0] }, undefined);
  });
  const paged = {
    positions: ranges.length,
    nextPage: pages[0]?.[0],
    waiting: { tables: taking.length, ranges: sumOf(ranges, (count) => count) },
    finished: { tables: 0, ranges: 0, totals: {} },
  };
  return { ...board, tables: {}, shelf: paged };
}

/** Brings the next page's tables onto the board when few are left to start. */
export async function pageIn(documents: BoardDocuments, board: LaneBoard): Promise<void> {
  const { shelf: paged } = board;
  if (paged?.nextPage === undefined) return;
  if (Object.values(board.tables).filter(hasRangesToStart).length >= FEWEST_TO_CHOOSE_FROM) return;
  const document = documents.page(paged.nextPage);
  const page = await document.read();
  if (!page) throw new Error(`${document.key} is missing from the store`);
  for (const [position, table] of tablesOn(page)) {
    board.tables[position] = table;
    paged.waiting.tables--;
    paged.waiting.ranges -= table.ranges;
  }
  paged.nextPage = page.next;
}

/**
 * Moves finished tables off the board. `board` must be as it is stored: what it says of such a table is then final,
 * so the pages are right whether or not the board is written after them, and however often this runs.
 */
export async function pageOutFinished(documents: BoardDocuments, board: LaneBoard): Promise<void> {
  const { shelf: paged } = board;
  if (!paged) return;
  const entries = [...heldEntries(board), ...board.queue, ...board.failed, ...board.withRejections];
  const unfinished = new Set(entries.map(({ unit }) => unit.table));
  const finished = tablesOn(board).filter(
    ([position, { started, ranges }]) => started === ranges && !unfinished.has(position),
  );
  if (finished.length < FINISHED_PAGED_OUT_AT_ONCE) return;

  await forEachConcurrently(byPage(finished), CONCURRENT_PAGES, async ([number, tables]) => {
    await documents.page(number).update((page) => page && { ...page, tables: { ...page.tables, ...tables } });
  });
  for (const [position, { ranges, totals }] of finished) {
    delete board.tables[position];
    paged.finished.tables++;
    paged.finished.ranges += ranges;
    paged.finished.totals = withoutZeros(sumCounts(paged.finished.totals, totals));
  }
}

export async function readWholeBoard(documents: BoardDocuments): Promise<Board | undefined> {
  const board = await documents.board.read();
  if (!board) return undefined;
  const length = board.shelf?.positions ?? tablesOn(board).length;
  const positions = Array.from({ length }, (_, position) => position);
  const tables = await readTables(documents, board, positions);
  return { ...board, tables: positions.map((position) => tables.get(position)!), shelf: undefined };
}

/** The tables at these positions, wherever they lie. The pages must be read after the board, as they are written before it. */
export async function readTables(
  documents: BoardDocuments,
  board: LaneBoard,
  positions: number[],
): Promise<Map<number, BoardTable>> {
  const pagedOut = board.shelf ? positions.filter((position) => !board.tables[position]) : [];
  const pages = await mapConcurrently([...new Set(pagedOut.map(pageOf))], CONCURRENT_PAGES, (number) =>
    documents.page(number).read(),
  );
  const found: Record<number, BoardTable> = Object.assign({}, ...pages.map((page) => page?.tables), board.tables);
  return new Map(positions.map((position) => [position, found[position] ?? { ranges: 0, started: 0, totals: {} }]));
}

function byPage(tables: [number, BoardTable][]): Map<number, BoardPage['tables']> {
  const pages = new Map<number, BoardPage['tables']>();
  for (const [position, table] of tables) {
    const number = pageOf(position);
    pages.set(number, { ...pages.get(number), [position]: table });
  }
  return pages;
}
