import { posix } from 'node:path';
import type { OpenFile } from '../../formats/sstable/components.js';
import { type FileSize, type FolderListing, isGone, type NodeDisk } from '../node-disk.js';
import { type Shell, ShellError } from './shell.js';
import type { ScriptResult } from './shell-session.js';

// So many paths fit the arguments of one process on any system.
const PATHS_AT_ONCE = 400;
const BLOCK_BYTES = 16 << 10;
// These come with a file's size, so that a small file takes one round trip.
const FIRST_BLOCKS = 2;
const CANNOT_OPEN = 3;
const LONGEST_CAUSE = 200;

// Only GNU's ls gives a folder's time to the nanosecond.
const STAMPS = 'ls -dLgo --time-style=+%s%N --quoting-style=c "$@" 2>/dev/null';
const STAMP_LINE = /^d.*? (\d{10,}) "(.*)"$/gm;

// This starts no process. A pattern cannot tell an empty folder from one that it may not read, so each is opened first.
// No name holds a slash or a zero byte, so those end a name and a folder.
const NAMES = String.raw`
names() {
  case $1 in '*' | '.*') [ -e "$1" ] || [ -L "$1" ] || return 0 ;; esac
  printf '%s/' "$@"
}
for folder do
  if { true <"$folder/."; } 2>&1 && cd -P "$folder" 2>&1; then
    printf + && names * && names .* && printf + || exit
  fi
  printf '\000'
done`;

// Busybox's ls does without -q what that asks for, which is to keep each name on one line.
const SIZES = 'if ls -dq / >/dev/null 2>&1; then ls -alnLq "$@"; else ls -alnL "$@"; fi';
const SIZE_LINE = /^-\S{9,} +(\d+) +\d+ +\d+ +(\d+) /gm;
const FOLDER_HEADING = /^\/.*?\/:$/gms;

const BLOCKS = `dd bs=${BLOCK_BYTES} skip="$2" count="$3" <"$1"`;
const OR_SAY_WHY = `|| { true <"$1" || exit ${CANNOT_OPEN}; exit 1; }`;
const READ = `${BLOCKS} ${OR_SAY_WHY}`;
const OPEN = String.raw`ls -dlnL "$1" && printf '\000' && ${BLOCKS} ${OR_SAY_WHY}`;
const REMOVE = 'rm -f "$@"';

