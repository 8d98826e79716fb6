import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { SPOOL_PREFIX, STORE_PREFIX } from '../../formats/common/import-spec.js';
import type { Store } from '../../store/store.js';
import { advise, option } from '../../support/advice.js';
import { UsageError } from '../../support/errors.js';
import { readSpool } from './spool.js';

const GZIP_MAGIC = Buffer.of(0x1f, 0x8b);
// What cqlferry itself keeps in the store. Rejected rows would otherwise be a way to read it.
const OWN_KEYS = /^(data|migrations|spool)\//i;

export function displayNameOfFile(file: string): string {
  return file.startsWith(SPOOL_PREFIX) ? 'standard input' : file;
}

export async function statFile(path: string): Promise<{ size: number; stamp: string }> {
  const found = await stat(path).catch(() => undefined);
  if (!found?.isFile()) throw new UsageError(`There is no file ${path}; check the path.`);
  return { size: found.size, stamp: `${found.size} ${Math.floor(found.mtimeMs)}` };
}

async function* storedBytes(file: string, stamp: string | undefined, store: Store): AsyncGenerator<Buffer> {
  if (file.startsWith(SPOOL_PREFIX)) return yield* readSpool(store, file);
  if (file.startsWith(STORE_PREFIX)) {
    const key = file.slice(STORE_PREFIX.length);
    const stream = OWN_KEYS.test(key) ? undefined : await store.stream(key);
    if (!stream)
      throw new UsageError(`There is no file ${key} in ${store.location}; upload it, outside data/ and migrations/.`);
    return yield* stream;
  }
  const now = await statFile(file);
  if (stamp && stamp !== now.stamp)
    throw new UsageError(
      advise`${file} has changed since its import began; to import it as it is now, run the import with ${option('import', 'again')}.`,
    );
  yield* createReadStream(file);
}

/** A file's bytes, unpacked if it is gzip. */
export async function* fileBytes(file: string, stamp: string | undefined, store: Store): AsyncGenerator<Buffer> {
  const stored = storedBytes(file, stamp, store);
  try {
    const first = await stored.next();
    if (first.done) return;
    const whole = async function* (): AsyncGenerator<Buffer> {
      yield first.value;
      yield* stored;
    };
    if (!GZIP_MAGIC.equals(first.value.subarray(0, 2))) return yield* whole();
    yield* pipeline(Readable.from(whole()), createGunzip({ chunkSize: 1 << 16 }), () => undefined);
  } catch (error) {
    const { code = '' } = error as NodeJS.ErrnoException;
    if (code.startsWith('Z_'))
      throw new UsageError(`${displayNameOfFile(file)} is a damaged or cut-off gzip file; get it again.`);
    if (code === 'EACCES') throw new UsageError(`${file} cannot be read; check its permissions.`);
    throw error;
  } finally {
    await stored.return(undefined);
  }
}
