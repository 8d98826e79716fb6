import { lengthAt, skipValues } from '../../cql/bytes.js';
import type { Layout } from '../../cql/rows/layout.js';
import type { RowPage } from '../../cql/rows/page.js';
import type { RowOrder } from '../../cql/rows/row-order.js';
import { isMultiCell } from '../../cql/types.js';
import type { RowStream, StreamRow } from './row-stream.js';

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
    if (isComparable && !left.note && isSameRow(leftPage, left.index, rightPage, right.index)) {
      visitor.same(rightPage, right.index++);
      left.index++;
      continue;
    }
    const order =
      leftPage && rightPage ? visitor.order(leftPage.key(left.index), rightPage.key(right.index)) : leftPage ? -1 : 1;
    visitor.differ(order <= 0 ? left.take() : undefined, order >= 0 ? right.take() : undefined);
    if (visitor.shouldYield()) return;
  }
}

export function isSameRow(a: RowPage, aIndex: number, b: RowPage, bIndex: number): boolean {
  if (a.sizeOf(aIndex) !== b.sizeOf(bIndex)) return false;
  if (
    a.bytes.compare(b.bytes, b.offsets[bIndex], b.offsets[bIndex + 1], a.offsets[aIndex], a.offsets[aIndex + 1]) !== 0
  )
    return false;
  // Equal TTLs mean equal expiries only if they were read at the same time.
  return Math.abs(a.readAt - b.readAt) <= 1000 || !hasTtl(a, aIndex);
}

function hasTtl({ bytes, offsets, layout }: RowPage, index: number): boolean {
  let offset = skipValues(bytes, offsets[index]!, layout.columns.length + layout.timedColumns.length);
  for (const column of layout.timedColumns) {
    const length = lengthAt(bytes, offset);
    // A multi-cell column without TTLs still has a list here, of nulls.
    const lengthWithoutTtl = length > 0 && isMultiCell(column.type) ? 4 + 4 * lengthAt(bytes, offset + 4) : -1;
    if (length !== lengthWithoutTtl) return true;
    offset += length > 0 ? 4 + length : 4;
  }
  return false;
}
