import type { Layout } from '../../cql/rows/layout.js';
import { hasTtl, type RowPage } from '../../cql/rows/page.js';
import type { RowOrder } from '../../cql/rows/row-order.js';
import type { RowStream, StreamRow } from './row-stream.js';

const LONGEST_RUN = 64;
const SAME_READING_MS = 1000;

export interface MergeVisitor {
  order: RowOrder;
  /** Whether equal bytes in these two layouts mean equal rows. */
  isComparable(left: Layout, right: Layout): boolean;
  /** A row that is the same on both sides, given as the right side has it. */
  same(page: RowPage, index: number): void;
  /** A key that one side lacks, or whose rows need a closer look. */
  differ(left: StreamRow | undefined, right: StreamRow | undefined): void;
  /** Asked after each difference and each page. */
  shouldYield(): boolean;
}

/**
 * Walks two row streams side by side in bounded memory; verify and sync both rest on it. Every row is visited once,
 * so a wrong order could raise a false difference, which the second read then clears, but never hide a real one.
 * True when both streams have ended.
 */
export async function mergeRows(
  left: RowStream<unknown>,
  right: RowStream<unknown>,
  visitor: MergeVisitor,
): Promise<boolean> {
  let hasVisited = false;
  for (;;) {
    while (left.needsFill || right.needsFill) await Promise.all([left.fill(), right.fill()]);
    if (!left.page && !right.page) return true;
    if (hasVisited && visitor.shouldYield()) return false;
    mergePages(left, right, visitor);
    hasVisited = true;
  }
}

function mergePages(left: RowStream<unknown>, right: RowStream<unknown>, visitor: MergeVisitor): void {
  const [leftPage, rightPage] = [left.page, right.page];
  const isComparable = leftPage && rightPage && visitor.isComparable(leftPage.layout, rightPage.layout);
  while (left.page === leftPage && right.page === rightPage) {
    const alike = isComparable ? countSameRows(leftPage, left.index, rightPage, right.index) : 0;
    const first = left.index;
    while (left.index < first + alike && !left.note) {
      visitor.same(rightPage!, right.index++);
      left.index++;
    }
    if (left.index > first) continue;
    const order =
      leftPage && rightPage ? visitor.order(leftPage.key(left.index), rightPage.key(right.index)) : leftPage ? -1 : 1;
    visitor.differ(order <= 0 ? left.take() : undefined, order >= 0 ? right.take() : undefined);
    if (visitor.shouldYield()) return;
  }
}

/**
 * How many rows from these places on are the same byte for byte, as far as one or two comparisons show.
 * 0 means that the first pair needs a closer look.
 */
function countSameRows(a: RowPage, aIndex: number, b: RowPage, bIndex: number): number {
  const haveSameBytes = (rows: number): boolean =>
    a.bytes.compare(
      b.bytes,
      b.offsets[bIndex],
      b.offsets[bIndex + rows],
      a.offsets[aIndex],
      a.offsets[aIndex + rows],
    ) === 0;
  const run = Math.min(LONGEST_RUN, a.count - aIndex, b.count - bIndex);
  const alike = haveSameBytes(run) ? run : Number(haveSameBytes(1));
  // Equal TTLs mean equal expiries only if they were read at the same time.
  if (Math.abs(a.readAt - b.readAt) <= SAME_READING_MS) return alike;
  let permanent = 0;
  while (permanent < alike && !hasTtl(a, aIndex + permanent)) permanent++;
  return permanent;
}
