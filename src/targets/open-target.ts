import type { Session } from '../cql/session.js';
import { CassandraTarget } from './cassandra/cassandra-target.js';
import type { Target } from './common/target.js';
import { CosmosTarget } from './cosmos/cosmos-target.js';

export async function openTarget(session: Session, windowShare = (): number => 1): Promise<Target> {
  if (session.kind === 'cosmos') return new CosmosTarget(session);
  return new CassandraTarget(session, await session.describeCluster(), windowShare);
}
