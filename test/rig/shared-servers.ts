import { startAzurite } from './azurite.js';
import { startCassandra } from './cassandra.js';

/** The servers that all tests share. Tests keep apart by keyspace. */
export async function startSharedServers() {
  const source = startCassandra();
  const others = [startCassandra(), startCassandra({ partitioner: 'RandomPartitioner' }), startAzurite()];
  const servers = await Promise.all([source, ...others]);
  const names = ['source', 'target', 'randomTarget', 'azurite'];
  return {
    addresses: JSON.parse(JSON.stringify(Object.fromEntries(names.map((name, position) => [name, servers[position]])))),
    stop: () => Promise.all(servers.map((server) => server.stop())),
  };
}
