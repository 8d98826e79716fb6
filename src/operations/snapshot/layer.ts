// A sync by key must not rewrite a range's whole snapshot, so it keeps what it has read in a small layer over it.
// The layer is folded in when it has grown, and before anything reads the whole range.

import type { KeySpan, SpanOrder } from '../../cql/rows/key-span.js';
import { RowPage } from '../../cql/rows/page.js';
import type { FoldState, Overlay, StagedPosition } from '../../model/unit.js';
import type { RowStream } from '../../rows/comparing/row-stream.js';
import { firstIndexThat } from '../../support/search.js';
import { rangeOf, type UnitTask } from '../common/pass.js';
import { FIRST_ROW } from '../common/staging.js';
import type { RangeSnapshot } from './range-snapshot.js';
import { type ChunkStore, NO_CHUNKS, SnapshotWriter } from './snapshot-writer.js';

/** A span at which the base and the layer have to be looked at. */
interface Stop extends KeySpan {
  /** Whether the layer speaks for it, also by having no row of it. */
  isInLayer: boolean;
}

export interface OverlayWork {
  from: Overlay | undefined;
  /** Those that are wanted beside the layer's own, in the order of a scan. Without them, the whole range. */
  spans?: KeySpan[];
  store: ChunkStore;
  /** Hears how far it has got, after each chunk. */
  onProgress(progress: Overlay): void;
}

interface Streams {
  base: RowStream<StagedPosition>;
  layer: RowStream<StagedPosition>;
  order: SpanOrder;
  /** Whether the base's rows between the stops are wanted too. */
  keepsOthers: boolean;
}

/** Goes through one stream's rows up to the first that `isPast`. */
interface Move {
  stream: RowStream<StagedPosition>;
  isPast(key: Buffer[]): boolean;
  keeps: boolean;
}

const START_OF_OVERLAY: Overlay = { ...NO_CHUNKS, stop: 0, base: FIRST_ROW, layer: FIRST_ROW, ended: false };

/** Makes the snapshot whole again. False when the turn ended first. */
export async function foldLayer(task: UnitTask<FoldState>, snapshot: RangeSnapshot): Promise<boolean> {
  const { files, checkpoint } = task;
  const { state } = checkpoint;
  const layer = await snapshot.layer();
  if (!layer) return true;
  const folder = files.snapshotFolder(layer.pass, rangeOf(task));
  await overlay(task, snapshot, {
    from: state.folded,
    store: (chunk, position) => snapshot.staging.putIn(folder, chunk, position),
    onProgress: (progress) => {
      state.folded = progress;
    },
  });
  if (!state.folded?.ended) return false;
  await checkpoint.save();
  await snapshot.takeIn(layer, state.folded);
  return true;
}

/** Writes out the base's rows with the layer's spans in place of its own, for as long as the turn lasts. */
export async function overlay({ turn, shaper }: UnitTask, snapshot: RangeSnapshot, work: OverlayWork): Promise<void> {
  const { from = START_OF_OVERLAY, spans } = work;
  if (from.ended) return;
  const stops = await stopsOf(snapshot, spans ?? []);
  const wanted = spans && stops.filter((stop) => !stop.isInLayer);
  const base = await snapshot.openBase(from.base, wanted);
  const layer = snapshot.streamOf((await snapshot.layer())?.chunks ?? [], from.layer);
  const streams = { base, layer, order: snapshot.spanOrder, keepsOthers: !spans };
  const writer = new SnapshotWriter(shaper.sourceLayout, work.store, from);
  const flushAt = async (stop: number): Promise<void> => {
    const written = await writer.flush();
    work.onProgress({ ...written, stop, base: base.position, layer: layer.position, ended: stop > stops.length });
  };

  try {
    for (let stop = from.stop; stop <= stops.length; stop++) {
      for (const move of movesAt(streams, stops[stop])) {
        for (let hasArrived = false; !hasArrived; ) {
          hasArrived = await moveThroughPage(move, writer);
          const isStopping = turn.isOver || turn.signal.aborted;
          if (isStopping || writer.isFull) await flushAt(stop);
          if (isStopping) return turn.signal.throwIfAborted();
        }
      }
    }
    await flushAt(stops.length + 1);
  } finally {
    await Promise.all([base.close(), layer.close()]);
  }
}

/** The layer's spans, and what these have beyond them. */
async function stopsOf(snapshot: RangeSnapshot, spans: KeySpan[]): Promise<Stop[]> {
  const { spanOrder } = snapshot;
  const inLayer = await snapshot.layerSpans();
  return spanOrder.interleave<Stop>(
    inLayer.map((span) => ({ ...span, isInLayer: true })),
    spanOrder.subtract(spans, inLayer).map((span) => ({ ...span, isInLayer: false })),
  );
}

function movesAt({ base, layer, order, keepsOthers }: Streams, stop: Stop | undefined): Move[] {
  if (!stop) return keepsOthers ? [{ stream: base, isPast: () => false, keeps: true }] : [];
  const isAfter = (key: Buffer[]): boolean => order.isRowAfter(key, stop.end);
  const inLayer: Move[] = stop.isInLayer ? [{ stream: layer, isPast: isAfter, keeps: true }] : [];
  if (stop.isInLayer && !keepsOthers) return inLayer;
  return [
    { stream: base, isPast: (key) => order.isRowAfter(key, stop.start), keeps: keepsOthers },
    { stream: base, isPast: isAfter, keeps: !stop.isInLayer },
    ...inLayer,
  ];
}

/** True when the move has ended. */
async function moveThroughPage({ stream, isPast, keeps }: Move, writer: SnapshotWriter): Promise<boolean> {
  while (stream.needsFill) await stream.fill();
  const { page, index: start } = stream;
  if (!page) return true;
  const end = firstIndexThat(start, page.count, (index) => isPast(page.key(index)));
  if (keeps && end > start) {
    // A copy, so that a few rows do not hold their whole chunk in memory.
    const bytes = Buffer.from(page.bytes.subarray(page.offsets[start], page.offsets[end]));
    const kept = new RowPage(page.layout, bytes, end - start, page.readAt);
    for (let index = 0; index < kept.count; index++) writer.addStaged({ page: kept, index, note: stream.take().note });
  }
  stream.index = end;
  return end < page.count;
}
