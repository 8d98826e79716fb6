import { PartExchange } from '../../lanes/part-exchange.js';
import { predecessorOf } from '../../lanes/parts.js';
import { laneCount, partBytes } from '../../model/record.js';
import { COPY_PASS } from '../../model/run.js';
import { type CopyState, type Cursor, countsOfUnit } from '../../model/unit.js';
import type { RangeReader } from '../../sources/common/source.js';
import type { UnitTask } from '../common/pass.js';
import { type StagingRules, stagePages } from '../common/staging.js';

// So that loading starts soon also when the source is slow or limited.
const PART_MS = 10_000;

/** Stages one part of a range, and offers the rest of the range to the other lanes. */
export async function extractPart(task: UnitTask<CopyState>): Promise<'load'> {
  const { pass, unit, record, files, checkpoint, access } = task;
  const { state } = checkpoint;
  const parts = new PartExchange(
    files.board(pass.number),
    { number: record.run.number, lanes: laneCount(record) },
    unit,
  );
  if (!state.extracted) {
    const start = await startOf(task);
    const source = access.openSource(state.span);
    await stagePages(task, source.pages(start), partRules(task, source, parts));
  }
  await parts.offerSuccessors(state);
  return 'load';
}

function partRules(
  { record, checkpoint }: UnitTask<CopyState>,
  source: RangeReader,
  parts: PartExchange,
): StagingRules {
  const startedAt = Date.now();
  const budget = partBytes(record);
  const wouldLanesIdle = (): Promise<boolean> => parts.wouldLanesIdle();
  const splitter = source.splitter({ largeBytes: budget / 4, lanes: laneCount(record), wouldLanesIdle });
  let stagedBytes = countsOfUnit(checkpoint.state).bytesRead;
  return {
    stopEndsPart: true,
    async stopAfter(page) {
      stagedBytes += page.page.bytes.length;
      const rest = await splitter?.splitAfter(page);
      return rest || stagedBytes >= budget || Date.now() - startedAt > PART_MS ? { rest } : undefined;
    },
  };
}

/** Where the unit's own chunks end, or else where the part before it ended. From that part it also takes its span. */
async function startOf({ checkpoint, files, unit }: UnitTask<CopyState>): Promise<Cursor> {
  const own = checkpoint.state.chunks.at(-1);
  const predecessor = predecessorOf(unit);
  if (own || !predecessor) return own?.to ?? {};
  const { chunks, span, rest } = (await files.unit<CopyState>(COPY_PASS, predecessor.unit).read())!;
  const { to } = chunks.at(-1)!;
  checkpoint.state.span = rest ? rest.at(predecessor.place) : span;
  // A paging state belongs to its query, and a new span is a new query.
  return rest ? { ...to, state: undefined } : to;
}
