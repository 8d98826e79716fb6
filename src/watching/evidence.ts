// Judges two listings of a table's folders. Was every SSTable that arrived between them linked, and is every link
// that was made still there to be read? Flushes, streams and imports arrive. Compaction, cleanup, scrub and the
// anticompaction of a repair only rewrite what was there, and their output is never linked.

import { GAPS, type WatcherGap } from '../model/watcher-gaps.js';
import type { SeenFiles } from '../model/watching.js';
import { sumOf } from '../support/sum.js';
import { lastPositionOf, type Reach, reachOf, START_OF_LOG } from './coverage.js';
import type { Listing, Sstable } from './table-files.js';

export interface EarlierLook extends Reach {
  seen: SeenFiles;
  /** Whether it was made only seconds ago. */
  isRecent: boolean;
}

export type Finding = { gap: WatcherGap } | { reach: Reach };

const NUMBERED_NAME = /^[a-z]{2}-(\d+)-[a-z]+$/;

/** What a later look has to know of this listing. `spent` are the links that the watcher is about to remove. */
export function summarize(listing: Listing, spent: Sstable[]): SeenFiles {
  const { live, links, unfinished, stamp } = listing;
  const leaving = new Set(spent);
  const writetimes = live.flatMap(writetimesOf);
  return {
    live: pack(live),
    links: pack(links.filter((link) => !leaving.has(link))),
    spent: spent.length > 0 ? pack(spent) : undefined,
    // The watcher's own removal will change it.
    stamp: spent.length > 0 ? undefined : stamp,
    partitions: partitionsIn(live),
    writetimes: writetimes.length > 0 ? boundsOf(writetimes).map(String) : undefined,
    highest: numbersIn(listing)?.reduce((highest, number) => Math.max(highest, number), 0),
    unfinished: unfinished.length > 0 ? numbersOf(unfinished) : undefined,
  };
}

export function freshLinks(seen: SeenFiles, { links }: Listing): Sstable[] {
  const known = new Set([...unpack(seen.links), ...unpack(seen.spent)]);
  return links.filter(({ fingerprint }) => !known.has(fingerprint));
}

/** Gives how far the links now reach, if the fresh ones hold all that has arrived. */
export function judge(earlier: EarlierLook, listing: Listing): Finding {
  const { seen } = earlier;
  const fresh = freshLinks(seen, listing);
  const reach = reachOf(earlier, fresh, listing.live);
  if (!reach) return { gap: GAPS.unlinkedFlush };

  const wasLive = new Set(unpack(seen.live));
  const [isLive, isLinked] = [fingerprintsOf(listing.live), fingerprintsOf(listing.links)];
  const stayed = listing.live.filter(({ fingerprint }) => wasLive.has(fingerprint));
  const passedThrough = fresh.filter(({ fingerprint }) => !isLive.has(fingerprint));
  const outputs = listing.live.filter(({ fingerprint }) => !wasLive.has(fingerprint) && !isLinked.has(fingerprint));
  const haveFilesGone = stayed.length < wasLive.size || passedThrough.length > 0;
  if (outputs.length > 0 && !(haveFilesGone && areRewrites(outputs, earlier, stayed, passedThrough)))
    return { gap: GAPS.unlinkedFile };
  // While no file goes, each one that has arrived is still there to be seen.
  if (!haveFilesGone) return { reach };

  const removal = removalOfLinks(seen, listing, fresh);
  if (removal === 'none') return { reach };
  const mayHideFile = mayHaveComeAndGone(seen, listing);
  if (earlier.isRecent) return removal === 'certain' && mayHideFile ? { gap: GAPS.removedLinks } : { reach };
  // An output with no intervals looks just like a file that was streamed or imported.
  const isInDoubt = removal === 'certain' || mayHideFile || outputs.some(({ intervals }) => intervals.length === 0);
  return isInDoubt ? { gap: GAPS.removedLinks } : { reach };
}

/** A rewrite adds no partition, no writetime and no part of the commit log to those of its inputs. */
function areRewrites(outputs: Sstable[], earlier: EarlierLook, stayed: Sstable[], passedThrough: Sstable[]): boolean {
  const { seen, through = START_OF_LOG } = earlier;
  const inputWritetimes = [...(seen.writetimes ?? []).map(BigInt), ...passedThrough.flatMap(writetimesOf)];
  if (inputWritetimes.length === 0 || outputs.some(({ statistics }) => !statistics)) return false;
  const [least, greatest] = boundsOf(inputWritetimes);
  const end = lastPositionOf(outputs) ?? START_OF_LOG;
  return (
    partitionsIn(outputs) <= seen.partitions - partitionsIn(stayed) + partitionsIn(passedThrough) &&
    outputs.flatMap(writetimesOf).every((writetime) => least <= writetime && writetime <= greatest) &&
    (end <= through || end <= (lastPositionOf(passedThrough) ?? START_OF_LOG))
  );
}

/** Whether someone else has removed links. An earlier link that is still there shows that nobody cleared the folder. */
function removalOfLinks(seen: SeenFiles, listing: Listing, fresh: Sstable[]): 'none' | 'possible' | 'certain' {
  const isLinked = fingerprintsOf(listing.links);
  const witnesses = unpack(seen.links);
  if (witnesses.some((fingerprint) => !isLinked.has(fingerprint))) return 'certain';
  if (seen.stamp !== undefined && listing.stamp !== undefined) {
    if (seen.stamp === listing.stamp) return 'none';
    if (fresh.length === 0) return 'certain';
  }
  return witnesses.length > 0 ? 'none' : 'possible';
}

/** A table's SSTables are numbered in order, unless the node gives them unique ids. */
function mayHaveComeAndGone({ highest, unfinished = [] }: SeenFiles, listing: Listing): boolean {
  const numbers = numbersIn(listing);
  if (highest === undefined || numbers === undefined) return true;
  const present = new Set(numbers);
  const later = [...present].filter((number) => number > highest);
  const hasHole = later.some((number) => number > highest + later.length);
  return hasHole || unfinished.some((number) => !present.has(number));
}

function numbersIn({ live, links, unfinished }: Listing): number[] | undefined {
  return numbersOf([...[...live, ...links].map(({ descriptor }) => descriptor.name), ...unfinished]);
}

function numbersOf(names: string[]): number[] | undefined {
  const numbers = names.map((name) => Number(NUMBERED_NAME.exec(name)?.[1]));
  return numbers.every(Number.isSafeInteger) ? numbers : undefined;
}

function partitionsIn(files: Sstable[]): number {
  return sumOf(files, ({ statistics }) => statistics?.partitions ?? 0);
}

function writetimesOf({ statistics }: Sstable): bigint[] {
  return statistics ? [statistics.writetimes.least, statistics.writetimes.greatest] : [];
}

function boundsOf(values: bigint[]): [bigint, bigint] {
  const sorted = values.toSorted((a, b) => Number(a - b));
  return [sorted[0]!, sorted.at(-1)!];
}

function fingerprintsOf(files: Sstable[]): Set<string> {
  return new Set(files.map(({ fingerprint }) => fingerprint));
}

function pack(files: Sstable[]): string {
  return [...fingerprintsOf(files)].sort().join(' ');
}

export function unpack(fingerprints: string | undefined): string[] {
  return fingerprints ? fingerprints.split(' ') : [];
}
