import { join } from 'node:path';
import { componentName, type Descriptor, descriptorsIn, UnreadableFileError } from '../formats/sstable/components.js';
import { type LogInterval, parseStatistics, type Statistics } from '../formats/sstable/statistics-file.js';
import type { WatchedTable } from '../model/watching.js';
import { type DataFolders, LINK_FOLDER } from './data-folders.js';

/** One SSTable of a table, live or linked. */
export interface Sstable {
  folder: string;
  descriptor: Descriptor;
  statistics?: Statistics;
  /** Why there are none. */
  unreadable?: string;
  /** The parts of this node's commit log that it covers. One that was streamed or imported has none. */
  intervals: LogInterval[];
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
    readonly data: DataFolders,
    { keyspace, name, id }: WatchedTable,
    private readonly node: string,
  ) {
    // The names come from the store or an app, and must not lead out of the data directories.
    const isPlain = [keyspace, name].every((part) => /^\w+$/.test(part)) && /^[0-9a-f]+$/.test(id);
    this.folders = isPlain ? data.roots.map((root) => join(root, keyspace, `${name}-${id}`)) : [];
  }

  /** Undefined where the table has no folder. It fails with ENOENT when a compaction removes a file meanwhile. */
  async list(): Promise<Listing | undefined> {
    const listing: Listing = { live: [], links: [] };
    const known = new Map<string, Sstable>();
    const describe = async (folder: string, descriptor: Descriptor): Promise<Sstable> => {
      const path = join(folder, componentName(descriptor, 'Statistics'));
      known.set(path, this.known.get(path) ?? (await this.read(folder, descriptor)));
      return known.get(path)!;
    };
    let isThere = false;
    // Live files come first, so that each has had the time to be linked.
    for (const folder of this.folders) {
      const files = (await this.data.disk.list([folder]))[0]?.names;
      isThere ||= files !== undefined;
      const unfinished = await readUnfinished(this.data, folder, files ?? []);
      const finished = descriptorsIn(files ?? []).filter(({ name }) => !unfinished.includes(name));
      for (const descriptor of finished) listing.live.push(await describe(folder, descriptor));
    }
    for (const folder of this.folders.map((each) => join(each, LINK_FOLDER))) {
      for (const descriptor of descriptorsIn((await this.data.disk.list([folder]))[0]?.names ?? []))
        listing.links.push(await describe(folder, descriptor));
    }
    this.known = known;
    return isThere ? listing : undefined;
  }

  /** Makes the next listing read every file again. */
  forget(): void {
    this.known.clear();
  }

  private async read(folder: string, descriptor: Descriptor): Promise<Sstable> {
    const file = { folder, descriptor };
    try {
      const statistics = parseStatistics(await this.data.readStatisticsFile(folder, descriptor), descriptor);
      const isOwn = (statistics.origin ?? this.node) === this.node;
      return { ...file, statistics, intervals: isOwn ? statistics.intervals : [] };
    } catch (error) {
      if (!(error instanceof UnreadableFileError)) throw error;
      return { ...file, unreadable: error.message, intervals: [] };
    }
  }
}

/** The statistics go last, so that a link which is half removed is still found. */
export async function removeLinks({ disk }: DataFolders, links: Sstable[]): Promise<void> {
  for (const { folder, descriptor } of links) {
    const last = componentName(descriptor, 'Statistics');
    const parts = ((await disk.list([folder]))[0]?.names ?? []).filter((file) =>
      file.startsWith(`${descriptor.name}-`),
    );
    await disk.remove([...parts.filter((part) => part !== last), last].map((file) => join(folder, file)));
  }
}

/** The lines that name the files which a flush, a stream or a compaction is still writing. */
async function readUnfinished(data: DataFolders, folder: string, files: string[]): Promise<string> {
  const added: string[] = [];
  for (const file of files.filter((name) => TRANSACTION_LOG.test(name))) {
    const log = String(await data.readWhole(join(folder, file)));
    if (!/^commit:/im.test(log)) added.push(...(log.match(/^add:.*$/gim) ?? []));
  }
  return added.join('\n');
}
