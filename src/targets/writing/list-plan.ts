import { type Cell, groupByValue, newestWritetime } from '../../cql/rows/row.js';
import { type Alignment, alignments, type Slot } from './list-alignment.js';
import { knowsHeldTimes, type ListMatch, type ListState, type ListWrite, matchList, takeOne } from './list-match.js';

/** In the order of these fields the steps are right both one by one, and in a batch, whose statements see one state. */
export interface ListPlan {
  overwrites: { position: number; cell: Cell }[];
  /** Highest position first, so that each position is still right when its turn comes. */
  removals: { position: number; writetime: bigint }[];
  /** Removes each element that has one of these values and is no newer. */
  removalByValue?: { cells: Cell[]; writetime: bigint };
  /** Removes each element that is no newer, with one tombstone. */
  clearAt?: bigint;
  prepends: Cell[];
  appends: Cell[];
  /** What the list has before anything is added, if every overwrite and removal takes. Left out when there is none. */
  remains?: Cell[];
}

interface PricedPlan {
  plan: ListPlan;
  /** In statements. */
  cost: number;
}

// A list's tombstone also hides older elements that arrive later, so it is only for lists whose elements' own
// tombstones would burden reads.
const FEWEST_ELEMENTS_TO_CLEAR = 100;
const ELEMENTS_WORTH_ONE_STATEMENT = 16;
// Where a row's statements travel apart, readers see a rewritten list empty for a moment.
const COST_OF_REWRITING = 4;
const COST_OF_PASSING_NEWER_ELEMENT = 16;
const COST_OF_MISSING_ELEMENT = 1e4;
const COST_OF_MOVING_STAND_IN = 1e6;
// One that is written again and not removed is there twice.
const COST_OF_MISSING_STAND_IN = 1e12;

const NO_WRITES: ListPlan = { overwrites: [], removals: [], prepends: [], appends: [] };

/**
 * A list written twice doubles, and its elements have no key that CQL can read. So the target's list is read,
 * and only its difference from the source's is written. Elements that came from another writer stay.
 */
export function planList(state: ListState): ListPlan {
  const { wanted, previous = [], held, lastWrite } = state;
  if (held.length === 0 && !lastWrite) return { ...NO_WRITES, appends: wanted };
  const newest = newestWritetime(wanted.concat(previous));
  if (newest === undefined || (lastWrite && hasLanded(state, lastWrite))) return NO_WRITES;

  const match = matchList(state, newest);
  const price = (alignment: Alignment): PricedPlan => pricePlan(alignment, match, state, newest);
  // Elements that cannot be moved may be all that is kept, with the others written around them.
  const reusable = state.keepsForeign ? [match.slots, match.slots.filter(({ isForeign }) => isForeign)] : [match.slots];
  const ways = hasOtherWriter(match) ? [match.rules, { ...match.rules, keepsValues: true }] : [match.rules];
  const edits = reusable
    .flatMap((slots) => ways.flatMap((rules) => alignments(match.elements, slots, rules)))
    .map(price);
  // Without writetimes a removal may fail, and a list that is doubled would then stay so.
  const mayRewrite = knowsHeldTimes(state) || !lastWrite;
  const rewrites = (mayRewrite ? wholeRewrites(match) : [])
    .map(price)
    .map(({ plan, cost }) => ({ plan, cost: cost + COST_OF_REWRITING }));
  const possible = [...edits, ...rewrites].filter(({ plan }) => isPossible(plan, state));
  if (possible.length === 0)
    possible.push(price({ before: [], pairs: [], after: match.elements.map(({ cell }) => cell) }));
  const { plan, cost } = possible.reduce((best, other) => (other.cost < best.cost ? other : best));
  if (cost < COST_OF_MOVING_STAND_IN) return plan;
  if (state.keepsForeign) return planAbsentOnly(state);
  return isOneNewerWrite(match.slots, newest) ? NO_WRITES : plan;
}

/** For a list that cannot be put in order: it then lacks no element, and has none twice. */
export function planAbsentOnly({ wanted, held, lacked = [] }: ListState): ListPlan {
  const absent = withoutValuesOf(wanted, held);
  const isAbsent = new Set(absent);
  const leading = lacked.includes('listPrepends') ? 0 : wanted.findIndex((cell) => !isAbsent.has(cell));
  const split = leading < 0 ? absent.length : leading;
  return { ...NO_WRITES, prepends: absent.slice(0, split), appends: absent.slice(split) };
}

