import cassandra from 'cassandra-driver';
import type { Session } from '../session.js';

/** What tells one cluster from another, whatever address it is reached at. */
export interface Identity {
  name: string;
  hostIds: string[];
}

export async function identify(session: Session): Promise<Identity> {
  // An account has one host name.
  if (!session.traits.hasLastingIds) return { name: session.address.replace(/:\d+$/, ''), hostIds: [] };
  const [[local], { hostIds }] = await Promise.all([
    session.query('SELECT * FROM system.local'),
    session.describeCluster(),
  ]);
  const ownId = local?.host_id ? [String(local.host_id)] : [];
  return { name: String(local?.cluster_name ?? ''), hostIds: [...new Set([...ownId, ...hostIds])].sort() };
}

/** Nodes come and go, so one that both know is enough. */
export function isSameCluster(a: Identity, b: Identity): boolean {
  const areBothUnlisted = a.hostIds.length === 0 && b.hostIds.length === 0;
  return a.name === b.name && (areBothUnlisted || a.hostIds.some((id) => b.hostIds.includes(id)));
}

/** What one node of a cluster says of itself. Times are milliseconds by its clock. */
export interface NodeState {
  id: string;
  /** Changes when it restarts. */
  generation: string;
  clock: number;
  /** By table id, the last truncation. */
  truncatedAt: Record<string, number>;
}

// A truncation's record is a place in the commit log, and then the time.
const TIME_OFFSET = 12;

export async function readNodeState(session: Session): Promise<NodeState> {
  const [local] = await session.query(
    'SELECT host_id, gossip_generation, truncated_at, toUnixTimestamp(now()) AS clock FROM system.local',
  );
  const records = Object.entries<Buffer>(local!.truncated_at ?? {});
  const times = records.map(([id, record]) => [id.replaceAll('-', ''), Number(record.readBigInt64BE(TIME_OFFSET))]);
  return {
    id: String(local!.host_id),
    generation: String(local!.gossip_generation),
    clock: Number(local!.clock),
    truncatedAt: Object.fromEntries(times),
  };
}

/** When a table was last truncated, or else made. Its id tells the latter, where that is a time UUID. */
export function lastEmptiedAt({ truncatedAt }: NodeState, tableId: string): number {
  const isTimeUuid = tableId[14] === '1';
  const madeAt = isTimeUuid ? cassandra.types.TimeUuid.fromString(tableId).getDate().getTime() : 0;
  return Math.max(madeAt, truncatedAt[tableId.replaceAll('-', '')] ?? 0);
}
