import { recyclePage } from '../../../cql/reading/scan.js';
import { sliceRing } from '../../../cql/ring.js';
import type { RowPage } from '../../../cql/rows/page.js';
import { addCounts, sumCounts } from '../../../model/tally.js';
import { type Cursor, type DigestState, isAtEnd } from '../../../model/unit.js';
import type { DigestSide } from '../../../rows/digests/digest-entries.js';
import { RowDigester } from '../../../rows/digests/row-digester.js';
import type { LiveRange, SourcePage } from '../../../sources/common/source.js';
import type { UnitTask } from '../../common/pass.js';
import { compareBucket } from '../digests/compare-bucket.js';
import { bucketCount, DigestBuckets, digestUnitCount } from '../digests/digest-buckets.js';
import type { Judge } from '../judging/judge.js';
import { type CompareMethod, MAX_SUSPECTS, targetPages } from './method.js';

// A slow scan still shows progress, and loses little to a pause.
const SET_MS = 10_000;
const LARGEST_BUCKET_BYTES = 10 << 20;

/** A pass of `digestRange` has scanned each side by its own tokens, and a unit is a bucket of their digests. */
export const BY_DIGESTS: CompareMethod = {
  unitsOf: bucketCount,
  async *search({ task: { pass, files, table, unit }, judge, from }) {
    const buckets = new DigestBuckets(files, pass.digestedIn!, unit.table);
    const search = {
      buckets,
      bucket: unit.range,
      sets: await buckets.setsOfScans(digestUnitCount(table)),
      bucketsInASet: bucketCount(table),
      toleranceSeconds: judge.expectations.toleranceSeconds,
      mostKeys: MAX_SUSPECTS,
      mostBytes: LARGEST_BUCKET_BYTES,
    };
    for await (const { counts, after, ...step } of compareBucket(search, from.bucket))
      yield { ...step, counts: sumCounts(counts), after: { ...from, bucket: after } };
  },
};

/** Scans one range of one side, and stores an entry for each row. */
export async function digestRange(task: UnitTask<DigestState>, judge: Judge): Promise<'digest' | 'done'> {
  const { pass, unit, table, shaper, checkpoint, turn, files } = task;
  const { state } = checkpoint;
  if (state.done) return 'done';
  const side: DigestSide = unit.range % 2 === 0 ? 'source' : 'target';
  const digester = new RowDigester(side, judge.expectations);
  const set = new DigestBuckets(files, pass.number, unit.table).openSet([], bucketCount(table));
  let counts = sumCounts();
  let storeAt = Date.now() + SET_MS;

  for await (const { page: read, to } of pagesOf(side, task, judge.source, state.digested?.after ?? {})) {
    const page = side === 'source' ? read : withinScope(read, task, judge.source);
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

async function* pagesOf(side: DigestSide, task: UnitTask, source: LiveRange, from: Cursor): AsyncGenerator<SourcePage> {
  const { table, unit, access } = task;
  const slice = unit.range >> 1;
  if (side === 'source')
    return yield* source.scan(from, sliceRing(table.ring, table.ranges, slice, table.shape.tokenRange));
  const target = access.openTarget();
  const ring = await target.ring();
  // A ring that cannot be split is scanned whole by the first of its units.
  if (ring === 'unsplittable' && slice > 0) return;
  yield* targetPages(target, ring, sliceRing(ring, table.ranges, slice), from);
}

/** Leaves out the target's rows that this migration cannot have written. */
function withinScope(page: RowPage, { table, shaper }: UnitTask, source: LiveRange): RowPage {
  if (shaper.keepsKey && !table.shape.tokenRange) return page;
  return page.select((index) => {
    const key = shaper.sourceKey(page.key(index));
    return key !== undefined && (!table.shape.tokenRange || source.rangeOf(key) !== undefined);
  });
}
