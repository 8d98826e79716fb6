// What a snapshot knows of each chunk without reading it, so that a sync by key reads few of them.

import type { KeySpan, SpanOrder } from '../../cql/rows/key-span.js';
import { type ClusteringBounds, decodeKey } from '../../model/unit.js';

export interface IndexedChunk {
  /** No row of it lies in a later partition than this key. */
  lastKey?: string[];
  bounds?: ClusteringBounds | null;
}

/** A chunk lies between the last key before it and its own, and a partition may go on from one into the next. */
export function chunksHolding(chunks: IndexedChunk[], spans: KeySpan[], order: SpanOrder): boolean[] {
  let next = 0;
  return chunks.map(({ lastKey, bounds }) => {
    const last = lastKey && decodeKey(lastKey).slice(0, order.partitionKeyCount);
    const placeOf = (position: number): number => (last ? order.rows(order.partitionOf(spans[position]!), last) : 0);
    let mayHold = false;
    for (let at = next; !mayHold && at < spans.length && placeOf(at) <= 0; at++)
      mayHold = !bounds || reachesInto(spans[at]!, bounds, order);
    while (next < spans.length && placeOf(next) < 0) next++;
    return mayHold;
  });
}

function reachesInto(span: KeySpan, [first, last]: ClusteringBounds, order: SpanOrder): boolean {
  const partition = order.partitionOf(span);
  const hasStaticRow = order.isRowAfter(partition, span.start);
  const rowAt = (clustering: string[]): Buffer[] => [...partition, ...decodeKey(clustering)];
  return hasStaticRow || (order.isRowAfter(rowAt(last), span.start) && !order.isRowAfter(rowAt(first), span.end));
}
