// A span is a run of neighbouring rows in one partition. It is what a cycle or a verification reads by key.

import { firstIndexThat } from '../../support/search.js';
import { joinValues } from '../bytes.js';
import type { Layout } from './layout.js';
import type { PartitionChange } from './partition-change.js';
import type { RowOrder } from './row-order.js';

/** A place between two rows: before or after all whose keys start with `key`, or just after a partition's static row. */
export interface KeyBound {
  key: Buffer[];
  side: 'before' | 'afterStatics' | 'after';
}

export interface KeySpan {
  start: KeyBound;
  end: KeyBound;
}

const RANK = { before: -1, row: 0, afterStatics: 1, after: 2 };

/** All the rows whose keys start so: a partition, one row, or those that share some clustering values. */
export function spanOfPrefix(key: Buffer[]): KeySpan {
  return { start: { key, side: 'before' }, end: { key, side: 'after' } };
}

/** The opposite of `spanOfPrefix`. Undefined for any other span. */
export function prefixOfSpan({ start, end }: KeySpan): Buffer[] | undefined {
  const isPrefix = start.side === 'before' && end.side === 'after' && start.key.length === end.key.length;
  return isPrefix && sharedLength(start.key, end.key) === start.key.length ? start.key : undefined;
}

/** How many leading values two keys have in common. */
export function sharedLength(a: Buffer[], b: Buffer[]): number {
  let shared = 0;
  while (shared < Math.min(a.length, b.length) && a[shared]!.equals(b[shared]!)) shared++;
  return shared;
}

/** The spans that hold a change, in no order. They may hold more, where CQL cannot name its rows. */
export function spansOfChange(layout: Layout, partition: Buffer[], change: PartitionChange): KeySpan[] {
  const { slices, keepsStatics } = change;
  const clusteringCount = layout.keyCount - layout.partitionKeyCount;
  // The files of a compact table can have a clustering column that CQL hides.
  const fits = slices?.every(({ first, last }) => Math.max(first.length, last.length) <= clusteringCount);
  if (!fits || clusteringCount === 0) return [spanOfPrefix(partition)];

  const afterStatics: KeyBound = { key: partition, side: 'afterStatics' };
  const spans = slices!.map(({ first, last }): KeySpan => {
    const [from, to] = [upToEmptyValue(first), upToEmptyValue(last)];
    return {
      start: from.length > 0 ? { key: [...partition, ...from], side: 'before' } : afterStatics,
      end: { key: [...partition, ...to], side: 'after' },
    };
  });
  if (layout.staticCount > 0 && !keepsStatics) spans.push({ start: spanOfPrefix(partition).start, end: afterStatics });
  return spans;
}

/** Not every version tells an empty bound from none. A shorter bound only takes in more. */
function upToEmptyValue(values: Buffer[]): Buffer[] {
  const empty = values.findIndex((value) => value.length === 0);
  return empty < 0 ? values : values.slice(0, empty);
}

/** Works with the spans of one table. A list of spans is in the order of a scan, and none overlaps another. */
export class SpanOrder {
  constructor(
    readonly rows: RowOrder,
    readonly partitionKeyCount: number,
  ) {}

  isRowAfter(row: Buffer[], { key, side }: KeyBound): boolean {
    return this.comparePlaces(row, RANK.row, key, RANK[side]) > 0;
  }

  partitionOf({ start }: KeySpan): Buffer[] {
    return start.key.slice(0, this.partitionKeyCount);
  }

  /** Makes a list of spans that come in any order. It is quick for those of one partition. */
  listOf(spans: KeySpan[]): KeySpan[] {
    return this.joinOverlapping(spans.toSorted((a, b) => this.compare(a.start, b.start)));
  }

  unite(left: KeySpan[], right: KeySpan[]): KeySpan[] {
    return this.joinOverlapping(this.interleave(left, right));
  }

  /** Puts the spans of two lists in the order of their starts. */
  interleave<Span extends KeySpan>(left: Span[], right: Span[]): Span[] {
    const merged: Span[] = [];
    let next = 0;
    for (const span of left) {
      while (next < right.length && this.compare(right[next]!.start, span.start) < 0) merged.push(right[next++]!);
      merged.push(span);
    }
    return merged.concat(right.slice(next));
  }

  /** What is left of one list without the rows of another. */
  subtract(spans: KeySpan[], taken: KeySpan[]): KeySpan[] {
    const left: KeySpan[] = [];
    let next = 0;
    for (let { start, end } of spans) {
      while (next < taken.length && this.compare(taken[next]!.end, start) <= 0) next++;
      for (let at = next; at < taken.length && this.compare(taken[at]!.start, end) < 0; at++) {
        if (this.compare(start, taken[at]!.start) < 0) left.push({ start, end: taken[at]!.start });
        start = taken[at]!.end;
      }
      if (this.compare(start, end) < 0) left.push({ start, end });
    }
    return left;
  }

  /** Gives a test of whether a list has the row with some key. */
  membership(spans: KeySpan[]): (row: Buffer[]) => boolean {
    const idOf = (key: Buffer[]): string => joinValues(key.slice(0, this.partitionKeyCount)).toString('latin1');
    const byPartition = new Map<string, KeySpan[]>();
    for (const span of spans) {
      const id = idOf(span.start.key);
      if (!byPartition.has(id)) byPartition.set(id, []);
      byPartition.get(id)!.push(span);
    }
    return (row) => {
      const own = byPartition.get(idOf(row)) ?? [];
      const span = own[firstIndexThat(0, own.length, (index) => !this.isRowAfter(row, own[index]!.end))];
      return span !== undefined && this.isRowAfter(row, span.start);
    };
  }

  private joinOverlapping(sorted: KeySpan[]): KeySpan[] {
    const joined: KeySpan[] = [];
    for (const span of sorted) {
      const last = joined.at(-1);
      if (!last || this.compare(span.start, last.end) >= 0) joined.push(span);
      else if (this.compare(span.end, last.end) > 0) joined[joined.length - 1] = { start: last.start, end: span.end };
    }
    return joined;
  }

  private compare(a: KeyBound, b: KeyBound): number {
    return this.comparePlaces(a.key, RANK[a.side], b.key, RANK[b.side]);
  }

  private comparePlaces(a: Buffer[], rankOfA: number, b: Buffer[], rankOfB: number): number {
    const shared = Math.min(a.length, b.length);
    const order = this.rows(a.slice(0, shared), b.slice(0, shared));
    if (order !== 0) return order;
    if (a.length === b.length) return rankOfA - rankOfB;
    // The shorter key leads the longer, unless it stands for the place after all that start with it.
    if (a.length < b.length) return rankOfA === RANK.after ? 1 : -1;
    return rankOfB === RANK.after ? -1 : 1;
  }
}
