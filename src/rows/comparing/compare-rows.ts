import type { Layout, LayoutColumn } from '../../cql/rows/layout.js';
import { type Cell, liveAt, NEVER, pairCells, type Row, sameExpiry } from '../../cql/rows/row.js';
import { isList } from '../../cql/types.js';
import type { TimeScope } from '../../model/record.js';
import { DIFFERENCE_KINDS, type DifferenceKind } from '../../model/status-schema.js';
import type { TimePolicy } from '../../model/time-policy.js';
import { nowInSeconds } from '../../support/time.js';
import { flatten } from '../row-change.js';
import type { Shaper } from '../shaping/shaper.js';

export interface Finding {
  kind: DifferenceKind;
  column?: string;
}

/** Ways in which the times of equal values may differ without the rows counting as different. */
export type Allowance = 'applicationWritetimes' | 'liftedWritetimes' | 'delayedExpiries';

export interface RowComparison {
  /** The worst difference. */
  finding?: Finding;
  allowance?: Allowance;
}

interface Deviation {
  kind: DifferenceKind | Allowance;
  column?: string;
}

export interface Expectations {
  shaper: Shaper;
  /** The target's columns; `timed` tells whether the target gives their times. */
  actualLayout: Layout;
  policy: TimePolicy;
  /** By how much a fixed writetime has grown. */
  writetimeGrowth: number;
  timeScope: TimeScope | undefined;
  toleranceSeconds: number;
  /** The highest writetime that cqlferry lifted a cell of this table to. */
  liftedThrough: bigint | undefined;
  /** Under dual writes each cluster may time a write itself, and the target may be first. */
  allowsEarlierWrites?: boolean;
}

// The two sides are not read in the same instant, so a cell at the end of its life may be on one only.
const READING_SECONDS = 2;
const SEVERITY: (DifferenceKind | Allowance)[] = [
  ...(['value', 'writetime', 'ttl'] as const),
  ...(['applicationWritetimes', 'liftedWritetimes', 'delayedExpiries'] as const),
];
// Microseconds: a writetime from before 2001 or far ahead was not taken from a clock.
const CLOCK_TIMES = { earliest: 10n ** 15n, aheadMs: 86_400_000 };
const LONGEST_DUAL_WRITE_SECONDS = 300;
const EARLIEST_DUAL_WRITE_MICROSECONDS = 2_000_000n;

/** How the target's row differs from what the source's row should have become. */
export function compareRows(
  source: Row | undefined,
  actual: Row | undefined,
  expectations: Expectations,
): RowComparison {
  const [worst] = compareColumns(source, actual, expectations);
  if (!worst) return {};
  return isDifference(worst.kind) ? { finding: { ...worst, kind: worst.kind } } : { allowance: worst.kind };
}

/** The worst difference of each column, the worst first. A row that one side lacks has one, with no column. */
export function findingsByColumn(
  source: Row | undefined,
  actual: Row | undefined,
  expectations: Expectations,
): Finding[] {
  return compareColumns(source, actual, expectations).filter((each): each is Finding => isDifference(each.kind));
}

function compareColumns(source: Row | undefined, actual: Row | undefined, expectations: Expectations): Deviation[] {
  const { shaper, timeScope, toleranceSeconds } = expectations;
  const horizon = nowInSeconds() + toleranceSeconds + READING_SECONDS;
  const shaped = source && shaper.toTarget(source);
  const expected = shaped && timeScope === 'row' ? flatten(shaped) : shaped;
  if (!actual) return expected && liveAt(expected, horizon) ? [{ kind: 'missing' }] : [];
  if (!expected) return liveAt(actual, horizon) ? [{ kind: 'extra' }] : [];

  const deviations: Deviation[] = [];
  for (const column of shaper.targetLayout.valueColumns) {
    const { name } = column;
    const [wanted = [], held = []] = [expected.columns.get(name), actual.columns.get(name)];
    const comparesTimes = timesAreCompared(column, expectations);
    const lasts = (cell: Cell | undefined): boolean => cell !== undefined && cell.expiresAt > horizon;
    // A list is paired by position, which an element that has just expired on one side would shift.
    const isShifted = isList(column.type) && wanted.length !== held.length;
    const pairs = isShifted
      ? pairCells(column, wanted.filter(lasts), held.filter(lasts))
      : pairCells(column, wanted, held);
    let worst = SEVERITY.length;
    for (const { left, right } of pairs) {
      if (!lasts(left) && !lasts(right)) continue;
      const hasSameValue = left && right && left.value.equals(right.value);
      const kind = hasSameValue ? comparesTimes && compareTimes(left, right, expectations) : 'value';
      if (kind) worst = Math.min(worst, SEVERITY.indexOf(kind));
    }
    if (worst < SEVERITY.length) deviations.push({ kind: SEVERITY[worst]!, column: name });
  }
  return deviations.sort((a, b) => SEVERITY.indexOf(a.kind) - SEVERITY.indexOf(b.kind));
}

