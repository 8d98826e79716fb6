import { readFile, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { componentName, type Descriptor, descriptorsIn, UnreadableFileError } from '../formats/sstable/components.js';
import { type LogInterval, parseStatistics, type Statistics } from '../formats/sstable/statistics-file.js';
import type { WatchedTable } from '../model/watching.js';
import { LINK_FOLDER, listIfThere } from './data-folders.js';

/** One SSTable of a table, live or linked. */
export interface Sstable {
  folder: string;
  descriptor: Descriptor;
  statistics?: Statistics;
  /** Why there are none. */
  unreadable?: string;
  /** The parts of this node's commit log that it covers. One that was streamed or imported has none. */
  intervals: LogInterval[];
  writtenAt: number;
  /** When it was last moved or linked. */
  touchedAt: number;
}

export interface Listing {
  live: Sstable[];
  links: Sstable[];
}

const TRANSACTION_LOG = /_txn_.*\.log$/;

/** The folders of one table, one in each data directory. */
export class TableFiles {
  private readonly folders: string[];
  private known = new Map<string, Sstable>();

  constructor(
    roots: string[],
    { keyspace, name, id }: WatchedTable,
    private readonly node: string,
  ) {
    // The names come from the store or an app, and must not lead out of the data directories.
    const isPlain = [keyspace, name].every((part) => /^\w+$/.test(part)) && /^[0-9a-f]+$/.test(id);
    this.folders = isPlain ? roots.map((root) => join(root, keyspace, `${name}-${id}`)) : [];
  }

  /** Undefined where the table has no folder. It fails with ENOENT when a compaction removes a file meanwhile. */
  async list(): Promise<Listing | undefined> {
    const listing: Listing = { live: [], links: [] };
    const known = new Map<string, Sstable>();
    const describe = async (folder: string, descriptor: Descriptor): Promise<Sstable> => {
      const path = join(folder, componentName(descriptor, 'Statistics'));
      known.set(path, this.known.get(path) ?? (await this.read(path, folder, descriptor)));
      return known.get(path)!;
    };
    let isThere = false;
    // Live files come first, so that each has had the time to be linked.
    for (const folder of this.folders) {
      const files = await listIfThere(folder);
      isThere ||= files !== undefined;
      const unfinished = await readUnfinished(folder, files ?? []);
      const finished = descriptorsIn(files ?? []).filter(({ name }) => !unfinished.includes(name));
      for (const descriptor of finished) listing.live.push(await describe(folder, descriptor));
    }
    for (const folder of this.folders.map((each) => join(each, LINK_FOLDER))) {
      for (const descriptor of descriptorsIn((await listIfThere(folder)) ?? []))
        listing.links.push(await describe(folder, descriptor));
    }
    this.known = known;
    return isThere ? listing : undefined;
  }

  /** Makes the next listing read every file again. */
  forget(): void {
    this.known.clear();
  }

  private async read(path: string, folder: string, descriptor: Descriptor): Promise<Sstable> {
    const { mtimeMs, ctimeMs } = await stat(path);
    const file = { folder, descriptor, writtenAt: mtimeMs, touchedAt: ctimeMs };
    try {
      const statistics = parseStatistics(await readFile(path), descriptor);
      const isOwn = (statistics.origin ?? this.node) === this.node;
      return { ...file, statistics, intervals: isOwn ? statistics.intervals : [] };
    } catch (error) {
      if (!(error instanceof UnreadableFileError)) throw error;
      return { ...file, unreadable: error.message, intervals: [] };
    }
  }
}

/** The statistics go last, so that a link which is half removed is still found. */
export async function removeLinks(links: Sstable[]): Promise<void> {
  for (const { folder, descriptor } of links) {
    const last = componentName(descriptor, 'Statistics');
    const parts = ((await listIfThere(folder)) ?? []).filter((file) => file.startsWith(`${descriptor.name}-`));
    for (const file of [...parts.filter((part) => part !== last), last]) await rm(join(folder, file), { force: true });
  }
}

/** The lines that name the files which a flush, a stream or a compaction is still writing. */
async function readUnfinished(folder: string, files: string[]): Promise<string> {
  const added: string[] = [];
  for (const file of files.filter((name) => TRANSACTION_LOG.test(name))) {
    const log = await readFile(join(folder, file), 'utf8');
    if (!/^commit:/im.test(log)) added.push(...(log.match(/^add:.*$/gim) ?? []));
  }
  return added.join('\n');
}
