// Brings the rows of both sides into one form, in which equal bytes mean that `compareRows` finds no difference.
import { Layout } from '../../cql/rows/layout.js';
import { RowPage } from '../../cql/rows/page.js';
import { type Cell, NEVER, type Row } from '../../cql/rows/row.js';
import { encodeRow } from '../../cql/rows/row-codec.js';
import { type Expectations, hasFixedTtl, timesAreCompared } from '../comparing/compare-rows.js';
import { flatten, withTimes } from '../row-change.js';
import type { DigestSide } from './digest-entries.js';

/** The target's columns, with `timed` for those whose times are compared. */
export function comparedLayout(expectations: Expectations): Layout {
  const { columns } = expectations.shaper.targetLayout;
  return new Layout(columns.map((column) => ({ ...column, timed: timesAreCompared(column, expectations) })));
}

/** Gives what puts a side's page into that form. Most pages are in it as they come. */
export function toComparable(side: DigestSide, expectations: Expectations): (page: RowPage) => RowPage {
  const { shaper, policy, timeScope } = expectations;
  const hasFixedTimes = typeof policy.writetime === 'bigint' || policy.ttl !== undefined;
  const isReshaped = side === 'source' && (!shaper.isDirect || timeScope === 'row');
  if (!hasFixedTimes && !isReshaped) return (page) => page;

  const layout = comparedLayout(expectations);
  const convert = side === 'source' ? asExpected : withFixedTimesEvened;
  return (page) => {
    const encode = (index: number): Buffer => encodeRow(convert(page.row(index), expectations), layout, page.readAt);
    const rows = Array.from({ length: page.count }, (_, index) => encode(index));
    return RowPage.of(layout, rows, page.readAt);
  };
}

function asExpected(source: Row, { shaper, policy, timeScope }: Expectations): Row {
  const shaped = shaper.toTarget(source);
  const row = timeScope === 'row' ? flatten(shaped) : shaped;
  const { writetime } = policy;
  return typeof writetime === 'bigint' ? { ...row, columns: withTimes(row.columns, { writetime }) } : row;
}

/** A time that follows from a fixed one is made the same as the source's side has. Any other stays different. */
function withFixedTimesEvened(actual: Row, expectations: Expectations): Row {
  const { policy, writetimeGrowth } = expectations;
  const { writetime: fixed } = policy;
  const even = (cell: Cell): Cell => {
    const evened = { ...cell };
    if (typeof fixed === 'bigint' && cell.writetime <= fixed && cell.writetime >= fixed - BigInt(writetimeGrowth))
      evened.writetime = fixed;
    if (policy.ttl !== undefined) evened.expiresAt = hasFixedTtl(cell, expectations) ? NEVER : 0;
    return evened;
  };
  return { ...actual, columns: new Map(Array.from(actual.columns, ([name, cells]) => [name, cells.map(even)])) };
}
