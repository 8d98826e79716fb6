import type { RowOrder } from '../../../cql/rows/row-order.js';
import { type Cursor, decodeKey, encodeKey } from '../../../model/unit.js';
import { writetimesAreCompared } from '../../../rows/comparing/compare-rows.js';
import { mergeRows } from '../../../rows/comparing/merge.js';
import { RowStream, type StreamPage } from '../../../rows/comparing/row-stream.js';
import { spanPages } from '../../../sources/cluster/span-pages.js';
import type { SourcePage } from '../../../sources/common/source.js';
import { readChangedSpans } from '../../changes/changed-spans.js';
import type { CompareMethod, FirstLook, Search } from './method.js';
import { lookAt, MAX_SUSPECTS, newLook, targetPages } from './method.js';

const LOOK_MS = 1000;

/** Both sides order rows alike, so one range is scanned on each and the two are merged. */
export const BY_MERGING: CompareMethod = {
  unitsOf: (table) => table.ranges,
  search(search) {
    const { task, judge, from, percent } = search;
    const range = judge.source.tokens(percent);
    const onTarget = targetPages(task.access.openTarget(), task.table.ring, range, from.target);
    return mergePages(search, judge.source.scan(from.source, range), onTarget);
  },
};

/** Only the rows that have changed since a full verification are read on each side, and merged. */
export const BY_CHANGES: CompareMethod = {
  unitsOf: (table) => table.ranges,
  async *search(search) {
    const { task, judge, from } = search;
    const spans = await readChangedSpans(task, task.record.run.progress.verification!.reading!, judge.source);
    const target = task.access.openTarget();
    const request = await target.scanRequest(task.table.ring, {});
    const onTarget = spanPages({ channel: target.channel, request, spans, order: judge.source.order }, from.target);
    yield* mergePages(search, judge.source.bySpans(spans).pages(from.source), onTarget);
  },
};

async function* mergePages(
  { task: { shaper }, judge, from }: Search,
  onSource: AsyncGenerator<SourcePage>,
  onTarget: AsyncGenerator<SourcePage>,
): AsyncGenerator<FirstLook> {
  const { order } = judge.source;
  const source = liveStream(onSource, from.source, order);
  const target = liveStream(onTarget, from.target, order);
  const { policy, timeScope } = judge.expectations;
  const hasFixedTimes = typeof policy.writetime === 'bigint' || policy.ttl !== undefined;
  // Where a row has one expiry, a collection's made-up one may be that of all its cells.
  const inventsRowTimes = timeScope === 'row' && shaper.inventor.isNeeded;
  const isComparable = (): boolean => shaper.isDirect && !hasFixedTimes && !inventsRowTimes;
  const likeness = { isOfCopy: true, ignoresWritetimes: !writetimesAreCompared(judge.expectations) };
  try {
    for (let isLast = false; !isLast; ) {
      const look = newLook();
      const { counts } = look;
      const until = Date.now() + LOOK_MS;
      isLast = await mergeRows(source, target, {
        order,
        isComparable,
        likeness,
        shouldYield: () => look.suspects.length >= MAX_SUSPECTS || Date.now() > until,
        same: (page, index) => {
          if (shaper.isExpiryUnknown(page, index)) counts.unknownExpiries++;
          if (!page.isCounted(index)) return;
          counts.rowsCompared++;
          counts.rowsOnTarget++;
        },
        differ: (left, right) => {
          if (left?.page.isCounted(left.index)) counts.rowsCompared++;
          if (right?.page.isCounted(right.index)) counts.rowsOnTarget++;
          lookAt(judge, look, left, right);
        },
      });
      yield { ...look, after: { source: source.position, target: target.position }, isLast };
    }
  } finally {
    await Promise.all([source.close(), target.close()]);
  }
}

/** A live page may have changed when it is read again, so a position is the page's start and the last key seen. */
function liveStream(pages: AsyncGenerator<SourcePage>, from: Cursor, order: RowOrder): RowStream<Cursor> {
  async function* streamPages(): AsyncGenerator<StreamPage<Cursor>> {
    let skipsThrough = from.lastKey && decodeKey(from.lastKey);
    let lastSeen = from.lastKey;
    for await (const { page, from: pageStart } of pages) {
      let start = 0;
      while (skipsThrough && start < page.count && order(page.key(start), skipsThrough) <= 0) start++;
      if (start < page.count) skipsThrough = undefined;
      const seenBefore = lastSeen;
      const positionAt = (index: number): Cursor => ({
        ...pageStart,
        lastKey: index > start ? encodeKey(page.key(index - 1)) : seenBefore,
      });
      yield { page, start, positionAt };
      lastSeen = positionAt(page.count).lastKey;
    }
  }
  return new RowStream(streamPages(), from);
}