const CODES: [code: string, words: RegExp][] = [
  ['ENOENT', /no such file|nonexistent directory/i],
  ['ENOTDIR', /not a directory/i],
  ['EACCES', /permission denied/i],
];
const ESCAPES: Record<string, string> = { a: '\x07', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' };

/** A node's files through a shell that has only POSIX tools. Nothing is written there. */
export class ShellDisk implements NodeDisk {
  private hasStamps?: boolean;

  constructor(private readonly shell: Shell) {}

  async list(folders: string[]): Promise<(FolderListing | undefined)[]> {
    this.hasStamps ??= stampsIn(await this.shell.run(STAMPS, ['/'])).size > 0;
    const script = String.raw`${this.hasStamps ? STAMPS : ':'}; printf '\000'${NAMES}`;
    const batches = this.batchesOf(folders);
    const results = await Promise.all(batches.map((batch) => this.shell.run(script, batch)));
    return results.flatMap((result, position) => listingsIn(result, batches[position]!));
  }

  async sizesIn(folders: string[]): Promise<FileSize[]> {
    const sizes: FileSize[] = [];
    // The slash keeps ls from listing a plain file.
    for (const batch of this.batchesOf(folders).map((paths) => paths.map((path) => `${path}/`))) {
      const result = await this.shell.run(SIZES, batch);
      if (result.status !== 0) requireOnlyGoneFiles(result, batch);
      for (const size of sizesIn(result.bytes.toString('latin1').replace(FOLDER_HEADING, ''))) sizes.push(size);
    }
    return sizes;
  }

  /** Unlike a local one, the file is not held open: once it is removed, a read fails with ENOENT. */
  async open(given: string): Promise<OpenFile> {
    const path = posix.resolve(this.shell.folder, given);
    const reply = await this.readBlocks(OPEN, path, 0, FIRST_BLOCKS);
    const end = reply.indexOf(0);
    const size = sizesIn(reply.toString('latin1', 0, end))[0]?.bytes;
    if (size === undefined) throw new ShellError(`ls on the node gave no size of ${path}`);
    const first = reply.subarray(end + 1);

    const read = async (position: number, length: number): Promise<Buffer> => {
      const until = Math.min(size, position + length);
      if (until <= position) return Buffer.alloc(0);
      const isAtHand = until <= first.length && first.length === Math.min(size, FIRST_BLOCKS * BLOCK_BYTES);
      if (isAtHand) return Buffer.from(first.subarray(position, until));
      const skipped = Math.floor(position / BLOCK_BYTES);
      const count = Math.ceil(until / BLOCK_BYTES) - skipped;
      const from = skipped * BLOCK_BYTES;
      const bytes = await this.readBlocks(READ, path, skipped, count);
      // A transaction's log grows. Other bytes too many are from something else that writes to the shell's output.
      const sizeNow = from + bytes.length > size ? (await this.open(path)).size : size;
      if (bytes.length > Math.max(0, Math.min(sizeNow - from, count * BLOCK_BYTES)))
        throw new ShellError(`the shell on the node sent more of ${path} than it has`);
      return bytes.subarray(position - from, until - from);
    };
    return { size, read, close: async () => undefined };
  }

  async remove(paths: string[]): Promise<void> {
    for (const batch of this.batchesOf(paths)) {
      const result = await this.shell.run(REMOVE, batch);
      if (result.status !== 0) throw failureOf(result);
    }
  }

  private async readBlocks(script: string, path: string, skipped: number, count: number): Promise<Buffer> {
    const result = await this.shell.run(script, [path, String(skipped), String(count)]);
    if (result.status === CANNOT_OPEN) throw fileErrorOf(result.said, path);
    if (result.status !== 0) throw failureOf(result);
    return result.bytes;
  }

  /** Each path is made absolute, so none can be taken for an option. */
  private batchesOf(given: string[]): string[][] {
    const paths = given.map((path) => posix.resolve(this.shell.folder, path));
    const count = Math.ceil(paths.length / PATHS_AT_ONCE);
    return Array.from({ length: count }, (_, batch) => paths.slice(batch * PATHS_AT_ONCE, (batch + 1) * PATHS_AT_ONCE));
  }
}

function listingsIn(result: ScriptResult, folders: string[]): (FolderListing | undefined)[] {
  const [head = '', ...parts] = result.bytes.toString().split('\0');
  if (result.status !== 0 || parts.pop() !== '' || parts.length !== folders.length) throw failureOf(result);
  const stamps = stampsIn({ bytes: Buffer.from(head) });
  return folders.map((folder, position) => {
    const part = parts[position]!;
    if (!/^\+(.*\/)?\+$/s.test(part)) {
      const error = fileErrorOf(part, folder);
      if (isGone(error)) return undefined;
      throw error;
    }
    const names = part.slice(1).split('/').slice(0, -1);
    return { stamp: stamps.get(folder), names: names.filter((name) => name !== '.' && name !== '..') };
  });
}

/** By folder, whose name ls has written as C would. */
function stampsIn({ bytes }: Pick<ScriptResult, 'bytes'>): Map<string, string> {
  const characterOf = (_escape: string, code: string): string =>
    code.length === 3 ? String.fromCharCode(Number.parseInt(code, 8)) : (ESCAPES[code] ?? code);
  const stamps = new Map<string, string>();
  for (const [, stamp, name] of bytes.toString('latin1').matchAll(STAMP_LINE))
    stamps.set(Buffer.from(name!.replace(/\\([0-7]{3}|.)/g, characterOf), 'latin1').toString(), stamp!);
  return stamps;
}

function sizesIn(listing: string): FileSize[] {
  return Array.from(listing.matchAll(SIZE_LINE), ([, links, bytes]) => ({
    bytes: Number(bytes),
    linkCount: Number(links),
  }));
}

/** A compaction may remove files while ls is at work. */
function requireOnlyGoneFiles(result: ScriptResult, folders: string[]): void {
  // From 126 on, it is ls itself that is missing or was killed.
  if (result.status >= 126 || !result.said.startsWith('ls: ')) throw failureOf(result);
  for (const complaint of result.said.split(/\n(?=ls: )/)) {
    const error = fileErrorOf(complaint, folders.find((folder) => complaint.includes(folder)) ?? 'a folder');
    if (!isGone(error)) throw error;
  }
}

/** Each shell has its own words for why a path cannot be opened. */
function fileErrorOf(said: string, path: string): Error {
  const reason = said.replaceAll(path, '').trim().split('\n').at(-1)!;
  const code = CODES.find(([, words]) => words.test(reason))?.[0];
  if (!code) return new ShellError(`${path} cannot be opened on the node (${reason.slice(0, LONGEST_CAUSE)})`);
  return Object.assign(new Error(`${code}: ${path} cannot be opened on the node`), { code });
}

function failureOf({ status, said }: ScriptResult): ShellError {
  const cause = said.trim().split('\n')[0]!.slice(0, LONGEST_CAUSE) || `its answer was not whole, with code ${status}`;
  return new ShellError(`a command on the node failed: ${cause}`);
}
