import { sizeOfValues } from '../cql/bytes.js';
import type { RowPage } from '../cql/rows/page.js';
import { clusteringOrder } from '../cql/rows/row-order.js';
import { type ClusteringBounds, encodeKey } from '../model/unit.js';
import { firstIndexThat } from '../support/search.js';

// Smaller partitions are read whole, so a chunk of such needs no bounds.
const FEWEST_ROWS_IN_A_PARTITION = 16;
const PARTITIONS_TO_JUDGE_BY = 32;
const MOST_KEY_BYTES = 256;

/**
 * The first and the last clustering key of some rows, whatever their partitions. A new row of a time series lies
 * outside them, which shows that it is not among the rows. Undefined where they would be of no use.
 */
export function clusteringBoundsOf(pages: RowPage[]): ClusteringBounds | undefined {
  const layout = pages[0]?.layout;
  if (!layout || layout.keyCount === layout.partitionKeyCount) return undefined;
  const ends: Buffer[][] = [];
  let rows = 0;
  for (const page of pages) {
    for (let start = 0, end = 0; start < page.count; start = end) {
      const partitions = ends.length / 2;
      if (partitions >= PARTITIONS_TO_JUDGE_BY && rows < FEWEST_ROWS_IN_A_PARTITION * partitions) return undefined;
      end = endOfPartition(page, start);
      rows += end - start;
      const first = page.isStatic(start) ? start + 1 : start;
      if (first < end) ends.push(...[first, end - 1].map((index) => page.key(index).slice(layout.partitionKeyCount)));
    }
  }
  if (ends.length === 0) return undefined;
  const order = clusteringOrder(layout);
  const least = ends.reduce((a, b) => (order(a, b) <= 0 ? a : b));
  const greatest = ends.reduce((a, b) => (order(a, b) >= 0 ? a : b));
  return sizeOfValues([...least, ...greatest]) > MOST_KEY_BYTES ? undefined : [encodeKey(least), encodeKey(greatest)];
}

function endOfPartition(page: RowPage, start: number): number {
  const partition = page.partition(start);
  return firstIndexThat(start, page.count, (index) => !page.partition(index).equals(partition));
}
