import { type Cell, groupByValue } from '../../cql/rows/row.js';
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
  const toElements = (cells: Cell[] = []): Element[] =>
    cells.map((cell) => {
      const valueId = cell.value.toString('latin1');
      return { cell, valueId, id: comparesWritetime ? `${cell.writetime} ${valueId}` : valueId };
    });
  const [allWanted, copiedBefore] = [toElements(wanted), toElements(previous)];

  const knownIds = idsOf(allWanted.concat(copiedBefore));
  const copiesByValue = groupByValue(previous ?? []);
  // After a write that was cut short, an element that was to be lifted may still have its lower writetime.
  const isBelowCopy = ({ cell, valueId }: Omit<Element, 'id'>): boolean =>
    copiesByValue.get(valueId)?.some(({ writetime }) => cell.writetime < writetime) ?? false;
  const slots = toElements(held).map(({ cell, id, valueId }, position): Slot => {
    const isOurs = !comparesWritetime || knownIds.has(id) || (!previous && cell.writetime <= newest);
    return { cell, id, valueId, position, isForeign: !isOurs && !isBelowCopy({ cell, valueId }) };
  });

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

/** An application that writes to both sides gives one element two writetimes, and the target's then counts. */
function rulesFor(state: ListState, takers: Element[], foreign: Slot[]): AlignmentRules {
  const { comparesWritetime, expiryToleranceSeconds, lastWrite } = state;
  // The delay of a write that was just made is no reason to make it again.
  const tolerance = lastWrite ? undefined : expiryToleranceSeconds;
  return {
    standIns: countBy(asManyAs(takers, foreign), 'valueId'),
    takesStandIn: idsOf(takers),
    sameExpiry: (a, b) =>
      tolerance === undefined || a.expiresAt === b.expiresAt || Math.abs(a.expiresAt - b.expiresAt) <= tolerance,
    // Without writetimes only a try shows whether an overwrite wins, so there is one.
    mayOverwrite: (slot, cell) => (comparesWritetime ? cell.writetime > slot.cell.writetime : !lastWrite),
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
