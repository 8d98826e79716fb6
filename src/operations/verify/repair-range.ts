import { isAbandoning } from '../../model/run.js';
import type { RepairBatch, RepairState } from '../../model/unit.js';
import type { LiveRange } from '../../sources/common/source.js';
import type { Chunk } from '../../store/chunk.js';
import { mapConcurrently } from '../../support/concurrency.js';
import { PermanentError } from '../../support/errors.js';
import type { UnitTask } from '../common/pass.js';
import { chunkStream, Staging } from '../common/staging.js';
import { foldLayer } from '../snapshot/layer.js';
import { RangeSnapshot } from '../snapshot/range-snapshot.js';
import { rewriteSnapshot } from '../snapshot/rewrite.js';
import { SnapshotWriter } from '../snapshot/snapshot-writer.js';
import { DifferenceLists } from './difference-lists.js';
import { allowedRepairs } from './repairing/repairer.js';
import { strategyOf } from './strategy.js';

const KEYS_IN_A_CHUNK = 256;
const CONCURRENT_READS = 16;

/**
 * Repairs the differences of one range, a batch of them at a time. A batch stages the source's rows, and merges them
 * into the range's snapshot as a sync does, so that later cycles know what the repair has written.
 */
export async function repairRange(task: UnitTask<RepairState>): Promise<'repair' | 'done'> {
  const { pass, unit, record, files, checkpoint, turn, access } = task;
  const { state } = checkpoint;
  const verification = record.run.progress.verification!;
  const { repairer } = strategyOf(verification);
  const { repair, deleteExtra } = allowedRepairs(verification, unit.table);
  const differences = new DifferenceLists(files, unit.table);
  const source = access.openLiveSource();
  const snapshot = new RangeSnapshot(task, source);
  while (!state.done && !turn.isOver) {
    state.round ??= { number: 1, staged: 0 };
    const batch = state.round;
    const { keys, next } = await differences.take(verification.verifyPass, unit.range, batch.after);
    // Rows are written only once the whole batch is staged.
    if (keys.length === 0 || (isAbandoning(pass) && batch.staged < keys.length)) return 'done';
    if (!(await foldLayer(task, snapshot)) || !(await stageBatch(task, source, batch, keys))) return 'repair';

    const hasEnded = await rewriteSnapshot(task, {
      baseline: snapshot.asRepairBaseline(batch.number),
      order: source.order,
      openStaged: (from) => chunkStream(state.chunks.length, (position) => readStaged(task, position), from),
      // The target differs, whatever the snapshot says.
      isComparable: () => false,
      mayWrite: ({ current }) => (current ? repair : deleteExtra),
      write: (work) => repairer.write(task, work),
      segmentSize: repairer.segmentSize,
    });
    if (!hasEnded) return 'repair';
    const nextBatch = { number: batch.number + 1, after: next, staged: 0 };
    Object.assign(state, { round: nextBatch, chunks: [], merge: undefined, done: next === undefined });
    await checkpoint.save();
    await snapshot.staging.removeScan();
  }
  return state.done ? 'done' : 'repair';
}

/** False when the turn ended first. */
async function stageBatch(
  task: UnitTask<RepairState>,
  source: LiveRange,
  batch: RepairBatch,
  keys: Buffer[][],
): Promise<boolean> {
  const { checkpoint, turn, shaper } = task;
  const { chunks } = checkpoint.state;
  if (batch.staged === keys.length) return true;
  if (source.hasKnownOrder) keys.sort(source.order);
  const lookup = source.lookup(true);
  const writer = new SnapshotWriter(shaper.sourceLayout, (chunk) => new Staging(task).put(chunk, chunks.length));
  while (batch.staged < keys.length) {
    if (turn.isOver) return false;
    let taken = batch.staged;
    while (taken < Math.min(keys.length, batch.staged + KEYS_IN_A_CHUNK) && !writer.isFull) {
      const some = keys.slice(taken, taken + CONCURRENT_READS);
      const found = await mapConcurrently(some, CONCURRENT_READS, (key) => lookup.find(key));
      for (const [position, row] of found.entries()) {
        if (row) writer.addStaged(row);
        else writer.addGone(some[position]!);
      }
      taken += some.length;
    }
    const { output } = await writer.flush();
    chunks.push({ key: output.at(-1)!, from: {}, to: {}, counts: {} });
    batch.staged = taken;
  }
  await checkpoint.save();
  return true;
}

async function readStaged(task: UnitTask<RepairState>, position: number): Promise<Chunk> {
  const chunk = await new Staging(task).read(task.checkpoint.state.chunks[position]!.key);
  if (!chunk) throw new PermanentError('The rows that were staged for its repair are damaged');
  return chunk;
}
