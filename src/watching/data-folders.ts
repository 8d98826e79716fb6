import { join } from 'node:path';
import { componentName, type Descriptor, descriptorsIn, UnreadableFileError } from '../formats/sstable/components.js';
import { parseStatistics } from '../formats/sstable/statistics-file.js';
import { UsageError } from '../support/errors.js';
import { sumOf } from '../support/sum.js';
import { type FileSize, isGone, LocalDisk, type NodeDisk } from './node-disk.js';
import type { NodeInfo } from './nodetool.js';

export const LINK_FOLDER = 'backups';

// Old versions overstate their load, so this only catches a plain mistake early. Each round has the exact check.
const LEAST_SHARE_OF_LOAD = 0.7;
export const EVERY_FOLDER = 'give --data once for each of data_file_directories in cassandra.yaml';
// This leaves out a disk's own lost+found, which may not be read.
const KEYSPACE_OR_TABLE = /^[\w-]+$/;
export const INDEX_FOLDER = /^\.\w+$/;

/** A node's data directories, which hold a folder for each keyspace, and in that one for each table. */
export class DataFolders {
  constructor(
    readonly roots: string[],
    readonly disk: NodeDisk = new LocalDisk(),
  ) {}

  async requireReadable(): Promise<void> {
    for (const root of this.roots) {
      const refuse = (code: string): never => {
        const fix =
          code === 'EACCES' ? 'run watch, or the shell of --via, as the user that Cassandra runs as' : EVERY_FOLDER;
        throw new UsageError(`--data ${root} cannot be read (${code}); ${fix}.`);
      };
      const [listing] = await this.disk.list([root]).catch((error: NodeJS.ErrnoException) => {
        if (error.code === undefined) throw error;
        return refuse(error.code);
      });
      const { names } = listing ?? refuse('ENOENT');
      if (names.includes('system_traces')) continue;
      const hint = names.includes('data') ? `try ${join(root, 'data')}` : EVERY_FOLDER;
      throw new UsageError(`--data ${root} is not a data directory of Cassandra, as it has no system_traces; ${hint}.`);
    }
  }

  /** Changes in a folder that is left out, or in another node's, would never be seen. */
  async requireWholeNode(node: NodeInfo, folderCount: number | undefined): Promise<void> {
    // Other nodes' files are streamed and imported, but never into the keyspace system.
    if ((await this.belongsToOthers(node.id, 'system')) ?? (await this.belongsToOthers(node.id)))
      throw new UsageError(`The files under --data are not those of the node that nodetool leads to; ${EVERY_FOLDER}.`);
    if (folderCount !== undefined && this.roots.length < folderCount)
      throw new UsageError(`The node has ${folderCount} data directories; ${EVERY_FOLDER}.`);
    if (folderCount !== undefined || node.loadBytes === undefined) return;
    if (
      sumOf(await this.sizesIn(await this.tableFolders()), ({ bytes }) => bytes) <
      LEAST_SHARE_OF_LOAD * node.loadBytes
    )
      throw new UsageError(`--data holds much less than the load that nodetool info gives; ${EVERY_FOLDER}.`);
  }

  /** The disk that links hold on to after compaction, in every keyspace of the node. */
  async linkBytes(): Promise<number> {
    const links = await this.sizesIn((await this.tableFolders()).map((folder) => join(folder, LINK_FOLDER)));
    return sumOf(links, ({ bytes, linkCount }) => (linkCount === 1 ? bytes : 0));
  }

  async readWhole(path: string): Promise<Buffer> {
    const file = await this.disk.open(path);
    return file.read(0, file.size).finally(() => file.close());
  }

  readStatisticsFile(folder: string, descriptor: Descriptor): Promise<Buffer> {
    return this.readWhole(join(folder, componentName(descriptor, 'Statistics')));
  }

  /** With the folders of secondary indexes. */
  private async sizesIn(folders: string[]): Promise<FileSize[]> {
    return this.disk.sizesIn([...folders, ...(await this.childrenOf(folders, INDEX_FOLDER))]);
  }

  /** Undefined if no file names its node. */
  private async belongsToOthers(node: string, keyspace?: string): Promise<boolean | undefined> {
    let hasForeign: true | undefined;
    const folders = await this.tableFolders(keyspace);
    for (const [position, listing] of (await this.disk.list(folders)).entries()) {
      for (const descriptor of descriptorsIn(listing?.names ?? [])) {
        try {
          const { origin } = parseStatistics(await this.readStatisticsFile(folders[position]!, descriptor), descriptor);
          if (origin === node) return false;
          if (origin !== undefined) hasForeign = true;
        } catch (error) {
          if (!isGone(error) && !(error instanceof UnreadableFileError)) throw error;
        }
      }
    }
    return hasForeign;
  }

  private async tableFolders(onlyKeyspace?: string): Promise<string[]> {
    const keyspaces = onlyKeyspace
      ? this.roots.map((root) => join(root, onlyKeyspace))
      : await this.childrenOf(this.roots, KEYSPACE_OR_TABLE);
    return this.childrenOf(keyspaces, KEYSPACE_OR_TABLE);
  }

  private async childrenOf(folders: string[], pattern: RegExp): Promise<string[]> {
    const listings = await this.disk.list(folders);
    return folders.flatMap((folder, position) =>
      (listings[position]?.names ?? []).filter((name) => pattern.test(name)).map((name) => join(folder, name)),
    );
  }
}
