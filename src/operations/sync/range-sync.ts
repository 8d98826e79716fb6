// The two ways to sync a range. Both stage what they read of the source, and merge that with a baseline.

import { keyId } from '../../cql/reading/lookup.js';
import { storedAs } from '../../model/run.js';
import { encodeKey, type ScanState } from '../../model/unit.js';
import type { LiveRange, PageReader, PartitionReader } from '../../sources/common/source.js';
import { readChangedKeys } from '../changes/key-lists.js';
import { rangeOf, type UnitTask } from '../common/pass.js';
import { foldLayer, overlay, stopsOf } from '../snapshot/layer.js';
import { type Baseline, RangeSnapshot } from '../snapshot/range-snapshot.js';

export interface RangeSync {
  source: PageReader;
  /** Gets the baseline ready, in the scan pass. False when the turn ended first. */
  prepare(task: UnitTask<ScanState>): Promise<boolean>;
  baselineFor(scanned: ScanState): Baseline;
}

// Each sync by key copies the layer, and a fold copies the range.
const LARGE_LAYER = { partitions: 5000, chunks: 1 };

/** By key where watchers have reported all of the table's changes, and otherwise by a scan. */
export async function openRangeSync(task: UnitTask, range: LiveRange): Promise<RangeSync> {
  const snapshot = new RangeSnapshot(task, range);
  const { reading } = task.record.run.progress.cycle!;
  if (!reading?.keyed[task.unit.table]) return syncByScan(range, snapshot);
  return syncByKey(task, range.byKeys(await readChangedKeys(task, reading)), snapshot);
}

/** Reads the whole range, and replaces its whole snapshot. */
function syncByScan(source: PageReader, snapshot: RangeSnapshot): RangeSync {
  return { source, prepare: (task) => foldLayer(task, snapshot), baselineFor: () => snapshot.asBaseline() };
}

/** Reads only the changed partitions, and keeps them in a layer over the snapshot. */
function syncByKey(task: UnitTask, source: PartitionReader, snapshot: RangeSnapshot): RangeSync {
  const { partitions } = source;
  const changed = new Set(partitions.map(keyId));
  const layerFolder = task.files.layerFolder(storedAs(task.pass), rangeOf(task));
  return {
    source,
    prepare: async (scan) => (await foldIfLarge(scan, snapshot)) && stageEarlier(scan, snapshot, partitions),
    baselineFor: ({ earlier }) => ({
      open: async (from) => ({
        rows: snapshot.streamOf(earlier!.output, from),
        tombstones: await snapshot.tombstones(),
      }),
      isReadAgain: ({ page, index }) => changed.has(page.partition(index).toString('latin1')),
      add: (chunk, position) => snapshot.staging.putIn(layerFolder, chunk, position),
      async advance({ output, tombstones }) {
        const all = (await stopsOf(snapshot, partitions)).map(({ key }) => encodeKey(key));
        await snapshot.replaceLayer({ partitions: all, chunks: output, tombstones });
      },
    }),
  };
}

async function foldIfLarge(task: UnitTask<ScanState>, snapshot: RangeSnapshot): Promise<boolean> {
  // The writes are stopped while a cut-over runs.
  if (task.record.run.request.kind === 'cutover' || task.checkpoint.state.earlier) return true;
  const { partitions = [], chunks = [] } = (await snapshot.layer()) ?? {};
  const isLarge = partitions.length > LARGE_LAYER.partitions || chunks.length > LARGE_LAYER.chunks;
  return !isLarge || foldLayer(task, snapshot);
}

/** Stages what the snapshot has of these partitions, and the rest of the layer. */
async function stageEarlier(
  task: UnitTask<ScanState>,
  snapshot: RangeSnapshot,
  partitions: Buffer[][],
): Promise<boolean> {
  const { state } = task.checkpoint;
  await overlay(task, snapshot, {
    from: state.earlier,
    partitions,
    store: (chunk, position) => snapshot.staging.put(chunk, position),
    onProgress: (progress) => {
      state.earlier = progress;
    },
  });
  return state.earlier!.ended;
}
