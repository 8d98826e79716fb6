// A write that too few replicas took, as one at ONE or in another data centre may be, reaches the others as a hint.
// Until then a read can miss it, and a cut-over by changes would be over sooner than that.

import { awaitHints } from '../../cql/catalog/hints.js';
import type { Member } from '../../cql/catalog/members.js';
import { type KeyspaceSettings, readKeyspaceSettings } from '../../cql/catalog/read-keyspace.js';
import { displayName } from '../../cql/schema.js';
import type { Session } from '../../cql/session.js';
import { HINT_DELAY_SECONDS } from '../../model/changes.js';
import type { MigrationRecord } from '../../model/record.js';
import { sumOf } from '../../support/sum.js';
import { sleep } from '../../support/time.js';
import { type RunContext, readPlan } from '../common/operation.js';

export async function keyspacesInScope(context: RunContext): Promise<string[]> {
  const tables = (await readPlan(context)).tables.map((table) => table.source);
  const included = tables.filter((table) => !context.record.excluded.includes(displayName(table)));
  return [...new Set(included.map(({ keyspace }) => keyspace))];
}

/** Those in which a read may miss a write that waits as a hint. A read of every replica misses none. */
export async function keyspacesWithHints(
  context: RunContext,
  source: Session,
  members: Member[] | undefined,
): Promise<string[]> {
  if (context.record.spec.sourceConsistency === 'ALL' || members?.length === 1) return [];
  const [keyspaces, settings] = await Promise.all([keyspacesInScope(context), readKeyspaceSettings(source)]);
  return keyspaces.filter((keyspace) => countReplicas(settings.get(keyspace)) > 1);
}

/** Lets the hints arrive of every write from before the run began. */
export async function letHintsArrive({ record, signal }: RunContext, source: Session): Promise<void> {
  await sleep(Math.max(0, hintsAreSentAt(record) - Date.now()), signal);
  await awaitHints(source, signal);
}

export function hasWaitedForHints(record: Readonly<MigrationRecord>): boolean {
  return (record.changes?.latest?.round ?? 0) >= hintsAreSentAt(record);
}

function hintsAreSentAt({ run }: Readonly<MigrationRecord>): number {
  return Date.parse(run.startedAt) + 1000 * HINT_DELAY_SECONDS;
}

function countReplicas(settings: KeyspaceSettings | undefined): number {
  return sumOf(Object.values(settings?.replication ?? {}), (factor) => Number.parseInt(factor, 10) || 0);
}
