// How the units of one range follow each other in a copy.

import type { Unit, UnitState } from '../model/unit.js';

/** Tells a unit from the others of its range. */
export function partName({ branch = [], part }: Unit): string {
  return [...branch, part].join('.');
}

export function unitName(unit: Unit): string {
  return `${unit.table}-${unit.range}-${partName(unit)}`;
}

export function isSameUnit(a: Unit, b: Unit): boolean {
  return a.part === b.part && isSameStrand(a, b);
}

/** True for parts of one range, or of one slice, which follow each other. */
export function isSameStrand(a: Unit, b: Unit): boolean {
  return a.table === b.table && a.range === b.range && String(a.branch ?? []) === String(b.branch ?? []);
}

/** The units that go on where this one ended, in the order of a scan. After a split, the last span is the next part. */
export function successorsOf(unit: Unit, { extracted, rest = [] }: UnitState): Unit[] {
  if (extracted !== 'part') return [];
  const { branch = [], part } = unit;
  const branches = rest.slice(0, -1).map((_, place) => ({ ...unit, branch: [...branch, part, place], part: 0 }));
  return [...branches, { ...unit, part: part + 1 }];
}

/** The unit that this one follows, and this one's place among its successors, with -1 for the last. */
export function predecessorOf(unit: Unit): { unit: Unit; place: number } | undefined {
  const { branch = [], part } = unit;
  if (part > 0) return { unit: { ...unit, part: part - 1 }, place: -1 };
  if (branch.length === 0) return undefined;
  return { unit: { ...unit, branch: branch.slice(0, -2), part: branch.at(-2)! }, place: branch.at(-1)! };
}