/** Each of `others` cancels the first element that has its value. */
export function withoutValuesOf(cells: Cell[], others: Cell[]): Cell[] {
  const groups = groupByValue(others);
  return cells.filter(({ value }) => !groups.get(value.toString('latin1'))?.pop());
}

/** Such a list is in the order that its writer chose. */
function isOneNewerWrite(slots: Slot[], newest: bigint): boolean {
  const { writetime } = slots[0]!.cell;
  return writetime > newest && slots.every(({ isForeign, cell }) => isForeign && cell.writetime === writetime);
}

function hasOtherWriter({ slots }: ListMatch): boolean {
  return slots.some(({ isForeign }) => isForeign);
}

function editsByIndex({ overwrites, removals }: ListPlan): boolean {
  return overwrites.length + removals.length > 0;
}

function isPossible(plan: ListPlan, { lacked = [] }: ListState): boolean {
  if (plan.prepends.length > 0 && lacked.includes('listPrepends')) return false;
  return !editsByIndex(plan) || !lacked.includes('listIndexes');
}

function hasLanded({ wanted, held, comparesWritetime }: ListState, lastWrite: ListWrite): boolean {
  if (comparesWritetime)
    return haveSameValues(held, wanted) && held.every((cell, at) => cell.writetime === wanted[at]!.writetime);
  // Without writetimes, another writer's newer element shows only by outlasting its removal.
  const wasInVain = !lastWrite.overwrote && haveSameValues(held, lastWrite.heldBefore);
  return wasInVain || haveSameValues(held, wanted);
}

export function haveSameValues(a: Cell[], b: Cell[]): boolean {
  return a.length === b.length && a.every((cell, position) => cell.value.equals(b[position]!.value));
}

/** Writing all again is possible where it leaves each foreign element on its side of the list. */
function wholeRewrites({ elements, slots }: ListMatch): Alignment[] {
  const cells = elements.map(({ cell }) => cell);
  const firstForeign = slots.findIndex(({ isForeign }) => isForeign);
  if (firstForeign < 0) return [{ before: [], pairs: [], after: cells }];
  return slots.slice(firstForeign).every(({ isForeign }) => isForeign) ? [{ before: cells, pairs: [], after: [] }] : [];
}

function pricePlan(alignment: Alignment, match: ListMatch, state: ListState, newest: bigint): PricedPlan {
  const removed = slotsToRemove(alignment, match);
  const { before, pairs, after, standInsMoved } = withMovedStandIns(alignment, removed, state);
  const plan: ListPlan = {
    overwrites: pairs
      .filter(({ overwrites }) => overwrites)
      .map(({ slot, cell }) => ({ position: slot.position, cell })),
    ...planRemovals(removed, alignment, match, knowsHeldTimes(state) ? undefined : newest, !state.isTieUnknown),
    prepends: before,
    appends: after,
  };
  if (removed.length + plan.overwrites.length > 0) plan.remains = remainsOf(match.slots, removed, plan);
  const removesMany = plan.removalByValue !== undefined || plan.clearAt !== undefined;
  const additions = runsOfEqualTimes(before).length + runsOfEqualTimes(after).length;
  const cost =
    plan.overwrites.length +
    plan.removals.length +
    Number(removesMany) +
    additions +
    (before.length + after.length) / ELEMENTS_WORTH_ONE_STATEMENT +
    (passesNewerElement(alignment, match.slots) ? COST_OF_PASSING_NEWER_ELEMENT : 0) +
    standInsMoved * COST_OF_MOVING_STAND_IN;
  // Another writer's edit between the read and the write shifts the positions, and an index then hits another element.
  const mayMiss = editsByIndex(plan) && hasOtherWriter(match);
  const risk = standInsMoved > 0 ? COST_OF_MISSING_STAND_IN : COST_OF_MISSING_ELEMENT;
  return { plan, cost: cost + (mayMiss ? risk : 0) };
}

function remainsOf(slots: Slot[], removed: Slot[], { overwrites }: ListPlan): Cell[] {
  const cells: (Cell | undefined)[] = slots.map(({ cell }) => cell);
  for (const { position, cell } of overwrites) cells[position] = cell;
  for (const { position } of removed) cells[position] = undefined;
  return cells.filter((cell) => cell !== undefined);
}

