// Which units a lane gets. The board takes some thirty writes a second, so where lanes are many,
// each takes several ranges at once, and goes on with their further parts itself.
import type { Unit } from '../model/unit.js';
import { type Entry, hasRangesToStart, heldEntries, type LaneBoard, rangesOf, startRange, tablesOn } from './board.js';

// Enough to read one part while others load, and few enough that a throttled partition does not hold up the rest.
const LANES_FOR_A_RANGE = 3;
const FEW_LANES = 16;
const MOST_AT_ONCE = 8;

export function areMany(lanes: number): boolean {
  return lanes > FEW_LANES;
}

/** Gives a lane that has nothing its next units. They get fewer towards the end, so that all lanes end together. */
export function dealTo(board: LaneBoard, lane: number, most = MOST_AT_ONCE): void {
  const lanes = Object.keys(board.lanes).length;
  const { total, started } = rangesOf(board);
  const share = Math.ceil((total - started + board.queue.length) / (2 * lanes));
  const count = areMany(lanes) ? Math.min(most, share, Math.ceil(lanes / FEW_LANES)) : 1;
  const hand: Entry[] = [];
  board.lanes[lane] = hand;
  while (hand.length < count) {
    const entry = takeNext(board);
    if (!entry) return;
    hand.push(entry);
  }
}

/** Spares many lanes from all writing at the start, and gives them unequal shares so that they do not all return together. */
export function dealFirst(board: LaneBoard, lanes: number): void {
  if (!areMany(lanes)) return;
  for (let lane = 0; lane < lanes; lane++) board.lanes[lane] = [];
  for (let lane = 0; lane < lanes; lane++) dealTo(board, lane, 1 + (lane % MOST_AT_ONCE));
}

/**
 * Unfinished units come first, as a range's parts can only be read one after another. Then comes a new range of the
 * table with the fewest lanes on it. Further lanes join a huge partition only when they have nothing else to do.
 */
export function takeNext(board: LaneBoard): Entry | undefined {
  const held = heldEntries(board).map(({ unit }) => unit);
  const next = board.queue.findIndex(({ unit }) => lanesOnRange(held, unit) < LANES_FOR_A_RANGE);
  if (next >= 0) return board.queue.splice(next, 1)[0];

  const lanesOn = new Map<number, number>();
  for (const { table } of held) lanesOn.set(table, (lanesOn.get(table) ?? 0) + 1);
  const open = tablesOn(board).filter(([, table]) => hasRangesToStart(table));
  const ranked = open.map(([position, table]) => ({
    position,
    table,
    lanes: lanesOn.get(position) ?? 0,
    left: table.ranges - table.started,
  }));
  const [chosen] = ranked.sort((a, b) => a.lanes / a.left - b.lanes / b.left || b.left - a.left);
  if (!chosen) return board.queue.shift();
  return { unit: { table: chosen.position, range: startRange(chosen.table), part: 0 } };
}

function lanesOnRange(held: Unit[], unit: Unit): number {
  return held.filter(({ table, range }) => table === unit.table && range === unit.range).length;
}
