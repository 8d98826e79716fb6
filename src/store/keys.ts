import { UsageError } from '../support/errors.js';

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
