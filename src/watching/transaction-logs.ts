// While a flush, a stream or a compaction runs, a log in the table's folder names the SSTables that it adds and
// removes. Its last line says whether it was committed, and it stays until the files that lost are deleted.

import { join } from 'node:path';
import type { DataFolders } from './data-folders.js';

/** The names of SSTables that may be on the disk, and are not part of their table. */
export interface Transactions {
  unfinished: Set<string>;
  replaced: Set<string>;
}

const RECORD = /^(add|remove):\[(?:.*\/)?([^/]+?)-?,\d+,\d+\]/gim;

export function isTransactionLog(name: string): boolean {
  return /_txn_.*\.log$/.test(name);
}

export async function readTransactions(
  data: DataFolders,
  folders: { folder: string; names: string[] }[],
): Promise<Transactions> {
  // Each data directory has a copy of a log, and a commit reaches one after the other.
  const logs = new Map<string, string>();
  for (const { folder, names } of folders) {
    for (const name of names.filter(isTransactionLog))
      logs.set(name, `${logs.get(name) ?? ''}\n${await data.readWhole(join(folder, name))}`);
  }
  const transactions: Transactions = { unfinished: new Set(), replaced: new Set() };
  for (const log of logs.values()) {
    const isCommitted = /^commit:/im.test(log);
    for (const [, kind, name] of log.matchAll(RECORD)) {
      const isAdded = kind!.toLowerCase() === 'add';
      if (isAdded && !isCommitted) transactions.unfinished.add(name!);
      if (!isAdded && isCommitted) transactions.replaced.add(name!);
    }
  }
  return transactions;
}
