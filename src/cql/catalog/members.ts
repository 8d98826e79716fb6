// The nodes of a cluster by host id. The driver's own list merges nodes that share an address for clients,
// and leaves out those that have none.

import type { Session, SystemRow } from '../session.js';

export interface Member {
  id: string;
  /** The one by which the other nodes know it. */
  address: string;
  dataCenter: string;
  release?: string;
}

/** What one node says of itself. */
export interface MemberState {
  /** Changes when it restarts. */
  generation: string;
  /** Known from Cassandra 4.0, to a role that may read the settings. */
  areBackupsOn?: boolean;
}

const COLUMNS = 'host_id, data_center, release_version, tokens';
const OWN_ROW = `SELECT broadcast_address AS peer, ${COLUMNS} FROM system.local`;
const BACKUP_SETTING = "SELECT value FROM system_views.settings WHERE name = 'incremental_backups'";
const MOST_ATTEMPTS = 20;
const PATIENCE_MS = 3000;

/** The nodes that hold data. Undefined if the answers never add up to the whole cluster. */
export async function readMembers(session: Session): Promise<Member[] | undefined> {
  const members = new Map((await session.query(OWN_ROW)).map(memberOf).map((own) => [own.id, own]));
  for (let attempt = 0; attempt < MOST_ATTEMPTS; attempt++) {
    const listed = await readPeers(session);
    const peers = listed.filter((row) => row.host_id && row.tokens?.length > 0).map(memberOf);
    for (const peer of peers) members.set(peer.id, peer);
    // A node lists all but itself, and each question may reach another node.
    if (members.size > new Set(peers.map(({ id }) => id)).size)
      return [...members.values()].sort((a, b) => a.address.localeCompare(b.address));
  }
  return undefined;
}

/** By host id, for those of the local data centre that answer. */
export async function readMemberStates(session: Session, members: Member[]): Promise<Map<string, MemberState>> {
  const [identities, settings] = await Promise.all([
    session.queryEachNode('SELECT host_id, gossip_generation FROM system.local', PATIENCE_MS),
    session.queryEachNode(BACKUP_SETTING, PATIENCE_MS),
  ]);
  const answers = identities.flatMap(({ address, rows = [] }) => rows.map((row) => ({ address, row })));
  const answered = new Set(answers.map(({ row }) => String(row.host_id)));
  // The settings do not name their node, and an address that nodes share may lead to another each time.
  const { local } = session.dataCenters;
  const areApart = members.every(({ id, dataCenter }) => dataCenter !== local || answered.has(id));
  const states = new Map<string, MemberState>();
  for (const { address, row } of answers) {
    const setting = areApart ? settings.find((answer) => answer.address === address)?.rows?.[0]?.value : undefined;
    const areBackupsOn = setting === undefined ? undefined : setting === 'true';
    states.set(String(row.host_id), { generation: String(row.gossip_generation), areBackupsOn });
  }
  return states;
}

function readPeers(session: Session): Promise<SystemRow[]> {
  return session.query(`SELECT peer, ${COLUMNS} FROM system.peers_v2`).catch((error: unknown) => {
    if (!session.mayLackFeature(error)) throw error;
    return session.query(`SELECT peer, ${COLUMNS} FROM system.peers`);
  });
}

function memberOf(row: SystemRow): Member {
  const release = row.release_version ?? undefined;
  return { id: String(row.host_id), address: String(row.peer), dataCenter: row.data_center, release };
}
