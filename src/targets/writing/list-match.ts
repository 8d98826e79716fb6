import { type Cell, groupByValue, newestWritetime } from '../../cql/rows/row.js';
import type { Ability } from '../../model/abilities.js';
import type { AlignmentRules, Element, Slot } from './list-alignment.js';

export interface ListState {
  /** The source's list. */
  wanted: Cell[];
  /** The source's list at the last copy, if that is known. */
  previous?: Cell[];
  /** The target's list, just read. */
  held: Cell[];
  /** Whether the held elements' writetimes can be expected to equal the source's. */
  comparesWritetime: boolean;
  /** True where they cannot, as the source gives none, and the held elements still have their true ones. */
  readsWritetime?: boolean;
  /** True where another writer's elements are known only by having outlasted a removal, and so cannot be moved. */
  keepsForeign?: boolean;
  /** True where some overwrites might take and others not, which would leave a value twice. */
  avoidsOverwrites?: boolean;
  /** Left out where expiries cannot be compared. */
  expiryToleranceSeconds?: number;
  /** Given when `held` is read back after a write. */
  lastWrite?: ListWrite;
  /** What the target cannot do. */
  lacked?: Ability[];
  /** True while one tombstone over a whole list might leave its newest elements. */
  isTieUnknown?: boolean;
}

export interface ListWrite {
  heldBefore: Cell[];
  added: Cell[];
  overwrote: boolean;
}

export interface ListMatch {
  elements: Element[];
  slots: Slot[];
  rules: AlignmentRules;
}

/** Tells cqlferry's own elements from another writer's, and which of those stand in for wanted ones. */
export function matchList(state: ListState, newest: bigint): ListMatch {
  const { wanted, previous, held, comparesWritetime, lastWrite } = state;
  const isApplications = recogniseApplication(state);
  const toElements = (cells: Cell[] = []): Element[] =>
    cells.map((cell) => {
      const valueId = cell.value.toString('latin1');
      const isTimed = comparesWritetime || isApplications(cell);
      return { cell, valueId, id: `${isTimed ? cell.writetime : ''} ${valueId}` };
    });
  const [allWanted, copiedBefore] = [toElements(wanted), toElements(previous)];

  const knownIds = idsOf(allWanted.concat(copiedBefore));
  const copiesByValue = groupByValue(previous ?? []);
  const isOurs = ({ cell, id, valueId }: Element): boolean => {
    if (!comparesWritetime) return !isApplications(cell);
    // After a write that was cut short, an element that was to be lifted may still have its lower writetime.
    const isBelowCopy = copiesByValue.get(valueId)?.some(({ writetime }) => cell.writetime < writetime);
    return knownIds.has(id) || (!previous && cell.writetime <= newest) || isBelowCopy === true;
  };
  const slots = toElements(held).map(
    (element, position): Slot => ({ ...element, position, isForeign: !isOurs(element) }),
  );

  // An element that was added and does not show lies under a tombstone, and writing it again would not help.
  const [heldIds, addedIds] = [idsOf(slots), idsOf(toElements(lastWrite?.added))];
  const elements = allWanted.filter(({ id }) => heldIds.has(id) || !addedIds.has(id));

  const foreign = slots.filter(({ isForeign }) => isForeign);
  if (foreign.length === 0) return { elements, slots, rules: rulesFor(state, [], foreign) };

  const uncopied = without(elements, slots);
  const copied = without(elements, uncopied);
  let doubled: Element[];
  if (lastWrite) {
    // The application's own write of an element may have landed between the read and the write.
    const arrivals = without(foreign, toElements(lastWrite.heldBefore));
    doubled = asManyAs(
      copied.filter(({ id }) => addedIds.has(id)),
      arrivals,
    );
  } else {
    // Of several equal values, the source may have lost the one with the stand-in, and the target the other.
    const lostWithoutCopy = without(without(copiedBefore, slots), uncopied);
    doubled = asManyAs(copied, lostWithoutCopy);
  }
  return { elements, slots, rules: rulesFor(state, uncopied.concat(doubled), foreign) };
}

/** The writetimes that cqlferry makes up lie below any application's, so an element above them is an application's. */
function recogniseApplication({ wanted, previous = [], readsWritetime }: ListState): (cell: Cell) => boolean {
  if (!readsWritetime) return () => false;
  const madeUp = newestWritetime(wanted);
  const copiesByValue = groupByValue(previous);
  return ({ value, writetime }) => {
    const copies = copiesByValue.get(value.toString('latin1')) ?? [];
    return (madeUp === undefined || writetime > madeUp) && copies.every((copy) => writetime > copy.writetime);
  };
}

export function knowsHeldTimes({ comparesWritetime, readsWritetime }: ListState): boolean {
  return comparesWritetime || readsWritetime === true;
}

/** An application that writes to both sides gives one element two writetimes, and the target's then counts. */
function rulesFor(state: ListState, takers: Element[], foreign: Slot[]): AlignmentRules {
  const { expiryToleranceSeconds, lastWrite, avoidsOverwrites } = state;
  // The delay of a write that was just made is no reason to make it again.
  const tolerance = lastWrite ? undefined : expiryToleranceSeconds;
  return {
    standIns: countBy(asManyAs(takers, foreign), 'valueId'),
    takesStandIn: idsOf(takers),
    sameExpiry: (a, b) =>
      tolerance === undefined || a.expiresAt === b.expiresAt || Math.abs(a.expiresAt - b.expiresAt) <= tolerance,
    // Without writetimes only a try shows whether an overwrite wins, so there is one.
    mayOverwrite: (slot, cell) =>
      knowsHeldTimes(state) ? cell.writetime > slot.cell.writetime : !lastWrite && !avoidsOverwrites,
  };
}

function idsOf(elements: Element[]): Set<string> {
  return new Set(elements.map(({ id }) => id));
}

/** Each of `others` cancels one element with its id. */
function without(elements: Element[], others: Element[]): Element[] {
  const counts = countBy(others, 'id');
  return elements.filter(({ id }) => !takeOne(counts, id));
}

/** As many of `elements` with each value as `others` has. */
function asManyAs(elements: Element[], others: Element[]): Element[] {
  const counts = countBy(others, 'valueId');
  return elements.filter(({ valueId }) => takeOne(counts, valueId));
}

function countBy(elements: Element[], name: 'id' | 'valueId'): Map<string, number> {
  const counts = new Map<string, number>();
  for (const element of elements) counts.set(element[name], (counts.get(element[name]) ?? 0) + 1);
  return counts;
}

/** Counts one off, if any is left. */
export function takeOne(counts: Map<string, number>, name: string): boolean {
  const left = counts.get(name) ?? 0;
  if (left > 0) counts.set(name, left - 1);
  return left > 0;
}
