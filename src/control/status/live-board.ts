import type { MigrationFiles } from '../../documents/migration-files.js';
import { type BoardTable, type LaneBoard, totalsOf } from '../../lanes/board.js';
import { readTables } from '../../lanes/board-pages.js';
import { sumCounts, type Tally } from '../../model/tally.js';
import { countsOfUnit } from '../../model/unit.js';
import { forEachConcurrently } from '../../support/concurrency.js';

/** A board, with the counts of the units that are still out added to its totals. */
export interface LiveBoard {
  board: LaneBoard;
  totals: Tally;
  tablesAt(positions: number[]): Promise<Map<number, LiveTable>>;
}

export interface LiveTable extends BoardTable {
  totals: Tally;
}

const MAX_QUEUED_UNITS_READ = 256;
const CONCURRENT_READS = 16;

export async function readLiveBoard(
  files: MigrationFiles,
  pass: number,
  storedAs = pass,
): Promise<LiveBoard | undefined> {
  const documents = files.boardDocuments(pass);
  const board = await documents.board.read();
  if (!board) return undefined;
  const out = new Map<number, Tally>();
  // What a lane has done beyond its first unit shows once it has handed that back.
  const first = Object.values(board.lanes).flatMap((held) => held.slice(0, 1));
  const entries = [...first, ...board.queue.slice(0, MAX_QUEUED_UNITS_READ)];
  await forEachConcurrently(entries, CONCURRENT_READS, async ({ unit }) => {
    const counts = countsOfUnit(await files.unit(storedAs, unit).read());
    out.set(unit.table, sumCounts(out.get(unit.table), counts));
  });
  return {
    board,
    totals: sumCounts(totalsOf(board), ...out.values()),
    async tablesAt(positions) {
      const tables = new Map<number, LiveTable>();
      for (const [position, table] of await readTables(documents, board, positions))
        tables.set(position, { ...table, totals: sumCounts(table.totals, out.get(position)) });
      return tables;
    },
  };
}
