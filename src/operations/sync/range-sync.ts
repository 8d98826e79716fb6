// The two ways to sync a range. Both stage what they read of the source, and merge that with a baseline.

import type { KeySpan } from '../../cql/rows/key-span.js';
import { storedAs } from '../../model/run.js';
import { encodeSpan } from '../../model/snapshot.js';
import type { ScanState } from '../../model/unit.js';
import type { LiveRange, PageReader } from '../../sources/common/source.js';
import { readChangedSpans } from '../changes/changed-spans.js';
import { rangeOf, type UnitTask } from '../common/pass.js';
import { foldLayer, overlay } from '../snapshot/layer.js';
import { type Baseline, RangeSnapshot } from '../snapshot/range-snapshot.js';

export interface RangeSync {
  source: PageReader;
  /** Gets the baseline ready, in the scan pass. False when the turn ended first. */
  prepare(task: UnitTask<ScanState>): Promise<boolean>;
  baselineFor(scanned: ScanState): Baseline;
}

// Each sync by key copies the layer, and a fold copies the range.
const LARGE_LAYER = { spans: 5000, chunks: 1 };

/** By key where watchers have reported all of the table's changes, and otherwise by a scan. */
export async function openRangeSync(task: UnitTask, range: LiveRange): Promise<RangeSync> {
  const snapshot = new RangeSnapshot(task, range);
  const { reading } = task.record.run.progress.cycle!;
  if (!reading?.keyed[task.unit.table]) return syncByScan(range, snapshot);
  return syncByKey(task, range, await readChangedSpans(task, reading, range), snapshot);
}

/** Reads the whole range, and replaces its whole snapshot. */
function syncByScan(source: PageReader, snapshot: RangeSnapshot): RangeSync {
  return { source, prepare: (task) => foldLayer(task, snapshot), baselineFor: () => snapshot.asBaseline() };
}

/** Reads only the changed spans, and keeps them in a layer over the snapshot. */
function syncByKey(task: UnitTask, range: LiveRange, spans: KeySpan[], snapshot: RangeSnapshot): RangeSync {
  const isChanged = range.spanOrder.membership(spans);
  const layerFolder = task.files.layerFolder(storedAs(task.pass), rangeOf(task));
  return {
    source: range.bySpans(spans),
    prepare: async (scan) => (await foldIfLarge(scan, snapshot)) && stageEarlier(scan, snapshot, spans),
    baselineFor: ({ earlier }) => ({
      open: async (from) => ({
        rows: snapshot.streamOf(earlier!.output, from),
        tombstones: await snapshot.tombstones(),
      }),
      isReadAgain: ({ page, index }) => isChanged(page.key(index)),
      add: (chunk, position) => snapshot.staging.putIn(layerFolder, chunk, position),
      async advance({ output, tombstones }) {
        const all = range.spanOrder.unite(await snapshot.layerSpans(), spans);
        await snapshot.replaceLayer({ spans: all.map(encodeSpan), chunks: output, tombstones });
      },
    }),
  };
}

async function foldIfLarge(task: UnitTask<ScanState>, snapshot: RangeSnapshot): Promise<boolean> {
  // The writes are stopped while a cut-over runs.
  if (task.record.run.request.kind === 'cutover' || task.checkpoint.state.earlier) return true;
  const { spans = [], chunks = [] } = (await snapshot.layer()) ?? {};
  const isLarge = spans.length > LARGE_LAYER.spans || chunks.length > LARGE_LAYER.chunks;
  return !isLarge || foldLayer(task, snapshot);
}

/** Stages what the snapshot has of these spans, and the rest of the layer. */
async function stageEarlier(task: UnitTask<ScanState>, snapshot: RangeSnapshot, spans: KeySpan[]): Promise<boolean> {
  const { state } = task.checkpoint;
  await overlay(task, snapshot, {
    from: state.earlier,
    spans,
    store: (chunk, position) => snapshot.staging.put(chunk, position),
    onProgress: (progress) => {
      state.earlier = progress;
    },
  });
  return state.earlier!.ended;
}
