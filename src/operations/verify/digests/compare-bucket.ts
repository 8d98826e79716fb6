import type { Counts } from '../../../model/tally.js';
import type { BucketPlace } from '../../../model/unit.js';
import { compareEntries, keyOfEntry } from '../../../rows/digests/digest-entries.js';
import { sumOf } from '../../../support/sum.js';
import { type DigestBuckets, MOST_BUCKETS } from './digest-buckets.js';

export interface BucketSearch {
  buckets: DigestBuckets;
  bucket: number;
  /** The sets that the scans stored, and how many buckets each has. */
  sets: string[];
  bucketsInASet: number;
  toleranceSeconds: number;
  mostKeys: number;
  /** A larger bucket is divided. */
  mostBytes: number;
}

export interface BucketStep {
  counts: Counts;
  /** Source keys whose rows have to be looked up. */
  suspects: Buffer[][];
  after: BucketPlace;
  isLast: boolean;
}

type Division = BucketPlace['divisions'][number];

// Enough for any table. Only one key that came very often could make it go further.
const MOST_DIVISIONS = 6;
const CONCURRENT_READS = 16;

/** Compares the entries of one bucket, in steps that can each be a checkpoint. */
export async function* compareBucket(search: BucketSearch, from?: BucketPlace): AsyncGenerator<BucketStep> {
  const place: BucketPlace = structuredClone(from) ?? { divisions: [], lookedUp: 0 };
  const { divisions } = place;
  const step = (done: Partial<BucketStep> = {}): BucketStep => {
    return { counts: {}, suspects: [], isLast: false, ...done, after: structuredClone(place) };
  };
  for (;;) {
    if (divisions.at(-1)?.setsRead !== undefined) {
      for await (const _ of divide(search, divisions)) yield step();
    }
    const read = await readWhole(search, divisions);
    if ('parts' in read) {
      divisions.push({ parts: read.parts, sets: [], current: 0, setsRead: 0 });
      continue;
    }

    const { keys, ...counts } = compareEntries(read.entries, search.toleranceSeconds);
    while (keys.length - place.lookedUp > search.mostKeys) {
      const suspects = keys.slice(place.lookedUp, place.lookedUp + search.mostKeys).map(keyOfEntry);
      place.lookedUp += suspects.length;
      yield step({ suspects });
    }
    const suspects = keys.slice(place.lookedUp).map(keyOfEntry);
    place.lookedUp = 0;
    while (divisions.length > 0 && ++divisions.at(-1)!.current === divisions.at(-1)!.parts) divisions.pop();
    yield step({ counts, suspects, isLast: divisions.length === 0 });
    if (divisions.length === 0) return;
  }
}

function pathOf({ bucket }: BucketSearch, divisions: Division[]): number[] {
  return [bucket, ...divisions.map(({ current }) => current)];
}

/** The pieces of the bucket that these divisions lead to, a few at a time: together at most about one set's size. */
async function* piecesOf(
  search: BucketSearch,
  divisions: Division[],
  first: number,
): AsyncGenerator<{ pieces: Buffer[]; setsRead: number; setCount: number }> {
  const { sets, parts } = divisions.at(-1) ?? { sets: search.sets, parts: search.bucketsInASet };
  const path = pathOf(search, divisions);
  for (let setsRead = first; setsRead < sets.length; ) {
    const some = sets.slice(setsRead, setsRead + Math.min(parts, CONCURRENT_READS));
    setsRead += some.length;
    const pieces = await Promise.all(some.map((set) => search.buckets.read(path, set)));
    yield { pieces, setsRead, setCount: sets.length };
  }
}

/** The bucket's entries, or into how many parts it has to be divided first. */
async function readWhole(
  search: BucketSearch,
  divisions: Division[],
): Promise<{ entries: Buffer } | { parts: number }> {
  const all: Buffer[] = [];
  let bytes = 0;
  for await (const { pieces, setsRead, setCount } of piecesOf(search, divisions, 0)) {
    all.push(...pieces);
    bytes += sumOf(pieces, (piece) => piece.length);
    if (bytes <= search.mostBytes || divisions.length >= MOST_DIVISIONS) continue;
    const expectedBytes = (bytes * setCount) / setsRead;
    return { parts: Math.min(MOST_BUCKETS, Math.ceil((2 * expectedBytes) / search.mostBytes)) };
  }
  return { entries: Buffer.concat(all) };
}

/** Fills the last division from the bucket above it, and pauses after each set that it has stored. */
async function* divide(search: BucketSearch, divisions: Division[]): AsyncGenerator<void> {
  const [above, division] = [divisions.slice(0, -1), divisions.at(-1)!];
  const set = search.buckets.openSet(pathOf(search, above), division.parts);
  for await (const { pieces, setsRead, setCount } of piecesOf(search, above, division.setsRead!)) {
    for (const piece of pieces) set.add(piece);
    if (!set.isFull && setsRead < setCount) continue;
    division.sets.push(...(await set.store()));
    division.setsRead = setsRead < setCount ? setsRead : undefined;
    yield;
  }
}
