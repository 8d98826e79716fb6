import type { PartitionChange } from '../../cql/rows/partition-change.js';
import type { SstableFiles } from './components.js';
import { readPartitionKeys } from './index-file.js';
import type { Statistics } from './statistics-file.js';

/** What an SSTable holds changes of, a block at a time. It may throw after the last, so none is sure until it has ended. */
export async function* readChanges(
  files: SstableFiles,
  statistics: Statistics,
  _wantsRows: boolean,
): AsyncGenerator<PartitionChange[]> {
  for await (const keys of readPartitionKeys(files, statistics)) yield keys.map((key) => ({ key }));
}
