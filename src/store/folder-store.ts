import { createHash, randomUUID } from 'node:crypto';
import {
  closeSync,
  createReadStream,
  fdatasync,
  fstatSync,
  mkdirSync,
  openSync,
  readFileSync,
  readSync,
  renameSync,
  writeFileSync,
} from 'node:fs';
import { readdir, rm, stat } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import type { Readable } from 'node:stream';
import { promisify } from 'node:util';
import type { BufferPool } from '../support/buffer-pool.js';
import { commitUnderLock } from './folder-lock.js';
import { DEFAULT_PAGE_KEYS, type KeyPage, keyParts, type Store, type StoredObject } from './store.js';

// Two files that are written within this time may have the same time, and a later one may reuse an inode.
const FILE_CLOCK_TICK_MS = 50;
// Staged chunks are a copy of the user's database.
const OWNER_ONLY = { folder: 0o700, file: 0o600 };

// Only this waits for the disk. Calls that the page cache answers cost less made directly than in the thread pool.
const flush = promisify(fdatasync);

function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException).code;
}

function undefinedIfMissing(error: unknown): undefined {
  if (['ENOENT', 'ENOTDIR', 'EISDIR'].includes(codeOf(error) ?? '')) return undefined;
  throw error;
}

function versionOf(bytes: Buffer): string {
  return createHash('sha1').update(bytes).digest('hex');
}

/** A store in a local folder, safe for several processes on one machine. */
export class FolderStore implements Store {
  readonly location: string;

  constructor(folder: string) {
    this.location = resolve(folder);
  }

  async get(key: string, pool?: BufferPool): Promise<StoredObject | undefined> {
    const bytes = readIfPresent(this.pathOf(key), pool);
    if (!bytes) return undefined;
    return {
      bytes,
      // Chunks are never replaced conditionally, so they are spared the hash.
      get version(): string {
        return versionOf(bytes);
      },
    };
  }

  async stamp(key: string): Promise<string | undefined> {
    const found = await stat(this.pathOf(key)).catch(undefinedIfMissing);
    if (!found || Date.now() - found.mtimeMs < FILE_CLOCK_TICK_MS) return undefined;
    return `${found.ino} ${found.mtimeMs} ${found.size}`;
  }

  async stream(key: string): Promise<Readable | undefined> {
    const found = await stat(this.pathOf(key)).catch(undefinedIfMissing);
    return found?.isFile() ? createReadStream(this.pathOf(key)) : undefined;
  }

  async put(key: string, bytes: Buffer): Promise<void> {
    const path = this.pathOf(key);
    const draft = draftBeside(path);
    await writeDraft(draft, bytes);
    renameSync(draft, path);
  }

  async replace(key: string, bytes: Buffer, version: string | undefined): Promise<string | undefined> {
    const path = this.pathOf(key);
    for (;;) {
      const own = draftBeside(path);
      mkdirSync(own, { recursive: true, mode: OWNER_ONLY.folder });
      try {
        await writeDraft(join(own, basename(own)), bytes);
        const outcome = await commitUnderLock(own, path, () => currentVersion(path) === version);
        if (outcome !== 'evicted') return outcome === 'written' ? versionOf(bytes) : undefined;
      } catch (error) {
        await rm(own, { recursive: true, force: true });
        throw error;
      }
    }
  }

  async list(
    folder: string,
    { after, limit = DEFAULT_PAGE_KEYS }: { after?: string; limit?: number } = {},
  ): Promise<KeyPage> {
    const keys: string[] = [];
    for await (const key of this.walk(folder, after ?? '')) {
      if (keys.length === limit) return { keys, next: keys.at(-1) };
      keys.push(key);
    }
    return { keys };
  }

  delete(key: string): Promise<void> {
    return rm(this.pathOf(key), { force: true });
  }

  deleteFolder(folder: string): Promise<void> {
    return rm(this.pathOf(folder), { recursive: true, force: true, maxRetries: 3 });
  }

  private pathOf(key: string): string {
    return join(this.location, ...keyParts(key));
  }

  private async *walk(folder: string, after: string): AsyncGenerator<string> {
    const entries = (await readdir(this.pathOf(folder), { withFileTypes: true }).catch(undefinedIfMissing)) ?? [];
    const visible = entries.filter((entry) => !entry.name.startsWith('.'));
    const names = visible.map((entry) => `${folder}/${entry.name}${entry.isDirectory() ? '/' : ''}`);
    for (const name of names.sort()) {
      if (!name.endsWith('/')) {
        if (name > after) yield name;
      } else if (name > after || after.startsWith(name)) {
        yield* this.walk(name.slice(0, -1), after);
      }
    }
  }
}

function draftBeside(path: string): string {
  return join(dirname(path), `.${randomUUID()}.draft`);
}

/** Writes near the final place and flushes, so that neither a kill nor a power cut leaves half an object. */
async function writeDraft(draft: string, bytes: Buffer): Promise<void> {
  const file = createFile(draft);
  try {
    writeFileSync(file, bytes);
    await flush(file);
  } catch (error) {
    await rm(draft, { force: true });
    throw error;
  } finally {
    closeSync(file);
  }
}

function createFile(path: string): number {
  try {
    return openSync(path, 'wx', OWNER_ONLY.file);
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error;
    mkdirSync(dirname(path), { recursive: true, mode: OWNER_ONLY.folder });
    return openSync(path, 'wx', OWNER_ONLY.file);
  }
}

function readInto(pool: BufferPool, path: string): Buffer {
  const file = openSync(path, 'r');
  try {
    const bytes = pool.take(fstatSync(file).size);
    let [length, read] = [0, 0];
    do {
      read = readSync(file, bytes, length, bytes.length - length, length);
      length += read;
    } while (read > 0 && length < bytes.length);
    return bytes.subarray(0, length);
  } finally {
    closeSync(file);
  }
}

function readIfPresent(path: string, pool?: BufferPool): Buffer | undefined {
  try {
    return pool ? readInto(pool, path) : readFileSync(path);
  } catch (error) {
    return undefinedIfMissing(error);
  }
}

function currentVersion(path: string): string | undefined {
  const bytes = readIfPresent(path);
  return bytes && versionOf(bytes);
}