/** cqlferry's unused elements, and stand-ins that are out of order: the source's element is written for those. */
function slotsToRemove({ pairs }: Alignment, { slots, rules }: ListMatch): Slot[] {
  const used = new Set(pairs.map(({ slot }) => slot));
  const misplaced = new Map(rules.standIns);
  for (const { isForeign, valueId } of used) {
    if (isForeign) takeOne(misplaced, valueId);
  }
  return slots.filter((slot) => !used.has(slot) && (!slot.isForeign || takeOne(misplaced, slot.valueId)));
}

/**
 * A stand-in that is moved keeps its own times: at the source's, its writer's tombstone could hide it.
 * One that is older than the source's element is replaced by that, and does not count as moved.
 */
function withMovedStandIns(
  alignment: Alignment,
  removed: Slot[],
  { wanted, readsWritetime }: ListState,
): Alignment & { standInsMoved: number } {
  // Above a made-up writetime there are only an application's elements, also where a repair has leave to remove them.
  const madeUp = readsWritetime ? newestWritetime(wanted) : undefined;
  const added = groupByValue(madeUp === undefined ? [] : [...alignment.before, ...alignment.after]);
  const comesBack = ({ cell, valueId }: Slot): boolean => added.has(valueId) && cell.writetime > madeUp!;
  const standIns = removed.filter((slot) => slot.isForeign || comesBack(slot));
  const byValue = groupByValue(standIns.map(({ cell }) => cell).reverse());
  let standInsMoved = standIns.length;
  const newerOf = (cell: Cell): Cell => {
    const standIn = byValue.get(cell.value.toString('latin1'))?.pop();
    if (standIn && standIn.writetime >= cell.writetime) return standIn;
    if (standIn) standInsMoved--;
    return cell;
  };
  const [before, after] = [alignment.before.map(newerOf), alignment.after.map(newerOf)];
  return { before, pairs: alignment.pairs, after, standInsMoved };
}

/** What an application appended after the source was read belongs behind the copied elements. */
function passesNewerElement({ pairs, after }: Alignment, slots: Slot[]): boolean {
  const newest = newestWritetime(after);
  const behind = slots.slice((pairs.at(-1)?.slot.position ?? -1) + 1);
  return newest !== undefined && behind.some(({ isForeign, cell }) => isForeign && cell.writetime > newest);
}

/**
 * Removes by value where that hits nothing else: it takes one statement, and stays right if positions shift.
 * `assumedWritetime` is given where the held elements' own are not known.
 */
function planRemovals(
  removed: Slot[],
  { before, pairs, after }: Alignment,
  { slots }: ListMatch,
  assumedWritetime: bigint | undefined,
  canClear: boolean,
): Pick<ListPlan, 'removals' | 'removalByValue' | 'clearAt'> {
  if (removed.length === 0) return { removals: [] };
  const writetime = assumedWritetime ?? newestWritetime(removed.map(({ cell }) => cell))!;
  const survives = (cell: Cell): boolean => assumedWritetime === undefined && cell.writetime > writetime;

  const removesAll = removed.length === slots.length && !removed.some(({ isForeign }) => isForeign);
  const mayClear = removesAll && assumedWritetime === undefined && before.every(survives) && after.every(survives);
  if (canClear && mayClear && removed.length >= FEWEST_ELEMENTS_TO_CLEAR) return { removals: [], clearAt: writetime };

  const gone = new Set(removed);
  const overwritten = new Map(pairs.filter(({ overwrites }) => overwrites).map(({ slot, cell }) => [slot, cell]));
  const valuesAtRisk = new Set<string>();
  for (const slot of slots) {
    const cell = overwritten.get(slot) ?? slot.cell;
    if (!gone.has(slot) && !survives(cell)) valuesAtRisk.add(slot.valueId).add(cell.value.toString('latin1'));
  }
  const byValue = new Map<string, Cell>();
  const removals: ListPlan['removals'] = [];
  for (const { position, cell, valueId } of removed.toReversed()) {
    if (valuesAtRisk.has(valueId)) removals.push({ position, writetime: assumedWritetime ?? cell.writetime });
    else byValue.set(valueId, cell);
  }
  if (byValue.size === 0) return { removals };
  return { removals, removalByValue: { cells: [...byValue.values()].reverse(), writetime } };
}

/** Splits elements into runs that one statement can write. */
export function runsOfEqualTimes(cells: Cell[]): Cell[][] {
  const runs: Cell[][] = [];
  for (const cell of cells) {
    const last = runs.at(-1);
    if (last && last[0]!.writetime === cell.writetime && last[0]!.expiresAt === cell.expiresAt) last.push(cell);
    else runs.push([cell]);
  }
  return runs;
}
