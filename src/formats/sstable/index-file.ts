// Index.db lists an SSTable's partitions: a 2-byte length, the key, a position in the data, and a size to skip.
// It has no checksum, so it is held against the count in the statistics, the order of tokens and the summary.

import { intBytes, readUnsignedVint } from '../../cql/bytes.js';
import { keyOrderOf } from '../../cql/driver-tokens.js';
import { type SstableFiles, UnreadableFileError } from './components.js';
import type { Statistics } from './statistics-file.js';

interface Entry {
  key: Buffer;
  position: bigint;
  /** Where the next one starts, which may lie beyond the bytes at hand. */
  end: number;
}

// Well above the longest key and its numbers.
const BLOCK_BYTES = 256 << 10;
const BYTES_AFTER_SUMMARY_KEYS = 64;

/** Gives the partition keys, a block at a time. It may throw after the last, so none is sure until it has ended. */
export async function* readPartitionKeys(
  files: SstableFiles,
  { partitioner, partitions }: Statistics,
): AsyncGenerator<Buffer[]> {
  const { name } = files.descriptor;
  const damaged = new UnreadableFileError(`the index of ${name} is cut short or damaged`);
  const followsLast = keyOrderOf(partitioner);
  const file = await files.open('Index');
  let first: Buffer | undefined;
  let last: Entry | undefined;
  let count = 0;
  try {
    const { size } = file;
    for (let offset = 0; offset < size; ) {
      const entries = entriesIn(await file.read(offset, BLOCK_BYTES));
      if (entries.length === 0) throw damaged;
      for (const entry of entries) {
        const isInPlace = last ? entry.position > last.position : entry.position === 0n;
        if (!isInPlace || !followsLast(entry.key)) throw damaged;
        last = entry;
      }
      first ??= entries[0]!.key;
      count += entries.length;
      offset += last!.end;
      if (offset > size) throw damaged;
      // Copies, so that a key which is kept does not keep its block.
      yield entries.map(({ key }) => Buffer.from(key));
    }
  } finally {
    await file.close();
  }
  if (!first || count !== partitions || !(await summaryEndsWith(files, first, last!.key))) throw damaged;
}

/** Those whose key and numbers lie wholly in the block. */
function entriesIn(block: Buffer): Entry[] {
  const entries: Entry[] = [];
  try {
    for (let start = 0; start < block.length; start = entries.at(-1)!.end) {
      const keyEnd = start + 2 + block.readUInt16BE(start);
      const position = readUnsignedVint(block, keyEnd);
      const skipped = readUnsignedVint(block, position.end);
      const end = skipped.end + Number(skipped.value);
      entries.push({ key: block.subarray(start + 2, keyEnd), position: position.value, end });
    }
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
  }
  return entries;
}

async function summaryEndsWith(files: SstableFiles, first: Buffer, last: Buffer): Promise<boolean> {
  const expected = Buffer.concat([intBytes(first.length), first, intBytes(last.length), last]);
  const length = expected.length + BYTES_AFTER_SUMMARY_KEYS;
  const file = await files.open('Summary');
  try {
    const { size } = file;
    return (await file.read(Math.max(0, size - length), length)).includes(expected);
  } finally {
    await file.close();
  }
}
