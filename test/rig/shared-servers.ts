import { startAzurite } from './azurite.js';
import { startCassandra, VERSIONS } from './cassandra.js';

/** The servers that all tests share. Tests keep apart by keyspace. */
export async function startSharedServers() {
  const starting = {
    source: startCassandra(),
    oldSource: startCassandra({ version: VERSIONS['3.11'] }),
    target: startCassandra(),
    randomTarget: startCassandra({ partitioner: 'RandomPartitioner' }),
    azurite: startAzurite(),
  };
  const names = Object.keys(starting);
  const servers = await Promise.all(Object.values(starting));
  return {
    addresses: JSON.parse(JSON.stringify(Object.fromEntries(names.map((name, position) => [name, servers[position]])))),
    stop: () => Promise.all(servers.map((server) => server.stop())),
  };
}
