import type { StagedPosition } from '../../model/pass-states.js';
import type { StreamPage } from '../../rows/comparing/row-stream.js';
import { RowStream } from '../../rows/comparing/row-stream.js';
import type { Chunk } from '../../store/chunk.js';

export const FIRST_ROW: StagedPosition = { chunk: 0, row: 0 };

/** The rows of `count` chunks from a position on. */
export function chunkStream(
  count: number,
  read: (position: number) => Promise<Chunk>,
  from: StagedPosition,
): RowStream<StagedPosition> {
  return new RowStream(stagedPages(count, read, from), from);
}

async function* stagedPages(
  count: number,
  read: (chunk: number) => Promise<Chunk>,
  from: StagedPosition,
): AsyncGenerator<StreamPage<StagedPosition>> {
  for (let chunk = from.chunk; chunk < count; chunk++) {
    const { pages, notes } = await read(chunk);
    const seenRows = chunk === from.chunk ? from.row : 0;
    let rowsBefore = 0;
    for (const page of pages) {
      const first = rowsBefore;
      rowsBefore += page.count;
      if (rowsBefore <= seenRows) continue;
      yield {
        page,
        start: Math.max(0, seenRows - first),
        noteAt: notes && ((index) => notes[first + index]),
        positionAt: (index) => ({ chunk, row: first + index }),
      };
    }
  }
}
