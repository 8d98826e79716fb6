import { open, readdir, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { OpenFile } from '../formats/sstable/components.js';

export interface FolderListing {
  names: string[];
  /** Changes whenever a name is added or removed. Undefined where the node cannot give the time that exactly. */
  stamp?: string;
}

export interface FileSize {
  bytes: number;
  /** How many names the file has. */
  linkCount: number;
}

/**
 * The files of one node. An error has the `code` that Node would give it.
 * A call takes many paths where it can, as through a shell each is a round trip.
 */
export interface NodeDisk {
  /** In the order given, and each stamp before its names. Undefined for a folder that is not there. */
  list(folders: string[]): Promise<(FolderListing | undefined)[]>;
  /** The plain files that lie directly in these folders. */
  sizesIn(folders: string[]): Promise<FileSize[]>;
  open(path: string): Promise<OpenFile>;
  /** In the order given. One that is gone already is no error. */
  remove(paths: string[]): Promise<void>;
}

export function isGone(error: unknown): boolean {
  return ['ENOENT', 'ENOTDIR'].includes((error as NodeJS.ErrnoException).code ?? '');
}

export function unlessGone(error: unknown): undefined {
  if (!isGone(error)) throw error;
  return undefined;
}

/** For a watcher that runs on its node. */
export class LocalDisk implements NodeDisk {
  async list(folders: string[]): Promise<(FolderListing | undefined)[]> {
    const listings: (FolderListing | undefined)[] = [];
    for (const folder of folders) listings.push(await listFolder(folder).catch(unlessGone));
    return listings;
  }

  async sizesIn(folders: string[]): Promise<FileSize[]> {
    const sizes: FileSize[] = [];
    for (const folder of folders) {
      for (const name of (await readdir(folder).catch(unlessGone)) ?? []) {
        const file = await stat(join(folder, name)).catch(unlessGone);
        if (file?.isFile()) sizes.push({ bytes: file.size, linkCount: file.nlink });
      }
    }
    return sizes;
  }

  async open(path: string): Promise<OpenFile> {
    const file = await open(path);
    const { size } = await file.stat();
    const read = async (position: number, length: number): Promise<Buffer> => {
      const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, position);
      return buffer.subarray(0, bytesRead);
    };
    return { size, read, close: () => file.close() };
  }

  async remove(paths: string[]): Promise<void> {
    for (const path of paths) await rm(path, { force: true });
  }
}

async function listFolder(folder: string): Promise<FolderListing> {
  const { mtimeNs } = await stat(folder, { bigint: true });
  return { stamp: String(mtimeNs), names: await readdir(folder) };
}
