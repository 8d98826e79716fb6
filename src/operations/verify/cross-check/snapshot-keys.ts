import { detachedKey } from '../../../cql/rows/row.js';
import type { MigrationFiles, RangeRef } from '../../../documents/migration-files.js';
import { COPY_PASS } from '../../../model/run.js';
import type { CopyState } from '../../../model/unit.js';
import { DamagedChunkError, decodeChunk } from '../../../store/chunk.js';
import { forEachConcurrently, until } from '../../../support/concurrency.js';
import { shuffled } from '../../../support/shuffled.js';
import type { ReadTask } from '../../common/operation.js';

const RANGES_AT_ONCE = 8;

/** Up to `count` random keys of rows that cqlferry has copied. A row may have been deleted since. */
export async function drawSnapshotKeys(
  files: MigrationFiles,
  { table, unit }: ReadTask,
  count: number,
): Promise<Buffer[][]> {
  const keys: Buffer[][] = [];
  const ranges = until(() => keys.length >= count, shuffled([...Array(table.ranges).keys()]));
  await forEachConcurrently(ranges, RANGES_AT_ONCE, async (range) => {
    for (const chunk of shuffled(await chunksOf(files, { table: unit.table, range, generation: table.generation }))) {
      if (keys.length >= count) return;
      keys.push(...(await keysIn(files, chunk, count)));
    }
  });
  return shuffled(keys).slice(0, count);
}

async function chunksOf(files: MigrationFiles, range: RangeRef): Promise<string[]> {
  const [base, layer] = await Promise.all([files.snapshot(range).read(), files.layer(range).read()]);
  const first = { table: range.table, range: range.range, part: 0 };
  const copy = base || range.generation ? undefined : await files.unit<CopyState>(COPY_PASS, first).read();
  return [...(base?.chunks ?? copy?.chunks.map(({ key }) => key) ?? []), ...(layer?.chunks ?? [])];
}

async function keysIn({ store }: MigrationFiles, chunk: string, count: number): Promise<Buffer[][]> {
  try {
    const { pages } = decodeChunk((await store.get(chunk))?.bytes);
    const rows = pages.flatMap((page) => Array.from({ length: page.count }, (_, index) => ({ page, index })));
    return shuffled(rows)
      .slice(0, count)
      .map(({ page, index }) => detachedKey(page.key(index)));
  } catch (error) {
    // The cycle that needs this chunk reports it.
    if (error instanceof DamagedChunkError) return [];
    throw error;
  }
}
