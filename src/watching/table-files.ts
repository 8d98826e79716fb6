import { createHash } from 'node:crypto';
import { join } from 'node:path';
import {
  componentName,
  type Descriptor,
  descriptorsIn,
  type SstableFiles,
  UnreadableFileError,
} from '../formats/sstable/components.js';
import { type LogInterval, parseStatistics, type Statistics } from '../formats/sstable/statistics-file.js';
import type { WatchedTable } from '../model/watching.js';
import { type DataFolders, INDEX_FOLDER, LINK_FOLDER } from './data-folders.js';
import { type FolderListing, unlessGone } from './node-disk.js';
import { isTransactionLog, readTransactions } from './transaction-logs.js';

/** One SSTable of a table, live or linked. */
export interface Sstable {
  folder: string;
  descriptor: Descriptor;
  /** Stands for its name in the store. */
  fingerprint: string;
  statistics?: Statistics;
  /** Why there are none. */
  unreadable?: UnreadableFileError;
  /** The parts of this node's commit log that it covers. A stream, an import, a cleanup and a scrub leave none. */
  intervals: LogInterval[];
}

/** A table's folders as they were at one moment. */
export interface Listing {
  live: Sstable[];
  links: Sstable[];
  /** The names of the SSTables that are still being written. */
  unfinished: string[];
  /** Changes whenever a link is made or removed. */
  stamp?: string;
  /** Where the links of its secondary indexes are. */
  indexFolders: string[];
}

/** What `NodeDisk.list` gives for a table's `paths`. */
export type Glance = (FolderListing | undefined)[];

const FINGERPRINT_LENGTH = 8;
const MOST_ATTEMPTS = 100;

export function fingerprintOf(name: string): string {
  return createHash('sha256').update(name).digest('base64url').slice(0, FINGERPRINT_LENGTH);
}

/** The folders of one table, one in each data directory. */
export class TableFiles {
  private readonly olderFolders: string[];
  private readonly usualFolders: string[];
  private folders: string[] = [];
  private latest?: { outline: string; listing: Listing };
  private statistics = new Map<string, Statistics>();

  constructor(
    private readonly data: DataFolders,
    { keyspace, name, id }: WatchedTable,
    private readonly node: string,
  ) {
    // The names come from the store or an app, and must not lead out of the data directories.
    const isPlain = [keyspace, name].every((part) => /^\w+$/.test(part)) && /^[0-9a-f]+$/.test(id);
    const roots = isPlain ? data.roots : [];
    this.usualFolders = roots.map((root) => join(root, keyspace, `${name}-${id}`));
    // A table that was made before Cassandra 2.1 keeps a folder without its id.
    this.olderFolders = roots.map((root) => join(root, keyspace, name));
    this.forget();
  }

  /** Each of its folders, followed by that folder's links. */
  get paths(): string[] {
    return this.folders.flatMap((folder) => [folder, join(folder, LINK_FOLDER)]);
  }

  /** Gives the same object for as long as nothing changes, and undefined where the table has no folder. */
  async list(glance?: Glance): Promise<Listing | undefined> {
    let before = glance ?? (await this.data.disk.list(this.paths));
    if (before.every((folder) => folder === undefined)) return undefined;
    for (let attempt = 0; attempt < MOST_ATTEMPTS; attempt++) {
      const outline = outlineOf(before);
      if (outline === this.latest?.outline) return this.latest.listing;
      const listing = await this.describe(before).catch(unlessGone);
      // Folders are not listed in one instant, so only two equal listings show a state that the node was in.
      const after = await this.data.disk.list(this.paths);
      if (listing && outlineOf(after) === outline) {
        this.keep(listing, after);
        return listing;
      }
      before = after;
    }
    throw new Error(`The files in ${this.folders[0]} change too fast to be listed`);
  }

  /** A node that starts again may reuse names, and choose the other folder. */
  forget(): void {
    this.folders = [...this.usualFolders, ...this.olderFolders];
    this.latest = undefined;
    this.statistics.clear();
  }

  componentsOf({ folder, descriptor }: Sstable): SstableFiles {
    return { descriptor, open: (component) => this.data.disk.open(join(folder, componentName(descriptor, component))) };
  }

