// Each flush of a table covers the next interval of the node's commit log. So the links hold every flush
// exactly when their intervals follow each other, and no live file reaches further than they do.

import type { LogPosition } from '../formats/sstable/statistics-file.js';
import type { Sstable } from './table-files.js';

export interface Reach {
  /** Every write up to here has been reported. */
  through?: LogPosition;
  /** False until a link has been seen: a restart or a change of schema may have moved on the start of the next flush. */
  isExact: boolean;
}

export const START_OF_LOG: LogPosition = '';

export function lastPositionOf(files: Sstable[]): LogPosition | undefined {
  const ends = files.flatMap(({ intervals }) => intervals.slice(-1).map(({ end }) => end));
  return ends.sort().at(-1);
}

/** How far the links reach with the `fresh` ones among them. Undefined if a flush is not among them. */
export function reachOf(before: Reach, fresh: Sstable[], live: Sstable[]): Reach | undefined {
  const from = before.through ?? START_OF_LOG;
  // A repair can stream one of the node's own old files back to it.
  const flushed = fresh.flatMap(({ intervals }) => intervals).filter(({ end }) => end > from);
  flushed.sort((a, b) => (a.start < b.start ? -1 : 1));

  const first = flushed[0]?.start ?? from;
  const start = before.isExact || first < from ? from : first;
  let through = start;
  for (const interval of flushed) {
    if (interval.start > through) return undefined;
    if (interval.end > through) through = interval.end;
  }

  const isUnlinked = ({ intervals }: Sstable): boolean =>
    intervals.some(
      (interval) => interval.end > through || (from < start && interval.end > from && interval.start < start),
    );
  if (live.some(isUnlinked)) return undefined;
  return flushed.length > 0 ? { through, isExact: true } : { through: before.through, isExact: before.isExact };
}
