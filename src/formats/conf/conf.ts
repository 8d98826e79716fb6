import { cosmosAccountOf, DEFAULT_PORTS, type Endpoint, parseHostList } from '../../cql/endpoint.js';
import { UsageError } from '../../support/errors.js';

/** What a Spark configuration or a cqlshrc says. The endpoint holds secrets. */
export interface Conf {
  endpoint: Endpoint;
  keyspace?: string;
  table?: string;
  reading: { consistency?: string; rowsPerSecond?: number; megabytesPerSecond?: number };
  writing: { consistency?: string; ttl?: number; writetime?: string; megabytesPerSecond?: number };
  /** One for each setting that has no effect, saying why. */
  notes: string[];
}

export const NO_BUNDLES =
  'Secure connect bundles, as Astra DB uses, are not supported; unload such a database with DSBulk, and load the files with `cqlferry import --dialect dsbulk`.';

/** The hosts of a comma-separated list, each perhaps with a port. Cosmos DB is known by its name or its port. */
export function placeOf(hostList: string, givenPort: number | undefined): Pick<Endpoint, 'kind' | 'hosts' | 'port'> {
  const { hosts, port } = parseHostList(hostList, refuse, givenPort);
  const kind = cosmosAccountOf(hosts[0]!) || port === DEFAULT_PORTS.cosmos ? 'cosmos' : 'cassandra';
  return { kind, hosts, port: port ?? DEFAULT_PORTS[kind] };
}

function refuse(problem: string): never {
  throw new UsageError(`It names ${problem}.`);
}
