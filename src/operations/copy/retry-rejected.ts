import type { CopyState } from '../../model/unit.js';
import { highest, toWritetime } from '../../rows/deltas/lifts.js';
import { Tombstones } from '../../rows/deltas/tombstones.js';
import type { Chunk } from '../../store/chunk.js';
import { forEachConcurrently } from '../../support/concurrency.js';
import type { UnitTask } from '../common/pass.js';
import { Staging } from '../common/staging.js';
import type { Intent, LedgerEntry } from '../ledger/ledger.js';
import { SnapshotWriter } from '../snapshot/snapshot-writer.js';
import type { ChunkLoad, StagedRow } from './chunk-load.js';

const CONCURRENT_REREADS = 16;

/**
 * The usual cure for a refused row is to fix or delete it on the source, so a chunk's rejected rows are read afresh.
 * Those that have changed are written through the ledger, and take their places in the chunk, which is the snapshot.
 * The others are left for the load to try again.
 */
export async function retryRejected(task: UnitTask<CopyState>, progress: ChunkLoad, position: number): Promise<void> {
  const { checkpoint, access } = task;
  const { live } = access.openSource();
  if (!live) {
    for (const row of progress.rejectedRows()) progress.forgetRejection(row);
    return;
  }
  const staging = new Staging(task);
  const ledger = access.openLedger();
  const { chunk } = progress;
  const lookup = live.lookup(true, chunk.pages[0]!.layout);
  const intents = new Map<StagedRow, Intent>();
  await forEachConcurrently(progress.rejectedRows(), CONCURRENT_REREADS, async (row) => {
    const note = chunk.notes?.[row.position];
    const fresh = await lookup.find(row.source.key(row.index));
    if (!note && fresh?.page.rawRow(fresh.index).equals(row.source.rawRow(row.index)))
      return progress.forgetRejection(row);
    const difference = ledger.difference(
      { page: row.source, index: row.index, note: { ...note, unsettled: true } },
      fresh,
    );
    intents.set(row, { difference, wanted: difference.current });
  });
  if (intents.size === 0) return;

  const replaceChunk = async (entries: LedgerEntry[]): Promise<void> => {
    const entry = checkpoint.state.chunks[position]!;
    const outdated = entry.key;
    const writer = new SnapshotWriter(chunk.pages[0]!.layout, (next) => staging.put(next, position));
    addWithEntries(writer, chunk, intents, entries);
    entry.key = (await writer.flush()).output[0]!;
    await checkpoint.save();
    await staging.remove(outdated);
  };
  // Stored first, so that no kill leaves a row on the target that the snapshot does not know.
  await replaceChunk(await ledger.markUnconfirmed([...intents.values()], new Tombstones()));
  const entries = await ledger.write([...intents.values()], new Tombstones());
  await replaceChunk(entries);

  for (const [place, row] of [...intents.keys()].entries()) {
    const { row: written, rejection } = entries[place]!;
    progress.forgetRejection(row);
    if (rejection !== undefined) progress.finish(row, { kind: 'rejected', reason: rejection });
    else progress.finish(row, { kind: written ? 'written' : 'gone' });
  }
}

/** Every row keeps its position, as the checkpoint knows rows by that. */
function addWithEntries(
  writer: SnapshotWriter,
  { pages, notes }: Chunk,
  intents: Map<StagedRow, Intent>,
  entries: LedgerEntry[],
): void {
  const placed = new Map([...intents].map(([row, { difference }], place) => [row.position, { difference, place }]));
  let position = 0;
  for (const page of pages) {
    for (let index = 0; index < page.count; index++, position++) {
      const retried = placed.get(position);
      if (!retried) {
        writer.addStaged({ page, index, note: notes?.[position] });
        continue;
      }
      const { difference } = retried;
      const entry = entries[retried.place]!;
      // The range has no list of tombstones before its first sync, so the row's note carries them until then.
      const tombstone = highest(toWritetime(difference.note.tombstone), ...entry.delta.buried.values())?.toString();
      const note = entry.note || tombstone ? { ...entry.note, tombstone } : undefined;
      if (!writer.addEntry(difference, { ...entry, note })) writer.addGone(difference.key, { tombstone });
    }
  }
}
