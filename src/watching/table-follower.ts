import { join } from 'node:path';
import { type Component, componentName, UnreadableFileError } from '../formats/sstable/components.js';
import { readChanges } from '../formats/sstable/read-changes.js';
import type { TablePlace, WatchedTable } from '../model/watching.js';
import { sumOf } from '../support/sum.js';
import { sleep } from '../support/time.js';
import { lastPositionOf, type Reach, reachOf } from './coverage.js';
import { isGone } from './node-disk.js';
import type { Shipper } from './shipper.js';
import type { Listing, Sstable, TableFiles } from './table-files.js';

/** What one look at a table has found. It counts once all that it gave the shipper has been stored. */
export interface Look {
  place: TablePlace;
  gap?: string;
  /** The links that are of no more use to this migration. */
  spent: Sstable[];
  names: Set<string>;
}

export interface LookRules {
  shipper: Shipper;
  /** With this the look only finds a new start. */
  knownGap?: string;
  /** A file is linked a moment after it is finished, one part at a time. Until then a fault is looked at again. */
  patientUntil: number;
}

/** These end the sentence "On NODE, ...". */
export const GAPS = {
  new: 'the watcher has only now begun to follow it',
  restart: 'Cassandra was restarted',
  unlinked: 'a flush left no link: backups were off, links were removed, or its schema changed',
  foreign: 'data was streamed or imported and left no link',
};

const WIDE_BYTES = 4096;
const PAUSE_MS = 100;
const MOST_ATTEMPTS = 40;

class Untraced extends Error {}

/** Reports every write to one table on one node: by its key, or by a gap. */
export class TableFollower {
  /** The files that the last look saw. */
  private names?: Set<string>;

  constructor(
    readonly table: WatchedTable,
    private readonly files: TableFiles,
    private place: TablePlace | undefined,
  ) {}

  /** Undefined where the table has no folder. */
  async look({ shipper, knownGap, patientUntil }: LookRules): Promise<Look | undefined> {
    let gap = this.place ? knownGap : GAPS.new;
    for (let attempt = 1; ; attempt++) {
      try {
        const listing = await this.files.list();
        if (!listing) return undefined;
        return await (gap === undefined ? this.shipNewLinks(listing, shipper) : this.startAnew(listing, shipper, gap));
      } catch (error) {
        const isLasting = error instanceof UnreadableFileError;
        const isNamed = isLasting || error instanceof Untraced;
        if ((!isNamed && !isGone(error)) || attempt >= MOST_ATTEMPTS) throw error;
        this.files.forget();
        if (isLasting || (attempt > 1 && Date.now() > patientUntil)) gap ??= isNamed ? error.message : GAPS.unlinked;
        else await sleep(PAUSE_MS);
      }
    }
  }

  accept({ place, names }: Look): void {
    this.place = place;
    this.names = names;
  }

  private async startAnew(listing: Listing, shipper: Shipper, gap: string): Promise<Look> {
    await shipper.addGap(this.table.id, gap);
    const through = lastPositionOf([...listing.live, ...listing.links]);
    return { ...this.lookOf(listing, { through, isExact: false }, []), gap };
  }

  private async shipNewLinks(listing: Listing, shipper: Shipper): Promise<Look> {
    const fresh = listing.links.filter((link) => this.isFresh(link));
    const linked = new Set(listing.links.map(({ descriptor }) => descriptor.name));
    const strangers = listing.live.filter(
      (file) => file.intervals.length === 0 && !linked.has(file.descriptor.name) && this.isFresh(file),
    );
    const unreadable = [...fresh, ...strangers].find((file) => file.unreadable)?.unreadable;
    if (unreadable || strangers.length > 0) throw new Untraced(unreadable ?? GAPS.foreign);
    const reach = reachOf(this.place!, fresh, listing);
    if (!reach) throw new Untraced(GAPS.unlinked);

    const isWide = this.isWide(listing);
    for (const { folder, descriptor, statistics } of fresh) {
      const open = (component: Component) =>
        this.files.data.disk.open(join(folder, componentName(descriptor, component)));
      for await (const changes of readChanges({ descriptor, open }, statistics!, isWide))
        await shipper.addChanges(this.table.id, changes);
    }
    return this.lookOf(listing, reach, fresh);
  }

  /** A watcher that has just started knows no names, and goes by the commit log. */
  private isFresh(file: Sstable): boolean {
    if (this.names) return !this.names.has(file.descriptor.name);
    const last = file.intervals.at(-1);
    return !last || last.start === last.end || last.end > (this.place!.through ?? '');
  }

  private isWide({ live, links }: Listing): boolean {
    const files = new Map([...live, ...links].map(({ descriptor, statistics }) => [descriptor.name, statistics]));
    const bytes = sumOf([...files.values()], (statistics) => statistics?.largestPartitionBytes ?? 0);
    return this.table.hasClustering === true && (this.place?.isWide === true || bytes >= WIDE_BYTES);
  }

  private lookOf({ live, links }: Listing, { through, isExact }: Reach, shipped: Sstable[]): Look {
    const all = [...live, ...links];
    const since = this.place ? this.place.since : through;
    const hasTtls = this.place?.hasTtls === true || all.some(({ statistics }) => statistics?.hasTtls ?? true);
    const isSpent = (link: Sstable): boolean =>
      shipped.includes(link) || (lastPositionOf([link]) ?? '') > (since ?? '');
    return {
      place: { since, through, isExact, hasTtls, isWide: this.isWide({ live, links }) || undefined },
      spent: links.filter(isSpent),
      names: new Set(all.map(({ descriptor }) => descriptor.name)),
    };
  }
}
