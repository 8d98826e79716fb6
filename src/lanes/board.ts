import type { Failure, Step } from '../model/messages.js';
import type { DifferenceSample, Phase } from '../model/status-schema.js';
import { addSamples, type Counts, subtractCounts, sumCounts, type Tally, withoutZeros } from '../model/tally.js';
import type { Unit } from '../model/unit.js';
import { RowSet } from '../store/row-set.js';
import type { Message } from '../support/advice.js';
import { sumOf } from '../support/sum.js';
import { isSameStrand } from './parts.js';

// A table that refuses this many ranges for good will refuse the rest.
const MAX_REFUSALS_PER_TABLE = 20;
const MAX_FAILED_UNITS = 1000;

/** A unit, and those of its further parts that the lane which holds it has not offered to the others. */
export interface Entry {
  unit: Unit;
  /** True once it is known, and entered here, which units follow these. */
  extracted?: boolean;
  /** The part that they follow, if that is not this unit. */
  lastPart?: number;
}

/** A unit that `resume` takes up again. Its counts leave the totals then, as the retry brings its own. */
export interface SetAside extends Entry {
  counted: Counts;
  error?: Message;
  permanent?: boolean;
}

export interface BoardTable {
  ranges: number;
  /** Ranges are handed out in order, so every range below this has been started. */
  started: number;
  /** Where not all ranges have work: those that do, as a RowSet. The others count as done. */
  only?: string;
  /** Of the units that lanes have handed back. */
  totals: Counts;
  samples?: DifferenceSample[];
  /** True while no further range of it is handed out. */
  stopped?: boolean;
}

/** The tables of a pass that are not on its board. */
export interface PagedTables {
  /** How many tables the plan had, with those that take no part. */
  positions: number;
  /** The first page whose tables have yet to come onto the board. */
  nextPage?: number;
  waiting: { tables: number; ranges: number };
  finished: { tables: number; ranges: number; totals: Counts };
}

/**
 * Who works on what in one pass, and what is finished. Its size follows the number of lanes, and neither that of
 * ranges nor that of tables, which keeps claims, status and resume as cheap for 100,000 as for 100.
 */
export interface LaneBoard {
  phase: Phase;
  run: number;
  /** Which pages of the plan this run's lanes read. */
  planEdition?: string;
  /** By position: all the tables, or in a pass over many those in hand. */
  tables: Record<number, BoardTable>;
  /** The tables that lie in pages beside the board. */
  shelf?: PagedTables;
  /** What each lane holds, in the order that it works in. */
  lanes: Record<number, Entry[]>;
  queue: Entry[];
  failed: SetAside[];
  withRejections: SetAside[];
  /** Units that failed in a row after all their retries. Many mean that a whole side is down. */
  outageStreak: number;
}

/** A board with every table, as an operation sees it when the lanes have ended. */
export interface Board extends LaneBoard {
  tables: BoardTable[];
}

/** What a kind of pass asks of the lanes. */
export interface PassRules {
  firstStep: Step;
  /** Whether a range may go on as further units. */
  hasParts?: boolean;
  /** Whether a later run takes up units with rejected rows again. */
  retriesRejected?: boolean;
}

export function newBoard(phase: Phase, run: number, ranges: number[], only: Record<number, string> = {}): LaneBoard {
  const tables = Object.fromEntries(
    ranges.map((count, position) => [position, { ranges: count, started: 0, totals: {}, only: only[position] }]),
  );
  return { phase, run, tables, lanes: {}, queue: [], failed: [], withRejections: [], outageStreak: 0 };
}

/** Gives the next range that has work. A table with ranges to start always has one. */
export function startRange(table: BoardTable): number {
  const only = table.only === undefined ? undefined : RowSet.parse(table.only);
  const firstFrom = (start: number): number => {
    let range = start;
    while (only && range < table.ranges && !only.has(range)) range++;
    return range;
  };
  const range = firstFrom(table.started);
  table.started = firstFrom(range + 1);
  return range;
}

export function tablesOn({ tables }: Pick<LaneBoard, 'tables'>): [position: number, table: BoardTable][] {
  return Object.entries(tables).map(([position, table]) => [Number(position), table]);
}

/** Of all the units that lanes have handed back. */
export function totalsOf({ tables, shelf: paged }: LaneBoard): Tally {
  return sumCounts(paged?.finished.totals, ...Object.values(tables).map((table) => table.totals));
}

