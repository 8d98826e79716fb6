// A migration is between two clusters and their tables, not between two addresses.

import { identify, isSameCluster } from '../../cql/catalog/identity.js';
import type { Session } from '../../cql/session.js';
import type { MigrationFiles } from '../../documents/migration-files.js';
import type { MigrationRecord } from '../../model/record.js';
import { advise, runCommand } from '../../support/advice.js';
import { UsageError } from '../../support/errors.js';
import type { Sides } from '../common/operation.js';
import { SchemaReader } from './select-tables.js';

type Clusters = NonNullable<MigrationRecord['clusters']>;

/** Gives the clusters that the connections lead to now, and refuses any but those that were pinned. */
export async function checkClusters(
  record: Readonly<MigrationRecord>,
  { source, target }: Pick<Sides, 'source' | 'target'>,
): Promise<Clusters> {
  const [ofSource, ofTarget] = await Promise.all([
    source.cluster && identify(source.cluster),
    identify(target.session),
  ]);
  const found = { source: ofSource, target: ofTarget };
  for (const role of ['source', 'target'] as const) {
    const [pinned, now] = [record.clusters?.[role], found[role]];
    if (!pinned || !now || isSameCluster(pinned, now)) continue;
    throw new UsageError(
      advise`The ${role} is not the cluster that was copied: the connection led to "${pinned.name}", and now leads to other nodes, of "${now.name}". Point it at the first again; if only its nodes were replaced, ${runCommand('repin', {}, record.id)}`,
    );
  }
  return found;
}

/** Notes the id of each target table that has none yet, by which one that is dropped and made again is noticed. */
export async function pinTargetTables(files: MigrationFiles, target: Session): Promise<void> {
  if (!target.traits.hasLastingIds) return;
  const schema = new SchemaReader(target);
  await files.plan.update(async (plan) => {
    const unpinned = plan!.tables.filter(({ targetId }) => targetId === undefined);
    if (unpinned.length > 0) await schema.readAhead(unpinned.map((table) => table.target.keyspace));
    for (const table of unpinned) table.targetId = (await schema.table(table.target))?.id;
    return unpinned.some(({ targetId }) => targetId !== undefined) ? plan : undefined;
  });
}
