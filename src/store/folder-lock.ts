// The lock on a file is a folder that holds its holder's draft. A folder can be renamed only onto a missing or
// empty one, which takes the lock. Moving the draft into place writes the file and frees the lock in one step.
// Removing the draft evicts that holder and no later one, and leaves it nothing to write, should it only have stalled.

import { readdirSync, renameSync, rmdirSync, statSync, unlinkSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { sleep } from '../support/time.js';

const POLL_MS = 5;
// A lock is held for a few system calls with no await between them.
const EVICT_AFTER_MS = 500;
const STALE_LOCK_FILE_MS = 3000;
// Windows says EPERM, also where the folder is empty.
const TAKEN = ['ENOTEMPTY', 'EEXIST', 'ENOTDIR', ...(process.platform === 'win32' ? ['EPERM'] : [])];
// Another process has freed or taken the lock meanwhile.
const OVERTAKEN = ['ENOENT', 'EISDIR', 'EPERM', ...TAKEN];

/** Moves a draft to `path`, if `isUnchanged` holds under the lock. It lies alone in the folder `own`, and has its name. */
export async function commitUnderLock(
  own: string,
  path: string,
  isUnchanged: () => boolean,
): Promise<'written' | 'changed' | 'evicted'> {
  const lock = join(dirname(path), `.${basename(path)}.lock`);
  let waitedFor: { holder?: string; since: number } = { since: 0 };
  while (!succeeds(() => renameSync(own, lock), TAKEN)) {
    const holder = holderOf(lock);
    if (holder === undefined) clearAway(lock);
    else if (holder !== waitedFor.holder) waitedFor = { holder, since: performance.now() };
    else if (performance.now() - waitedFor.since > EVICT_AFTER_MS) free(lock, holder);
    await sleep(POLL_MS);
  }

  const draft = basename(own);
  try {
    if (!isUnchanged()) return 'changed';
    return succeeds(() => renameSync(join(lock, draft), path), ['ENOENT', 'ENOTDIR']) ? 'written' : 'evicted';
  } finally {
    if (!removeIfEmpty(lock)) free(lock, draft);
  }
}

function holderOf(lock: string): string | undefined {
  let names: string[] = [];
  succeeds(() => {
    names = readdirSync(lock);
  }, OVERTAKEN);
  return names[0];
}

function free(lock: string, holder: string): void {
  succeeds(() => unlinkSync(join(lock, holder)), OVERTAKEN);
  removeIfEmpty(lock);
}

function removeIfEmpty(lock: string): boolean {
  return succeeds(() => rmdirSync(lock), OVERTAKEN);
}

/** For a lock with no draft in it. That of an earlier release is a file. */
function clearAway(lock: string): void {
  if (removeIfEmpty(lock)) return;
  const found = statSync(lock, { throwIfNoEntry: false });
  if (found?.isFile() && Date.now() - found.mtimeMs > STALE_LOCK_FILE_MS) succeeds(() => unlinkSync(lock), OVERTAKEN);
}

function succeeds(act: () => void, expectedCodes: string[]): boolean {
  try {
    act();
    return true;
  } catch (error) {
    if (expectedCodes.includes((error as NodeJS.ErrnoException).code ?? '')) return false;
    throw error;
  }
}