  /** An index numbers its SSTables by itself, and is flushed along with its table. */
  async listIndexLinks({ indexFolders }: Listing): Promise<Sstable[]> {
    const links: Sstable[] = [];
    const listings = indexFolders.length > 0 ? await this.data.disk.list(indexFolders) : [];
    for (const [position, folder] of indexFolders.entries()) {
      for (const descriptor of descriptorsIn(listings[position]?.names ?? [])) {
        const link = await this.read(folder, descriptor, new Map()).catch(unlessGone);
        if (link) links.push(link);
      }
    }
    return links;
  }

  /** The statistics go last, so that a link which is half removed is still found. */
  async remove(links: Sstable[]): Promise<void> {
    const folders = [...new Set(links.map(({ folder }) => folder))];
    if (folders.length === 0) return;
    const listings = await this.data.disk.list(folders);
    const paths = links.flatMap(({ folder, descriptor }) => {
      const last = componentName(descriptor, 'Statistics');
      const names = listings[folders.indexOf(folder)]?.names ?? [];
      const parts = names.filter((name) => name.startsWith(`${descriptor.name}-`) && name !== last);
      return [...parts, last].map((name) => join(folder, name));
    });
    await this.data.disk.remove(paths);
  }

  private async describe(glance: Glance): Promise<Listing> {
    const found = this.folders.flatMap((folder, position) => {
      const [files, links] = [glance[2 * position], glance[2 * position + 1]];
      return files ? [{ folder, names: files.names, links }] : [];
    });
    const { unfinished, replaced } = await readTransactions(this.data, found);
    const stamps = found.map(({ links }) => links?.stamp);
    const stamp = stamps.includes(undefined) ? undefined : fingerprintOf(stamps.join());
    const listing: Listing = { live: [], links: [], unfinished: [...unfinished], stamp, indexFolders: [] };
    for (const { folder, names, links } of found) {
      for (const descriptor of descriptorsIn(names)) {
        if (unfinished.has(descriptor.name) || replaced.has(descriptor.name)) continue;
        listing.live.push(await this.read(folder, descriptor));
      }
      const linkFolder = join(folder, LINK_FOLDER);
      for (const descriptor of descriptorsIn(links?.names ?? []))
        listing.links.push(await this.read(linkFolder, descriptor));
      for (const name of links?.names ?? [])
        if (INDEX_FOLDER.test(name)) listing.indexFolders.push(join(linkFolder, name));
    }
    return listing;
  }

  private keep(listing: Listing, glance: Glance): void {
    const hasOlderFolder = glance.slice(2 * this.usualFolders.length).some(Boolean);
    if (!hasOlderFolder) this.folders = this.usualFolders;
    this.latest = { outline: outlineOf(glance.slice(0, this.paths.length)), listing };
    const names = new Set([...listing.live, ...listing.links].map(({ descriptor }) => descriptor.name));
    for (const name of this.statistics.keys()) if (!names.has(name)) this.statistics.delete(name);
  }

  private async read(folder: string, descriptor: Descriptor, known = this.statistics): Promise<Sstable> {
    const file = { folder, descriptor, fingerprint: fingerprintOf(descriptor.name) };
    try {
      const statistics =
        known.get(descriptor.name) ??
        parseStatistics(await this.data.readStatisticsFile(folder, descriptor), descriptor);
      known.set(descriptor.name, statistics);
      const isOwn = (statistics.origin ?? this.node) === this.node;
      return { ...file, statistics, intervals: isOwn ? statistics.intervals : [] };
    } catch (error) {
      if (!(error instanceof UnreadableFileError)) throw error;
      return { ...file, unreadable: error, intervals: [] };
    }
  }
}

/** All of a glance that a listing is made from. */
function outlineOf(glance: Glance): string {
  const outlines = glance.map((folder, position) => {
    if (!folder) return null;
    if (position % 2 === 1) return [folder.stamp, folder.names.toSorted()];
    const sstables = descriptorsIn(folder.names).map(({ name }) => name);
    return [...sstables, ...folder.names.filter(isTransactionLog)].sort();
  });
  return JSON.stringify(outlines);
}