export function rangesOf({ tables, shelf: paged }: LaneBoard): { total: number; started: number } {
  const inHand = Object.values(tables);
  const finished = paged?.finished.ranges ?? 0;
  return {
    total: finished + sumOf(inHand, (table) => table.ranges) + (paged?.waiting.ranges ?? 0),
    started: finished + sumOf(inHand, (table) => table.started),
  };
}

export function heldEntries(board: LaneBoard): Entry[] {
  return Object.values(board.lanes).flat();
}

/** Queues everything that an earlier run left unfinished. */
export function reopen(board: LaneBoard, run: number): void {
  const setAside = [...board.failed, ...board.withRejections];
  for (const { unit, counted } of setAside) {
    const table = board.tables[unit.table]!;
    table.totals = withoutZeros(subtractCounts(table.totals, counted));
  }
  board.queue = [
    ...heldEntries(board),
    ...board.queue,
    ...setAside.map(({ unit, extracted, lastPart }) => ({ unit, extracted, lastPart })),
  ];
  for (const table of Object.values(board.tables)) table.stopped = undefined;
  Object.assign(board, { run, lanes: {}, failed: [], withRejections: [], outageStreak: 0 });
}

export function handBack(
  board: LaneBoard,
  entry: Entry,
  result: { counts: Counts; samples?: DifferenceSample[]; failure?: Failure; isWorthRetrying?: boolean },
): void {
  const { failure, samples = [] } = result;
  const counted = withoutZeros(result.counts);
  const table = board.tables[entry.unit.table]!;
  table.totals = withoutZeros(sumCounts(table.totals, counted));
  if (failure) {
    board.failed.push({ ...entry, counted, ...failure });
    const refusals = board.failed.filter(({ unit, permanent }) => permanent && unit.table === entry.unit.table);
    if (refusals.length >= MAX_REFUSALS_PER_TABLE) table.stopped = true;
    if (!failure.permanent) board.outageStreak++;
    return;
  }
  board.outageStreak = 0;
  if (result.isWorthRetrying) board.withRejections.push({ ...entry, counted });
  addSamples(table, samples);
}

export function isHopeless(board: LaneBoard): boolean {
  const outages = board.failed.filter(({ permanent }) => !permanent).length;
  return outages >= MAX_FAILED_UNITS || board.outageStreak >= Math.max(8, 2 * Object.keys(board.lanes).length);
}

/** The entry that a unit belongs to: its own, or the nearest of an earlier part. */
export function entryCovering(entries: Entry[], unit: Unit): Entry | undefined {
  const earlier = entries.filter((entry) => isSameStrand(entry.unit, unit) && entry.unit.part <= unit.part);
  return earlier.sort((a, b) => b.unit.part - a.unit.part)[0];
}

/** Whether what follows this unit of an entry is on the board in its own right. */
export function isSharedAfter({ extracted, lastPart = 0 }: Entry, unit: Unit): boolean {
  return extracted === true && unit.part >= lastPart;
}

/** Notes that a lane's unit is extracted, and offers the rest of its range to the others. False if already noted. */
export function noteExtracted(board: LaneBoard, unit: Unit, successors: Unit[]): boolean {
  const entry = entryCovering(heldEntries(board), unit);
  if (!entry || entry.extracted) return false;
  entry.extracted = true;
  if (unit.part > entry.unit.part) entry.lastPart = unit.part;
  board.queue.push(...successors.map((successor) => ({ unit: successor })));
  return true;
}

export function mayYieldMore(board: LaneBoard): boolean {
  return heldEntries(board).some((entry) => !entry.extracted);
}

export function hasUnclaimedWork(board: LaneBoard): boolean {
  const isAnyPagedOut = board.shelf?.nextPage !== undefined;
  return board.queue.length > 0 || isAnyPagedOut || Object.values(board.tables).some(hasRangesToStart);
}

/** True when every range has been either finished or given up. */
export function isExhausted(board: LaneBoard): boolean {
  return !hasUnclaimedWork(board) && heldEntries(board).length === 0;
}

/** The first failure of each table that has one, by the table's position. */
export function failuresByTable(board: LaneBoard): Map<number, Message> {
  return new Map(board.failed.toReversed().map(({ unit, error = '' }) => [unit.table, error]));
}

export function hasRangesToStart({ started, ranges, stopped }: BoardTable): boolean {
  return started < ranges && !stopped;
}
