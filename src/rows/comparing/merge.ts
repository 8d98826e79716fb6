import type { Layout } from '../../cql/rows/layout.js';
import type { RowPage } from '../../cql/rows/page.js';
import type { RowOrder } from '../../cql/rows/row-order.js';
import { type Likeness, RowMatcher } from './row-matcher.js';
import type { RowStream, StreamRow } from './row-stream.js';

export interface MergeVisitor {
  order: RowOrder;
  /** Whether rows in these two layouts have the same columns, and may be found equal by their bytes. */
  isComparable(left: Layout, right: Layout): boolean;
  likeness?: Likeness;
  /**
   * A row that is equal on both sides. Unless the right side has it identically it is given as the left one has it,
   * so that a snapshot keeps the reading from which the target's expiries came.
   */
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
  const matcher = isComparable ? new RowMatcher(leftPage, rightPage, visitor.likeness ?? {}) : undefined;
  while (left.page === leftPage && right.page === rightPage) {
    const match = matcher && !left.note ? matcher.match(left.index, right.index) : 'unproven';
    if (match !== 'unproven') {
      if (match === 'identical') visitor.same(rightPage!, right.index);
      else visitor.same(leftPage!, left.index);
      left.index++;
      right.index++;
      continue;
    }
    const order =
      leftPage && rightPage ? visitor.order(leftPage.key(left.index), rightPage.key(right.index)) : leftPage ? -1 : 1;
    visitor.differ(order <= 0 ? left.take() : undefined, order >= 0 ? right.take() : undefined);
    if (visitor.shouldYield()) return;
  }
}
