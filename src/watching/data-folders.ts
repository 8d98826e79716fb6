import type { Stats } from 'node:fs';
import { readdir, readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { componentName, descriptorsIn, UnreadableFileError } from '../formats/sstable/components.js';
import { parseStatistics } from '../formats/sstable/statistics-file.js';
import { UsageError } from '../support/errors.js';
import type { NodeInfo } from './nodetool.js';

export const LINK_FOLDER = 'backups';

// With one folder of two or three left out, the others hold a half or two thirds.
const LEAST_SHARE_OF_LOAD = 0.7;
const EVERY_FOLDER = 'give --data once for each of data_file_directories in cassandra.yaml';

export function isGone(error: unknown): boolean {
  return ['ENOENT', 'ENOTDIR'].includes((error as NodeJS.ErrnoException).code ?? '');
}

/** Undefined for a folder that is not there. */
export function listIfThere(folder: string): Promise<string[] | undefined> {
  return readdir(folder).catch((error: unknown) => (isGone(error) ? undefined : Promise.reject(error)));
}

/** A node's data directories, which hold a folder for each keyspace, and in that one for each table. */
export class DataFolders {
  constructor(readonly roots: string[]) {}

  async requireReadable(): Promise<void> {
    for (const root of this.roots) {
      const names = await readdir(root).catch(({ code }: NodeJS.ErrnoException) => {
        const fix = code === 'EACCES' ? 'run watch as the user that Cassandra runs as' : EVERY_FOLDER;
        throw new UsageError(`--data ${root} cannot be read (${code}); ${fix}.`);
      });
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
    if ((await this.sizeOf('.', () => true)) < LEAST_SHARE_OF_LOAD * node.loadBytes)
      throw new UsageError(`--data holds much less than the load that nodetool info gives; ${EVERY_FOLDER}.`);
  }

  /** The disk that links hold on to after compaction, in every keyspace of the node. */
  linkBytes(): Promise<number> {
    return this.sizeOf(LINK_FOLDER, ({ nlink }) => nlink === 1);
  }

  private async sizeOf(inTable: string, counts: (file: Stats) => boolean): Promise<number> {
    const sizeOfFolder = async (folder: string): Promise<number> => {
      let bytes = 0;
      for (const name of (await listIfThere(folder)) ?? []) {
        const file = await stat(join(folder, name)).catch(() => undefined);
        // A secondary index has a folder whose name starts with a dot.
        if (file?.isDirectory() && name.startsWith('.')) bytes += await sizeOfFolder(join(folder, name));
        else if (file?.isFile() && counts(file)) bytes += file.size;
      }
      return bytes;
    };
    let total = 0;
    for await (const folder of this.tableFolders()) total += await sizeOfFolder(join(folder, inTable));
    return total;
  }

  /** Undefined if no file names its node. */
  private async belongsToOthers(node: string, keyspace?: string): Promise<boolean | undefined> {
    let hasForeign: true | undefined;
    for await (const folder of this.tableFolders(keyspace)) {
      for (const descriptor of descriptorsIn((await listIfThere(folder)) ?? [])) {
        try {
          const bytes = await readFile(join(folder, componentName(descriptor, 'Statistics')));
          const { origin } = parseStatistics(bytes, descriptor);
          if (origin === node) return false;
          if (origin !== undefined) hasForeign = true;
        } catch (error) {
          if (!isGone(error) && !(error instanceof UnreadableFileError)) throw error;
        }
      }
    }
    return hasForeign;
  }

  private async *tableFolders(onlyKeyspace?: string): AsyncGenerator<string> {
    for (const root of this.roots) {
      for (const keyspace of onlyKeyspace ? [onlyKeyspace] : await readdir(root)) {
        // A disk's own lost+found may not be read.
        const tables = await readdir(join(root, keyspace)).catch(() => []);
        for (const table of tables) yield join(root, keyspace, table);
      }
    }
  }
}
