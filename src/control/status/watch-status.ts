import type { MigrationFiles } from '../../documents/migration-files.js';
import type { MigrationRecord } from '../../model/record.js';
import type { MigrationStatus, WatcherStatus } from '../../model/status-schema.js';
import { isSilent, type WatcherRecord } from '../../model/watching.js';
import type { Advised } from '../../support/advice.js';
import { expectWriteStop } from './write-stop.js';

export type WatchStatus = Advised<Pick<MigrationStatus, 'watchers' | 'expectedWriteStop'>>;

export async function readWatchStatus(files: MigrationFiles, record: MigrationRecord): Promise<WatchStatus> {
  if (!record.changes || record.cleaned) return { expectedWriteStop: expectWriteStop(record) };
  const known = await files.changes.readWatchers();
  const nodes = (record.changes.latest ?? (await files.changes.nodes.read()))?.nodes;
  const isNeeded = (node: string): boolean => nodes?.some(({ id }) => id === node) ?? true;
  const unwatched = (nodes ?? []).filter(({ id }) => !known.some(({ node }) => node === id));
  const watchers: WatcherStatus[] = [
    // One whose node has left the cluster is of no more interest.
    ...known.filter((watcher) => isNeeded(watcher.node) || !isSilent(watcher)).map(statusOf),
    ...unwatched.map(({ id, address }) => ({ node: id, machine: address, state: 'missing' as const })),
  ];
  const absent = watchers.find(({ node, state }) => state !== 'reporting' && isNeeded(node));
  const needed = known.filter(({ node }) => isNeeded(node));
  return { watchers, expectedWriteStop: expectWriteStop(record, { watchers: needed, absent }) };
}

function statusOf(watcher: WatcherRecord): WatcherStatus {
  const { node, machine, seenAt, completeAt, linkBytes } = watcher;
  const problem = watcher.problem ?? watcher.warning;
  const state = isSilent(watcher) ? 'silent' : problem ? 'failing' : 'reporting';
  const lagSeconds =
    completeAt === undefined ? undefined : Math.max(0, Math.round((Date.now() - Date.parse(completeAt)) / 1000));
  return { node, machine, state, seenAt, completeAt, lagSeconds, linkBytes, problem };
}
