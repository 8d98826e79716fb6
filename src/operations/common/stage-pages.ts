import { recyclePage } from '../../cql/reading/scan.js';
import type { ExtractState } from '../../model/pass-states.js';
import { isAtEnd, type Span } from '../../model/unit.js';
import type { SourcePage } from '../../sources/common/source.js';
import { sleep } from '../../support/time.js';
import type { UnitTask } from './pass.js';
import { Staging } from './staging.js';

const CHUNK_BYTES = 2 << 20;
const CHUNK_MS = 5000;

/** When an activity stops reading a range that has not ended. */
export interface StagingRules {
  /** Asked after each page. `rest` is what the unit leaves to others, if it has just been split. */
  stopAfter(page: SourcePage): Promise<{ rest?: Span[] } | undefined>;
  /** Whether another unit goes on from such a stop. Otherwise this one's next activity does. */
  stopEndsPart: boolean;
}

/** Stages a unit's pages in chunks, as they come from the source. */
export async function stagePages(
  task: UnitTask<ExtractState>,
  source: AsyncGenerator<SourcePage>,
  rules: StagingRules,
): Promise<void> {
  const { checkpoint, access } = task;
  const { state } = checkpoint;
  const staging = new Staging(task);
  let pages: SourcePage[] = [];
  let pendingBytes = 0;
  let chunkStartedAt = Date.now();
  // One chunk is stored while the next is read.
  let storing: Promise<void> = Promise.resolve();

  const store = async (chunkPages: SourcePage[], ends: ExtractState['extracted'], rest?: Span[]): Promise<void> => {
    // Lets the request for the next page leave first, so that the source works while this chunk is packed.
    if (!ends) await sleep(0);
    state.chunks.push(await staging.stage(chunkPages, state.chunks.length, recyclePage));
    state.extracted = ends;
    state.rest = rest;
    // The next part starts from this checkpoint, as soon as the board offers it.
    if (ends && rules.stopEndsPart) await checkpoint.save();
    if (state.chunks.at(-1)!.unreadable) await access.openRejectionBudget().enforce();
  };

  try {
    for await (const page of source) {
      pages.push(page);
      pendingBytes += page.page.bytes.length;
      const hasEnded = isAtEnd(page.to);
      const stop = hasEnded ? undefined : await rules.stopAfter(page);
      if (!hasEnded && !stop && pendingBytes < CHUNK_BYTES && Date.now() - chunkStartedAt < CHUNK_MS) continue;

      await storing;
      const endsPart = stop && rules.stopEndsPart ? 'part' : undefined;
      storing = store(pages, hasEnded ? 'range' : endsPart, stop?.rest);
      // It is awaited below. Until then a failure must not count as unhandled.
      storing.catch(() => undefined);
      if (stop) break;
      [pages, pendingBytes, chunkStartedAt] = [[], 0, Date.now()];
    }
  } finally {
    await storing;
  }
}
