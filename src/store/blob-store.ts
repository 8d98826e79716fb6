import { randomBytes } from 'node:crypto';
import { Readable } from 'node:stream';
import type {
  BlobDownloadResponseParsed,
  BlockBlobClient,
  BlockBlobUploadOptions,
  ContainerClient,
} from '@azure/storage-blob';
import type { BufferPool } from '../support/buffer-pool.js';
import { forEachConcurrently } from '../support/concurrency.js';
import { type Attempt, Patience, type PatienceLimits, statusOf } from './blob-patience.js';
import { DEFAULT_PAGE_KEYS, type KeyPage, keyParts, type Store, type StoredObject } from './store.js';

const CONCURRENT_DELETES = 16;
// A large body moves in pieces, so that a slow line is not taken for a silent one.
const UPLOAD_PIECE_BYTES = 512 << 10;
const STREAM_PIECE_BYTES = 4 << 20;

function undefinedIfMissing(error: unknown): undefined {
  if (statusOf(error) === 404) return undefined;
  throw error;
}

/** A store in an Azure Blob Storage container, which is created at the first write. */
export class BlobStore implements Store {
  readonly location: string;
  private readonly patience: Patience;
  private readonly marks = new WriteMarks();

  /** `prefix` is a folder inside the container, or empty. The client must make no retries of its own. */
  constructor(
    private readonly container: ContainerClient,
    private readonly prefix = '',
    limits?: PatienceLimits,
  ) {
    // The query may be a shared access signature.
    this.location = [container.url.replace(/\?.*/, ''), prefix].filter(Boolean).join('/');
    this.patience = new Patience(this.location, limits);
  }

  async get(key: string, pool?: BufferPool): Promise<StoredObject | undefined> {
    const blob = this.blob(key);
    return this.patience.call(async (attempt) => {
      const options = { abortSignal: attempt.abortSignal, maxRetryRequests: 0 };
      const response = await blob.download(0, undefined, options).catch(undefinedIfMissing);
      if (!response) return undefined;
      const version = versionOf(response.etag!, response.metadata?.marks);
      return { bytes: await readBody(response, attempt, pool), version };
    });
  }

  async stamp(key: string): Promise<string | undefined> {
    return (await this.describe(this.blob(key)))?.etag;
  }

  async stream(key: string): Promise<Readable | undefined> {
    const blob = this.blob(key);
    const found = await this.describe(blob);
    return found && Readable.from(this.piecesOf(blob, found.contentLength!, found.etag!), { objectMode: false });
  }

  async put(key: string, bytes: Buffer): Promise<void> {
    const blob = this.blob(key);
    await this.patience.call((attempt) => this.upload(blob, bytes, {}, attempt));
  }

  async replace(key: string, bytes: Buffer, version: string | undefined): Promise<string | undefined> {
    const blob = this.blob(key);
    const { etag, marks: earlier } = partsOf(version);
    const { mark, marks } = this.marks.addTo(earlier);
    const options = { conditions: etag === undefined ? { ifNoneMatch: '*' } : { ifMatch: etag }, metadata: { marks } };
    return this.patience.call(async (attempt) => {
      try {
        return versionOf(await this.upload(blob, bytes, options, attempt), marks);
      } catch (error) {
        if (![404, 409, 412].includes(statusOf(error) ?? 0)) throw error;
      }
      if (!attempt.isRepeat) return undefined;
      const now = await blob.getProperties({ abortSignal: attempt.abortSignal }).catch(undefinedIfMissing);
      const place = now?.metadata?.marks?.split(',').indexOf(mark) ?? -1;
      // If another write has followed, the version that is given must not match the blob.
      if (place > 0) return versionOf(etag ?? '"0x0"', marks);
      return place === 0 ? versionOf(now!.etag!, marks) : undefined;
    });
  }

  async list(
    folder: string,
    { after, limit = DEFAULT_PAGE_KEYS }: { after?: string; limit?: number } = {},
  ): Promise<KeyPage> {
    const prefix = `${this.nameOf(folder)}/`;
    const page = await this.patience.call(({ abortSignal }) => {
      const blobs = this.container.listBlobsFlat({ prefix, abortSignal });
      return blobs.byPage({ continuationToken: after, maxPageSize: limit }).next().catch(undefinedIfMissing);
    });
    if (!page || page.done) return { keys: [] };
    const prefixLength = this.prefix ? this.prefix.length + 1 : 0;
    const keys = page.value.segment.blobItems.map((blob) => blob.name.slice(prefixLength));
    return { keys, next: page.value.continuationToken || undefined };
  }

