import { joinAdvice, splitAdvice } from '../support/advice.js';
import { KeyedQueue } from '../support/concurrency.js';
import { PermanentError } from '../support/errors.js';
import { backOff, sleep } from '../support/time.js';
import type { Store } from './store.js';

/** The version that one kind of document is written in. A change of shape raises it, and adds to `upgrade`. */
export interface Format<T> {
  version: number;
  /** Whether its messages may be advice, which is then stored beside their text. */
  hasAdvice?: boolean;
  /** Turns the content of an earlier version into today's. */
  upgrade?(content: never, version: number): T;
}

export const FIRST_FORMAT_WITH_ADVICE = { version: 1, hasAdvice: true };

export interface Versioned<T> {
  value: T;
  version: string;
}

const MAX_UPDATE_ATTEMPTS = 60;

// Lanes of one process take turns, so that only different processes ever collide.
const updateQueues = new WeakMap<Store, KeyedQueue>();

/** A smaller document is read as cheaply as its stamp. */
const LARGE_BYTES = 16 << 10;
const LARGE_DOCUMENTS_KEPT = 64;

const largeDocuments = new WeakMap<Store, Map<string, { stamp: string | undefined; value: object }>>();

/** One JSON object in a store. */
export class Document<T extends object> {
  constructor(
    private readonly store: Store,
    readonly key: string,
    private readonly format: Format<T> = { version: 1 },
  ) {}

  async read(): Promise<T | undefined> {
    const stored = await this.store.get(this.key);
    return stored && this.parse(stored.bytes);
  }

  /** As `read`, but a large document is read again only when it has changed. Callers share it, so none may alter it. */
  async readShared(): Promise<T | undefined> {
    const { store, key } = this;
    if (!largeDocuments.has(store)) largeDocuments.set(store, new Map());
    const kept = largeDocuments.get(store)!;
    const known = kept.get(key);
    // Taken before the content, so that a write in between leaves it outdated.
    const stamp = known && (await store.stamp(key));
    if (stamp !== undefined && stamp === known!.stamp) return known!.value as T;

    const stored = await store.get(key);
    kept.delete(key);
    if (!stored) return undefined;
    const value = this.parse(stored.bytes);
    if (stored.bytes.length >= LARGE_BYTES) kept.set(key, { stamp, value });
    if (kept.size > LARGE_DOCUMENTS_KEPT) kept.delete(kept.keys().next().value!);
    return value;
  }

  async readVersioned(): Promise<Versioned<T> | undefined> {
    const stored = await this.store.get(this.key);
    return stored && { value: this.parse(stored.bytes), version: stored.version };
  }

  write(value: T): Promise<void> {
    return this.store.put(this.key, this.serialise(value));
  }

  /** Gives the new version, or undefined when another writer came first. */
  replace(value: T, version: string | undefined): Promise<string | undefined> {
    return this.store.replace(this.key, this.serialise(value), version);
  }

  /**
   * Reads, changes and writes back, starting over when another writer came between.
   * `change` may alter its argument, and returns undefined to write nothing. Gives the document as it then stands.
   */
  update(change: (current: T | undefined) => T | undefined | Promise<T | undefined>): Promise<T | undefined> {
    if (!updateQueues.has(this.store)) updateQueues.set(this.store, new KeyedQueue());
    return updateQueues.get(this.store)!.run(this.key, async () => {
      for (let attempt = 0; attempt < MAX_UPDATE_ATTEMPTS; attempt++) {
        const current = await this.readVersioned();
        const next = await change(current?.value);
        if (next === undefined) return current?.value;
        if (await this.replace(next, current?.version)) return next;
        await sleep(backOff(attempt, 5, 500));
      }
      throw new Error(`Too many writers are changing ${this.key} at once; use fewer lanes`);
    });
  }

  private parse(bytes: Buffer): T {
    let envelope: { version?: unknown; content?: T } | null;
    try {
      envelope = JSON.parse(bytes.toString());
    } catch {
      envelope = null;
    }
    if (typeof envelope?.version !== 'number' || !envelope.content) {
      throw new PermanentError(
        `${this.key} in ${this.store.location} is damaged; restore it, or start again under a new id`,
      );
    }
    if (envelope.version > this.format.version) {
      throw new PermanentError(
        `${this.key} was written by a newer cqlferry (format ${envelope.version}); upgrade this one`,
      );
    }
    const { version, upgrade, hasAdvice } = this.format;
    const content = hasAdvice ? (joinAdvice(envelope.content) as T) : envelope.content;
    return envelope.version < version && upgrade ? upgrade(content as never, envelope.version) : content;
  }

  private serialise(content: T): Buffer {
    const { version, hasAdvice } = this.format;
    return Buffer.from(JSON.stringify({ version, content: hasAdvice ? splitAdvice<object>(content) : content }));
  }
}
