import type { CopyState, StagedChunk } from '../../model/unit.js';
import type { Chunk } from '../../store/chunk.js';
import type { UnitTask } from '../common/pass.js';
import { rereadChunk, Staging } from '../common/staging.js';
import { ChunkLoad } from './chunk-load.js';
import { retryRejected } from './retry-rejected.js';

/** Writes a unit's staged chunks to the target. */
export async function load(task: UnitTask<CopyState>): Promise<'load' | 'done'> {
  for (const [position, entry] of task.checkpoint.state.chunks.entries()) {
    if (entry.loaded && !retriesRejected(entry, task.record.run.number)) continue;
    if (task.turn.isOver || !(await loadChunk(task, position))) return 'load';
  }
  return 'done';
}

/** Each resume gives rejected rows one more try. */
function retriesRejected(entry: StagedChunk, run: number): boolean {
  return entry.run !== run && entry.rejected !== undefined;
}

/** False when the activity's time ran out first. */
async function loadChunk(task: UnitTask<CopyState>, position: number): Promise<boolean> {
  const { record, checkpoint, turn, access } = task;
  const run = record.run.number;
  const staging = new Staging(task);
  const rejections = access.openRejectionBudget();
  const borrowed = await staging.borrow(checkpoint.state.chunks[position]!.key);
  const chunk = borrowed.chunk ?? (await restage(task, staging, position));
  const entry = checkpoint.state.chunks[position]!;
  const isRetry = retriesRejected(entry, run);
  const progress = new ChunkLoad(task, entry, chunk, position);
  await progress.open();
  entry.run = run;
  checkpoint.beforeSave = () => progress.prepareSave();

  if (isRetry) await retryRejected(task, progress, position);
  await access
    .openLedger()
    .writeStaged(progress, () => turn.isOver || (progress.hasNewRejections && rejections.isSpent));
  // A list of rejections is stored by saves alone, which take turns. Other progress can wait for the next one.
  await (progress.hasChangedRejections ? checkpoint.save() : progress.prepareSave());
  checkpoint.beforeSave = undefined;
  borrowed.release();
  if (progress.hasNewRejections) await rejections.enforce();
  return progress.isComplete;
}

async function restage(
  { checkpoint, access }: UnitTask<CopyState>,
  staging: Staging,
  position: number,
): Promise<Chunk> {
  const damaged = checkpoint.state.chunks[position]!;
  const source = access.openSource(checkpoint.state.span);
  if (damaged.run !== undefined && source.live) await access.reportLostRows();
  const pages = await rereadChunk(source, damaged);
  checkpoint.state.chunks[position] = await staging.stage(pages, position);
  await checkpoint.save();
  await staging.remove(staging.rejections(position).key);
  await staging.remove(damaged.key);
  return { pages: pages.map(({ page }) => page) };
}
