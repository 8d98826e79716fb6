// Writes that the source has accepted, and that a cut-over's reads may not have seen yet.

import { readPendingHints } from '../../cql/catalog/hints.js';
import { readMembers } from '../../cql/catalog/members.js';
import { type KeyspaceSettings, readKeyspaceSettings } from '../../cql/catalog/read-keyspace.js';
import type { Session } from '../../cql/session.js';
import { withinDeadline } from '../../support/time.js';
import { hasWaitedForHints, keyspacesInScope, keyspacesWithHints } from '../changes/hint-wait.js';
import type { RunContext } from '../common/operation.js';
import { listed } from '../plan/select-tables.js';

/** The application may be waiting for the verdict. */
const PATIENCE_MS = 6000;

/** They hold for this moment alone, so they are not stored. What cannot be read gives no warning, and no failure. */
export async function findSourceWarnings(context: RunContext): Promise<string[]> {
  const found = await Promise.all(
    [warnOfHints, warnOfUnlistedHints, warnOfOtherDataCenters].map(async (warn) => {
      try {
        const { cluster } = (await context.sides()).source;
        if (!cluster?.traits.describesItself) return [];
        return await withinDeadline(warn(cluster, context), PATIENCE_MS, () => new Error('No answer in time'));
      } catch {
        return [];
      }
    }),
  );
  return found.flat();
}

async function warnOfHints(source: Session): Promise<string[]> {
  const answers = await readPendingHints(source);
  const holders = answers.filter(({ rows = [] }) => rows.length > 0);
  // Hints for a node that is down are listed only once their file is full, so such a node is named too.
  const silent = answers.filter(({ isReached }) => !isReached).map(({ address }) => address);
  const warnings: string[] = [];
  if (holders.length > 0) {
    const addressees = holders.flatMap(({ rows = [] }) => rows.map((row) => String(row.address ?? row.host_id)));
    warnings.push(
      `The source has hints on ${listed(holders.map(({ address }) => address))} that are still to be delivered to ${listed([...new Set(addressees)])}. A write that too few replicas have may not have been read. Let the hints drain, and cut over again before you switch.`,
    );
  }
  if (silent.length > 0) {
    warnings.push(
      `These nodes of the source could not be asked for pending hints: ${listed(silent)}. A node that is down may hold writes that were not read, and the others keep hints for it. If one is down, start it, let the hints drain, and cut over again before you switch.`,
    );
  }
  return warnings;
}

async function warnOfUnlistedHints(source: Session, context: RunContext): Promise<string[]> {
  const level = context.record.spec.sourceConsistency;
  const replicated = await keyspacesWithHints(context, source, await readMembers(source));
  if (replicated.length === 0) return [];
  const canList = (await readPendingHints(source)).some(({ rows }) => rows !== undefined);
  if (canList && hasWaitedForHints(context.record)) return [];
  const unchecked = canList
    ? 'Hints of the last few seconds, which no node lists yet, and the batch log were not checked'
    : 'Hints and the batch log were not checked, as the source does not list its hints';
  return [
    `${unchecked}. The source was read at ${level}, so a write to ${listed(replicated)} that too few replicas had, as one made at ONE, may not have been compared. If the application writes at such a level, see that the hints have drained and that the writers stopped 30 seconds before the cut-over began, or else cut over again before you switch.`,
  ];
}

async function warnOfOtherDataCenters(source: Session, context: RunContext): Promise<string[]> {
  const { spec } = context.record;
  const { local, others } = source.dataCenters;
  if (!spec.sourceConsistency.startsWith('LOCAL_') || others.length === 0) return [];
  const [keyspaces, settings] = await Promise.all([keyspacesInScope(context), readKeyspaceSettings(source)]);
  return others.flatMap((dataCenter) => {
    const held = keyspaces.filter((keyspace) => hasReplicasIn(dataCenter, settings.get(keyspace)));
    if (held.length === 0) return [];
    return `The source's data centre ${dataCenter} also holds replicas of ${listed(held)}, and the source was read at ${spec.sourceConsistency} in ${local}. A write made in ${dataCenter} that had not yet reached ${local} was not compared. Before you switch, see that its writers are stopped or write to both sides too, and that its hints have drained.`;
  });
}

/** Any other strategy places replicas without regard to data centres. */
function hasReplicasIn(dataCenter: string, settings: KeyspaceSettings | undefined): boolean {
  if (!settings) return false;
  const { replication } = settings;
  const isByDataCenter = replication.class?.endsWith('NetworkTopologyStrategy');
  return !isByDataCenter || Number.parseInt(replication[dataCenter] ?? '0', 10) > 0;
}
