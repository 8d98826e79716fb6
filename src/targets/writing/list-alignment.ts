import type { Cell } from '../../cql/rows/row.js';

/** A list's element, with the names by which it is looked up. */
export interface Element {
  cell: Cell;
  /** Equal for an element and cqlferry's copy of it. */
  id: string;
  /** Equal for equal values. */
  valueId: string;
}

/** An element on the target. */
export interface Slot extends Element {
  position: number;
  /** True when another writer put it there. */
  isForeign: boolean;
}

export interface Pair {
  slot: Slot;
  cell: Cell;
  overwrites: boolean;
}

/** CQL adds to a list only at its ends. So one stretch of the wanted elements gets slots, and the rest go around it. */
export interface Alignment {
  before: Cell[];
  pairs: Pair[];
  after: Cell[];
}

export interface AlignmentRules {
  /** For each value, how many foreign elements stand in for wanted ones. */
  standIns: Map<string, number>;
  /** The ids of the wanted elements that take a stand-in. */
  takesStandIn: Set<string>;
  sameExpiry(a: Cell, b: Cell): boolean;
  mayOverwrite(slot: Slot, cell: Cell): boolean;
  /** True where an element takes no slot but that of its own copy. */
  keepsValues?: boolean;
}

// More new elements than this at one end are cheaper to add together than to write over old ones.
const MOST_OVERWRITES_AT_END = 4;

/** Two ways to reuse the target's elements: one keeps what it can of the list's start, and one of its end. */
export function alignments(wanted: Element[], slots: Slot[], rules: AlignmentRules): Alignment[] {
  const reversedSlots = slots.toReversed();
  const fromStart = alignFromStart(wanted, slots, rules);
  const fromEnd = mirror(alignFromStart(wanted.toReversed(), reversedSlots, rules));
  return [fromStart, fromEnd].map((alignment) => {
    const withEnd = overwriteAtEnd(alignment, slots, rules);
    return mirror(overwriteAtEnd(mirror(withEnd), reversedSlots, rules));
  });
}

function mirror({ before, pairs, after }: Alignment): Alignment {
  return { before: after.toReversed(), pairs: pairs.toReversed(), after: before.toReversed() };
}

/** Each element takes its next copy, or else the next slot that it can overwrite, until one finds neither. */
function alignFromStart(wanted: Element[], slots: Slot[], rules: AlignmentRules): Alignment {
  const copies = new CopyFinder(slots, rules);
  const pairs: Pair[] = [];
  let start = 0;
  let pairsToLastCopy = 0;
  let next = 0;
  for (const [position, element] of wanted.entries()) {
    const { cell } = element;
    const copy = copies.take(element, next);
    if (copy === undefined && pairs.length === 0) continue;
    const index = copy ?? findOverwritable(cell, slots, next, rules);
    if (index === undefined) break;

    const slot = slots[index]!;
    // A stand-in can be overwritten only if it is older than the source's element, and would then fail a verification.
    const isOutdated = (slot.isForeign || !rules.sameExpiry(slot.cell, cell)) && rules.mayOverwrite(slot, cell);
    if (pairs.length === 0) start = position;
    pairs.push({ slot, cell, overwrites: copy === undefined || isOutdated });
    if (copy !== undefined) pairsToLastCopy = pairs.length;
    next = index + 1;
  }
  const cells = wanted.map(({ cell }) => cell);
  return {
    before: cells.slice(0, start),
    pairs: pairs.slice(0, pairsToLastCopy),
    after: cells.slice(start + pairsToLastCopy),
  };
}

function overwriteAtEnd(alignment: Alignment, slots: Slot[], rules: AlignmentRules): Alignment {
  if (alignment.after.length > MOST_OVERWRITES_AT_END) return alignment;
  const last = alignment.pairs.at(-1);
  let next = last ? slots.indexOf(last.slot) + 1 : 0;
  const added: Pair[] = [];
  for (const cell of alignment.after) {
    const index = findOverwritable(cell, slots, next, rules);
    if (index === undefined) break;
    added.push({ slot: slots[index]!, cell, overwrites: true });
    next = index + 1;
  }
  return { ...alignment, pairs: alignment.pairs.concat(added), after: alignment.after.slice(added.length) };
}

function findOverwritable(cell: Cell, slots: Slot[], from: number, rules: AlignmentRules): number | undefined {
  if (rules.keepsValues) return undefined;
  for (let index = from; index < slots.length; index++) {
    if (!slots[index]!.isForeign && rules.mayOverwrite(slots[index]!, cell)) return index;
  }
  return undefined;
}

/** Finds the slots that already hold elements, for a walk that never turns back. */
class CopyFinder {
  // Indexes of slots, the lowest last.
  private readonly ownById = new Map<string, number[]>();
  private readonly foreignByValue = new Map<string, number[]>();
  private readonly standInsLeft: Map<string, number>;

  constructor(
    private readonly slots: Slot[],
    private readonly rules: AlignmentRules,
  ) {
    this.standInsLeft = new Map(rules.standIns);
    for (let index = slots.length - 1; index >= 0; index--) {
      const { isForeign, id, valueId } = slots[index]!;
      const [stacks, name] = isForeign ? [this.foreignByValue, valueId] : [this.ownById, id];
      if (stacks.has(name)) stacks.get(name)!.push(index);
      else stacks.set(name, [index]);
    }
  }

  take({ cell, id, valueId }: Element, from: number): number | undefined {
    const own = firstFrom(this.ownById.get(id), from);
    const isOwnRight = own !== undefined && this.rules.sameExpiry(this.slots[own]!.cell, cell);
    const left = this.rules.takesStandIn.has(id) ? (this.standInsLeft.get(valueId) ?? 0) : 0;
    const standIn = left > 0 ? firstFrom(this.foreignByValue.get(valueId), from) : undefined;
    if (standIn === undefined || (isOwnRight && own < standIn)) return isOwnRight ? own : undefined;
    this.standInsLeft.set(valueId, left - 1);
    return standIn;
  }
}

function firstFrom(stack: number[] | undefined, from: number): number | undefined {
  while (stack?.length && stack.at(-1)! < from) stack.pop();
  return stack?.at(-1);
}
