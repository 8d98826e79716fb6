// What may have hidden a change from a watcher. A key file carries the reason, and the cure is looked up by it.

export interface WatcherGap {
  /** Ends the sentence "On NODE, ...". */
  reason: string;
  /** What makes the write stop short again, as a sentence. */
  cure: string;
}

const VERIFY = 'verify in full while the application still writes';

export const GAPS = {
  new: {
    reason: 'the watcher has only now begun to follow it',
    cure: `With every watcher running, ${VERIFY}.`,
  },
  forgotten: {
    reason: 'the watcher was started again, and the store had no list of the files that it had seen',
    cure: `Keep the watcher running, and ${VERIFY}.`,
  },
  restart: {
    reason: 'Cassandra was restarted',
    cure: `Once no more restarts are planned, ${VERIFY}.`,
  },
  backupsOff: {
    reason: 'incremental backups were off',
    cure: `Set "incremental_backups: true" in cassandra.yaml, and ${VERIFY}.`,
  },
  otherFolders: {
    reason: 'a data directory was not being watched',
    cure: `With every data directory given to the watcher, ${VERIFY}.`,
  },
  unlinkedFlush: {
    reason: 'a flush left no link: backups were off, links were removed, or its schema changed',
    cure: `Keep backups on, let a backup tool remove only links that are over a minute old, and ${VERIFY}.`,
  },
  unlinkedFile: {
    reason: 'a new SSTable that no compaction explains left no link, or its link was removed unread',
    cure: `Keep backups on, let a backup tool remove only links that are over a minute old, and ${VERIFY}.`,
  },
  removedLinks: {
    reason: 'SSTables were rewritten while links may have been removed unread',
    cure: `Keep the watcher running whenever a backup tool removes links, and ${VERIFY}.`,
  },
} satisfies Record<string, WatcherGap>;

export const UNSUPPORTED_FILES_CURE =
  'Let the table use the SSTable format big, or LZ4 compression; docs/watchers.md lists what can be read.';

/** Any other reason names a file that could not be read. */
export function cureOfGap(reason: string): string {
  const known = Object.values(GAPS).find((gap) => reason.includes(gap.reason));
  return known?.cure ?? `See whether it comes back, and ${VERIFY}.`;
}
