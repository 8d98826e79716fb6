// A hint is a write that one node keeps for a replica which did not take it.

import { sleep } from '../../support/time.js';
import type { NodeAnswer, Session } from '../session.js';

const PATIENCE_MS = 3000;
// A node sends its hints every ten seconds.
const LONGEST_WAIT_MS = 30_000;
const POLL_MS = 500;

/** A row for each node that hints are kept for. Nodes before Cassandra 4.1 give no `rows`. */
export function readPendingHints(session: Session): Promise<NodeAnswer[]> {
  return session.queryEachNode('SELECT * FROM system_views.pending_hints', PATIENCE_MS);
}

/** Gives the hints that are listed for nodes which are up a while to be delivered. */
export async function awaitHints(session: Session, signal: AbortSignal): Promise<void> {
  const deadline = Date.now() + LONGEST_WAIT_MS;
  while (Date.now() < deadline) {
    const pending = (await readPendingHints(session)).flatMap(({ rows = [] }) => rows);
    if (!pending.some(({ status }) => status === 'UP')) return;
    await sleep(POLL_MS, signal);
  }
}
