import type { BoardTable, Entry, LaneBoard } from '../lanes/board.js';
import type { Format } from '../store/document.js';

/** Up to version 2 a lane held one unit. Version 1 also listed every table, so such a board has no pages. */
interface EarlierBoard extends Omit<LaneBoard, 'tables' | 'lanes'> {
  tables: BoardTable[] | Record<number, BoardTable>;
  lanes: Record<number, { entry?: Entry }>;
}

export const BOARD_FORMAT: Format<LaneBoard> = {
  version: 3,
  hasAdvice: true,
  upgrade: (old: EarlierBoard) => ({
    ...old,
    tables: Object.fromEntries(Object.entries(old.tables)),
    lanes: Object.fromEntries(Object.entries(old.lanes).map(([lane, { entry }]) => [lane, entry ? [entry] : []])),
  }),
};
