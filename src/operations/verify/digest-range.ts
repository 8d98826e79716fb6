import { recyclePage } from '../../cql/reading/scan.js';
import { sliceRing } from '../../cql/ring.js';
import type { RowPage } from '../../cql/rows/page.js';
import { addCounts, sumCounts } from '../../model/tally.js';
import type { Cursor } from '../../model/unit.js';
import { isAtEnd } from '../../model/unit.js';
import type { DigestSide } from '../../rows/digests/digest-entries.js';
import { RowDigester } from '../../rows/digests/row-digester.js';
import { scanPages } from '../../sources/cluster/scan-pages.js';
import type { SourcePage } from '../../sources/common/source.js';
import type { UnitTools } from '../common/unit-tools.js';
import { bucketCount, DigestBuckets } from './digests/digest-buckets.js';
import type { JudgeTools } from './judge.js';
import { Judge } from './judge.js';

type DigestTools = JudgeTools & Pick<UnitTools, 'pass' | 'checkpoint' | 'files'>;

// A slow scan still shows progress, and loses little to a pause.
const SET_MS = 10_000;

/** Scans one range of one side, by that side's own tokens, and stores an entry for each row. */
export async function digestRange(tools: DigestTools): Promise<'digest' | 'done'> {
  const { pass, unit, table, shaper, checkpoint, turn, files } = tools;
  const { state } = checkpoint;
  if (state.done) return 'done';
  const side: DigestSide = unit.range % 2 === 0 ? 'source' : 'target';
  const digester = new RowDigester(side, (await Judge.open(tools)).expectations);
  const set = new DigestBuckets(files, pass.number, unit.table).openSet([], bucketCount(table));
  let counts = sumCounts();
  let storeAt = Date.now() + SET_MS;

  for await (const { page: read, to } of pagesOf(side, tools, state.digested?.after ?? {})) {
    const page = side === 'source' ? read : withinScope(read, tools);
    set.add(digester.entriesOf(page));
    counts[side === 'source' ? 'rowsCompared' : 'rowsOnTarget'] += page.countedRows();
    if (side === 'source') counts.unknownExpiries += shaper.countUnknownExpiries(page);
    recyclePage(read);
    if (!isAtEnd(to) && !set.isFull && Date.now() < storeAt) continue;

    const stored = await set.store();
    state.digested = { after: to, sets: [...(state.digested?.sets ?? []), ...stored] };
    state.done = isAtEnd(to);
    addCounts(checkpoint.counts, counts);
    if (turn.isOver && !state.done) return 'digest';
    [counts, storeAt] = [sumCounts(), Date.now() + SET_MS];
  }
  state.done = true;
  return 'done';
}

async function* pagesOf(side: DigestSide, tools: DigestTools, from: Cursor): AsyncGenerator<SourcePage> {
  const { table, unit, target } = tools;
  const slice = unit.range >> 1;
  if (side === 'source')
    return yield* tools.live().scan(from, sliceRing(table.ring, table.ranges, slice, table.shape.tokenRange));
  const ring = await target.ring();
  // A ring that cannot be split is scanned whole by the first of its units.
  if (ring === 'unsplittable' && slice > 0) return;
  yield* scanPages(target.channel, await target.scanRequest(ring, sliceRing(ring, table.ranges, slice)), from);
}

/** Leaves out the target's rows that this migration cannot have written. */
function withinScope(page: RowPage, { table, shaper, live }: DigestTools): RowPage {
  if (shaper.keepsKey && !table.shape.tokenRange) return page;
  return page.select((index) => {
    const key = shaper.sourceKey(page.key(index));
    return key !== undefined && (!table.shape.tokenRange || live().rangeOf(key) !== undefined);
  });
}
