// Where the documents lie that belong to no one migration.

import { createHash } from 'node:crypto';
import type { Job } from '../model/api.js';
import type { CheckReport } from '../model/check.js';
import { Document } from '../store/document.js';
import type { Store } from '../store/store.js';

/** The latest check of the target at this address. */
export function checkOf(store: Store, address: string): Document<CheckReport> {
  const name = createHash('sha256').update(address.toLowerCase()).digest('hex').slice(0, 32);
  return new Document(store, `checks/${name}.json`);
}

export const JOBS_FOLDER = 'jobs';

export function jobOf(store: Store, id: string): Document<Job> {
  return new Document(store, `${JOBS_FOLDER}/${id}.json`);
}