  async delete(key: string): Promise<void> {
    const blob = this.blob(key);
    await this.patience.call(({ abortSignal }) => blob.delete({ abortSignal }).catch(undefinedIfMissing));
  }

  async deleteFolder(folder: string, beforeEachPage?: () => Promise<void>): Promise<void> {
    let after: string | undefined;
    do {
      const page = await this.list(folder, { after });
      await beforeEachPage?.();
      await forEachConcurrently(page.keys, CONCURRENT_DELETES, (key) => this.delete(key));
      after = page.next;
    } while (after);
  }

  private nameOf(key: string): string {
    return [this.prefix, ...keyParts(key)].filter(Boolean).join('/');
  }

  private blob(key: string): BlockBlobClient {
    return this.container.getBlockBlobClient(this.nameOf(key));
  }

  private describe(blob: BlockBlobClient): Promise<{ etag?: string; contentLength?: number } | undefined> {
    return this.patience.call(({ abortSignal }) => blob.getProperties({ abortSignal }).catch(undefinedIfMissing));
  }

  /** Each piece is a call of its own, so a reader may take its time. A blob that is replaced meanwhile fails it. */
  private async *piecesOf(blob: BlockBlobClient, size: number, etag: string): AsyncGenerator<Buffer> {
    for (let offset = 0; offset < size; offset += STREAM_PIECE_BYTES) {
      yield await this.patience.call(async (attempt) => {
        const options = { abortSignal: attempt.abortSignal, maxRetryRequests: 0, conditions: { ifMatch: etag } };
        return readBody(await blob.download(offset, Math.min(STREAM_PIECE_BYTES, size - offset), options), attempt);
      });
    }
  }

  /** Gives the new ETag. */
  private async upload(
    blob: BlockBlobClient,
    bytes: Buffer,
    options: BlockBlobUploadOptions,
    { abortSignal, heard }: Attempt,
  ): Promise<string> {
    function* pieces(): Iterable<Buffer> {
      for (let offset = 0; offset < bytes.length; offset += UPLOAD_PIECE_BYTES) {
        heard();
        yield bytes.subarray(offset, offset + UPLOAD_PIECE_BYTES);
      }
    }
    const body = bytes.length > UPLOAD_PIECE_BYTES ? () => Readable.from(pieces(), { objectMode: false }) : bytes;
    const send = async (): Promise<string> =>
      (await blob.upload(body, bytes.length, { ...options, abortSignal })).etag!;
    try {
      return await send();
    } catch (error) {
      if ((error as { code?: string }).code !== 'ContainerNotFound') throw error;
      await this.container.createIfNotExists({ abortSignal });
      return send();
    }
  }
}

async function readBody(response: BlobDownloadResponseParsed, attempt: Attempt, pool?: BufferPool): Promise<Buffer> {
  const size = response.contentLength!;
  const bytes = pool?.take(size) ?? Buffer.allocUnsafe(size);
  const body = response.readableStreamBody as Readable;
  attempt.abortSignal.addEventListener('abort', () => body.destroy());
  let length = 0;
  for await (const piece of body) {
    attempt.heard();
    length += (piece as Buffer).copy(bytes, length);
  }
  if (length < size) throw new Error(`its body ended after ${length} of ${size} bytes`);
  return bytes;
}

// A conditional write whose answer was lost may have happened, and others may have written since. So each writer
// leaves the mark of its latest write in the blob's metadata, and all others carry that along.

// More processes than a migration can have, and under half of the 8 KB that metadata may hold.
const MOST_WRITERS = 280;

/** A blob's version is its ETag and its marks, so that a write needs no further read. */
export function versionOf(etag: string, marks = ''): string {
  return `${etag} ${marks}`;
}

export function partsOf(version: string | undefined): { etag?: string; marks: string } {
  const [etag, marks = ''] = version?.split(' ') ?? [];
  return { etag, marks };
}

export class WriteMarks {
  private readonly writer = randomBytes(5).toString('base64url');
  private writes = 0;

  /** A new mark, and the marks to store with it in place of these. */
  addTo(marks: string): { mark: string; marks: string } {
    const mark = `${this.writer}${(this.writes++).toString(36)}`;
    const others = marks.split(',').filter((each) => each !== '' && !each.startsWith(this.writer));
    return { mark, marks: [mark, ...others].slice(0, MOST_WRITERS).join(',') };
  }
}