export function timesAreCompared({ name, timed }: LayoutColumn, { actualLayout, shaper }: Expectations): boolean {
  return timed && actualLayout.column(name)!.timed && !shaper.isConstant(name);
}

export function writetimesAreCompared({ policy: { writetime }, timeScope }: Expectations): boolean {
  return writetime !== 'none' && !(writetime === 'own' && timeScope === 'row');
}

/** A fixed TTL ran from whenever the cell was written. */
export function hasFixedTtl({ expiresAt }: Cell, { policy: { ttl }, toleranceSeconds }: Expectations): boolean {
  return ttl ? expiresAt <= nowInSeconds() + ttl + toleranceSeconds : expiresAt === NEVER;
}

function isDifference(kind: DifferenceKind | Allowance): kind is DifferenceKind {
  return (DIFFERENCE_KINDS as readonly string[]).includes(kind);
}

function compareTimes(wanted: Cell, held: Cell, expectations: Expectations): DifferenceKind | Allowance | undefined {
  const { policy, toleranceSeconds } = expectations;
  const byWritetime = compareWritetimes(wanted, held, expectations);
  if (byWritetime === 'writetime') return byWritetime;
  if (policy.ttl !== undefined) return hasFixedTtl(held, expectations) ? byWritetime : 'ttl';
  if (sameExpiry(wanted, held)) return byWritetime;
  // The same TTL, written a moment later, ends that much later.
  const lag = byWritetime === 'applicationWritetimes' ? Number((held.writetime - wanted.writetime) / 1_000_000n) : 0;
  const tolerance = toleranceSeconds + Math.min(Math.abs(lag), LONGEST_DUAL_WRITE_SECONDS);
  return sameExpiry(wanted, held, tolerance) ? (byWritetime ?? 'delayedExpiries') : 'ttl';
}

/** An older writetime on the target is a difference that a sync or a repair fixes, unless dual writes keep making them. */
function compareWritetimes(wanted: Cell, held: Cell, expectations: Expectations): 'writetime' | Allowance | undefined {
  if (!writetimesAreCompared(expectations)) return undefined;
  const { policy, writetimeGrowth, liftedThrough } = expectations;
  const fixed = typeof policy.writetime === 'bigint' ? policy.writetime : undefined;
  const newest = fixed ?? wanted.writetime;
  const oldest = fixed === undefined ? newest : fixed - BigInt(writetimeGrowth);
  if (held.writetime < oldest) {
    const isJustBefore =
      held.writetime >= CLOCK_TIMES.earliest && oldest - held.writetime <= EARLIEST_DUAL_WRITE_MICROSECONDS;
    return expectations.allowsEarlierWrites && isJustBefore ? 'applicationWritetimes' : 'writetime';
  }
  if (held.writetime <= newest) return undefined;
  if (liftedThrough !== undefined && held.writetime <= liftedThrough) return 'liftedWritetimes';
  const latestOnAClock = BigInt(Date.now() + CLOCK_TIMES.aheadMs) * 1000n;
  const isFromAClock = held.writetime >= CLOCK_TIMES.earliest && held.writetime <= latestOnAClock;
  return isFromAClock ? 'applicationWritetimes' : 'writetime';
}
