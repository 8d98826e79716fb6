import type { PartitionChange } from '../../cql/rows/partition-change.js';
import { type SstableFiles, UnsupportedDataError } from './components.js';
import { skimData } from './data-file.js';
import { readPartitionKeys } from './index-file.js';
import type { Statistics } from './statistics-file.js';

/**
 * What an SSTable holds changes of, a block at a time. It may throw after the last, so none is sure until it has ended.
 * Without `wantsRows` it gives whole partitions, and so it does where only the index can be read.
 */
export async function* readChanges(
  files: SstableFiles,
  statistics: Statistics,
  wantsRows: boolean,
): AsyncGenerator<PartitionChange[]> {
  const wantsSlices = wantsRows && statistics.clusteringTypes.length > 0;
  const hasIndex = files.descriptor.format === 'big';
  if (wantsSlices || !hasIndex) {
    try {
      return yield* skimData(files, statistics, wantsSlices);
    } catch (error) {
      if (!hasIndex || !(error instanceof UnsupportedDataError)) throw error;
    }
  }
  for await (const keys of readPartitionKeys(files, statistics)) yield keys.map((key) => ({ key }));
}
