import type { Readable } from 'node:stream';
import type { BufferPool } from '../support/buffer-pool.js';
import { UsageError } from '../support/errors.js';

export interface StoredObject {
  bytes: Buffer;
  /** Changes whenever the content does. */
  version: string;
}

export interface KeyPage {
  keys: string[];
  next?: string;
}

/** Named objects, each written whole or not at all. Keys are paths with `/` between the parts. */
export interface Store {
  /** Where it is, for messages. Holds no secret. */
  readonly location: string;
  /** With a `pool`, the bytes may be lent from it. */
  get(key: string, pool?: BufferPool): Promise<StoredObject | undefined>;
  /** Differs from any earlier one once the object has changed, and costs no read of it. Undefined if it cannot be told. */
  stamp(key: string): Promise<string | undefined>;
  /** For objects too large for memory, such as files to import. */
  stream(key: string): Promise<Readable | undefined>;
  put(key: string, bytes: Buffer): Promise<void>;
  /**
   * Writes only if the object is still at `version`, or is absent when `version` is undefined.
   * Gives the new version, or undefined when another writer came first. A write that was made counts as made,
   * also when its first answer was lost.
   */
  replace(key: string, bytes: Buffer, version: string | undefined): Promise<string | undefined>;
  /** Keys at any depth under a folder, in a stable order. */
  list(folder: string, page?: { after?: string; limit?: number }): Promise<KeyPage>;
  delete(key: string): Promise<void>;
  /** A store that takes long over this calls `beforeEachPage` now and then, which may throw to stop it. */
  deleteFolder(folder: string, beforeEachPage?: () => Promise<void>): Promise<void>;
}

const MAX_KEY_CHARACTERS = 900;
// biome-ignore lint/suspicious/noControlCharactersInRegex: refusing them is the point
const UNSAFE_PART = /^$|^\.|[\\:\u0000-\u001f]/;

export const DEFAULT_PAGE_KEYS = 1000;

/** Splits a key into its parts, and refuses any key that could reach outside the store. */
export function keyParts(key: string): string[] {
  const parts = key.split('/');
  if (key.length > MAX_KEY_CHARACTERS || parts.some((part) => UNSAFE_PART.test(part))) {
    throw new UsageError(
      `${JSON.stringify(key.slice(0, 100))} is not a key in the store; use names joined by "/", none of them starting with a dot.`,
    );
  }
  return parts;
}

/** Every key under a folder, read a page at a time. */
export async function listAll(store: Store, folder: string): Promise<string[]> {
  const keys: string[] = [];
  let after: string | undefined;
  do {
    const page = await store.list(folder, { after });
    keys.push(...page.keys);
    after = page.next;
  } while (after);
  return keys;
}
