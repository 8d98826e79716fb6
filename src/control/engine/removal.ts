import type { MigrationFiles } from '../../documents/migration-files.js';
import { type MigrationRecord, owesFinalThroughput } from '../../model/record.js';
import { setFinalThroughput } from '../../operations/plan/throughput.js';
import { sourceKindOf } from '../../sources/source-kinds.js';
import { log } from '../../support/log.js';
import type { Engine } from './engine.js';

class Interrupted extends Error {}

/**
 * Removes what a `clean` or a `delete` has asked for, and only then says in the record that it is gone.
 * It can be repeated, also at the same time. False when `until` came first.
 */
export async function removeData(engine: Engine, id: string, until = Number.POSITIVE_INFINITY): Promise<boolean> {
  const files = engine.files(id);
  for (;;) {
    const record = await files.record.read();
    if (!record?.removing) return true;
    // Once another delivery has finished, new data may come.
    const goOn = async (): Promise<void> => {
      const now = await files.record.read();
      if (Date.now() > until || !isSameRemoval(record, now)) throw new Interrupted();
    };
    try {
      await removeAsked(engine, files, record, goOn);
    } catch (error) {
      if (!(error instanceof Interrupted)) throw error;
      if (Date.now() > until) return false;
    }
  }
}

function isSameRemoval(asked: MigrationRecord, now: MigrationRecord | undefined): now is MigrationRecord {
  return now?.run.number === asked.run.number && now.removing === asked.removing;
}

async function removeAsked(
  engine: Engine,
  files: MigrationFiles,
  record: MigrationRecord,
  goOn: () => Promise<void>,
): Promise<void> {
  const { store } = files;
  for (const folder of [files.snapshotRoot, files.passRoot, files.rejectedRoot, files.changes.root])
    await store.deleteFolder(folder, goOn);
  await sourceKindOf(record.spec).removeStaged(store);
  const noteRemoved = (): Promise<unknown> =>
    files.record.update((now) => (isSameRemoval(record, now) ? { ...now, removing: undefined } : undefined));
  try {
    if (owesFinalThroughput(record)) await setFinalThroughput(() => engine.target(record.spec.target), files, record);
  } catch (error) {
    // The record stays, as it is all that knows of the raised throughput.
    await noteRemoved();
    throw error;
  }
  if (record.removing === 'staged') return void (await noteRemoved());

  const left = await files.record.read();
  if (left && owesFinalThroughput(left))
    log('warn', 'deleted with throughput raised', {
      migration: left.id,
      ruPerSecond: left.throughputRaised?.ruPerSecond,
    });
  await store.deleteFolder(files.root, goOn);
  await goOn();
  await store.delete(files.record.key);
}
