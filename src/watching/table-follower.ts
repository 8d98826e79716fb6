import { UnreadableFileError, UnsupportedDataError } from '../formats/sstable/components.js';
import { readChanges } from '../formats/sstable/read-changes.js';
import { GAPS } from '../model/watcher-gaps.js';
import { longestTtlOf, type TablePlace, type WatchedTable } from '../model/watching.js';
import { sumOf } from '../support/sum.js';
import { sleep } from '../support/time.js';
import { lastPositionOf, type Reach, START_OF_LOG } from './coverage.js';
import { freshLinks, judge, summarize, unpack } from './evidence.js';
import { isGone } from './node-disk.js';
import type { Shipper } from './shipper.js';
import type { Glance, Listing, Sstable, TableFiles } from './table-files.js';

/** What one look at a table has found. It counts once all that it gave the shipper has been stored. */
export interface Look {
  place: TablePlace;
  gap?: string;
  listing: Listing;
  listedAt: number;
  /** The links that the watcher is to remove. */
  spent: Sstable[];
  /** The most partitions that a flush since the last gap has had. */
  largestFlush: number;
}

export interface LookRules {
  shipper: Shipper;
  /** With this the look only finds a new start. */
  knownGap?: string;
  /** A file is linked a moment after it is finished, one part at a time. While this holds, a fault is looked at again. */
  isPatient(): boolean;
}

type Outcome = { reach: Reach; unsupported?: string; gap?: string };
type Fault = { gap: string; mayPass: boolean; unsupported?: string };

const WIDE_BYTES = 4096;
const PAUSE_MS = 100;
const RECENT_MS = 30_000;

/** Reports every write to one table on one node: by its key, or by a gap. */
export class TableFollower {
  private latest?: Look;

  constructor(
    readonly table: WatchedTable,
    readonly files: TableFiles,
    private place: TablePlace | undefined,
    private readonly removesLinks: boolean,
  ) {}

  get largestFlush(): number {
    return this.latest?.largestFlush ?? 0;
  }

  /** Undefined where the table has no folder. */
  async look(glance: Glance, { shipper, knownGap, isPatient }: LookRules): Promise<Look | undefined> {
    const gap = this.place ? (knownGap ?? (this.place.seen ? undefined : GAPS.forgotten.reason)) : GAPS.new.reason;
    for (let attempt = 0; ; attempt++) {
      const listedAt = Date.now();
      const listing = await this.files.list(attempt === 0 ? glance : undefined);
      if (!listing) return undefined;
      if (gap === undefined && listing === this.latest?.listing) return { ...this.latest, listedAt, gap };

      const result = gap === undefined ? await this.shipFreshLinks(listing, shipper) : { gap, mayPass: false };
      if ('reach' in result) return this.lookOf(listing, listedAt, result);
      if (result.mayPass && (isPatient() || attempt === 0)) {
        await sleep(PAUSE_MS);
        continue;
      }
      await shipper.addGap(this.table.id, result.gap);
      const reach = { through: lastPositionOf([...listing.live, ...listing.links]), isExact: false };
      return this.lookOf(listing, listedAt, { ...result, reach });
    }
  }

  /** Gives the work of removing the spent links, which may fail without harm. */
  accept(look: Look): () => Promise<void> {
    const isNew = look.listing !== this.latest?.listing;
    this.place = look.place;
    this.latest = look;
    return async () => {
      if (!isNew || !this.removesLinks) return;
      const indexLinks = await this.files.listIndexLinks(look.listing);
      await this.files.remove([...look.spent, ...indexLinks.filter((link) => isLaterThan(look.place.since, link))]);
    };
  }

  private async shipFreshLinks(listing: Listing, shipper: Shipper): Promise<Outcome | Fault> {
    const place = this.place!;
    const fresh = freshLinks(place.seen!, listing);
    const unreadable = fresh.find((link) => link.unreadable)?.unreadable;
    if (unreadable) return faultOf(unreadable);
    const isRecent = Date.now() - (this.latest?.listedAt ?? 0) < RECENT_MS;
    const finding = judge({ ...place, seen: place.seen!, isRecent }, listing);
    if ('gap' in finding) return { gap: finding.gap.reason, mayPass: finding.gap !== GAPS.removedLinks };

    const isWide = this.isWide(listing);
    try {
      for (const link of fresh) {
        for await (const changes of readChanges(this.files.componentsOf(link), link.statistics!, isWide))
          await shipper.addChanges(this.table.id, changes);
      }
    } catch (error) {
      if (error instanceof UnreadableFileError) return faultOf(error);
      if (isGone(error)) return { gap: GAPS.unlinkedFile.reason, mayPass: true };
      throw error;
    }
    return { reach: finding.reach, unsupported: fresh.length > 0 ? undefined : place.unsupported };
  }

  private isWide({ live, links }: Listing): boolean {
    const files = new Map([...live, ...links].map(({ descriptor, statistics }) => [descriptor.name, statistics]));
    const bytes = sumOf([...files.values()], (statistics) => statistics?.largestPartitionBytes ?? 0);
    return this.table.hasClustering === true && (this.place?.isWide === true || bytes >= WIDE_BYTES);
  }

  private lookOf(listing: Listing, listedAt: number, { reach, gap, unsupported }: Outcome): Look {
    const before = this.place;
    const since = before ? before.since : reach.through;
    const fresh = before?.seen ? freshLinks(before.seen, listing) : [];
    const dealtWith = new Set([...fresh.map(({ fingerprint }) => fingerprint), ...unpack(before?.seen?.spent)]);
    const isSpent = (link: Sstable): boolean => dealtWith.has(link.fingerprint) || isLaterThan(since, link);
    const spent = this.removesLinks ? listing.links.filter(isSpent) : [];

    const all = [...listing.live, ...listing.links];
    const place: TablePlace = {
      since,
      ...reach,
      hasTtls: before?.hasTtls === true || all.some(({ statistics }) => statistics?.hasTtls ?? true),
      longestTtl: longestTtlOf(listing.live.map(({ statistics }) => statistics)),
      isWide: this.isWide(listing) || undefined,
      unsupported: gap === undefined ? unsupported : (unsupported ?? before?.unsupported),
      seen: summarize(listing, spent),
    };
    const largest = Math.max(this.largestFlush, largestFlushAmong(fresh));
    return { place, gap, listing, listedAt, spent, largestFlush: gap === undefined ? largest : 0 };
  }
}

/** The files of one flush end at the same place in the commit log. */
function largestFlushAmong(links: Sstable[]): number {
  const partitions = new Map<string, number>();
  for (const { intervals, statistics } of links) {
    const end = intervals.at(-1)?.end;
    if (end !== undefined) partitions.set(end, (partitions.get(end) ?? 0) + statistics!.partitions);
  }
  return [...partitions.values()].reduce((most, count) => Math.max(most, count), 0);
}

function isLaterThan(position: string | undefined, link: Sstable): boolean {
  return (lastPositionOf([link]) ?? START_OF_LOG) > (position ?? START_OF_LOG);
}

function faultOf(error: UnreadableFileError): Fault {
  const unsupported = error instanceof UnsupportedDataError ? error.message : undefined;
  return { gap: error.message, mayPass: false, unsupported };
}
