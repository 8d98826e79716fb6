export interface TlsSettings {
  /** PEM. Without it the system's authorities are trusted. */
  ca?: string;
  /** A client certificate and its key, as PEM, or both in one PKCS #12 file. */
  cert?: string;
  key?: string;
  pfx?: Buffer;
  passphrase?: string;
  /** The name that the certificate must carry. Default: the host as it was given. */
  serverName?: string;
  /** False keeps the check of the chain and accepts any name. */
  checkName: boolean;
}

/** Everything needed to reach one cluster. Holds secrets, so it is never stored or logged. */
export interface Endpoint {
  kind: 'cassandra' | 'cosmos';
  hosts: string[];
  port: number;
  dataCenter?: string;
  username?: string;
  password?: string;
  tls?: TlsSettings;
  /** Left out, it is decided from what is measured. */
  compression?: 'lz4' | 'none';
  connectTimeoutMs?: number;
  requestTimeoutMs?: number;
}

export const DEFAULT_PORTS = { cassandra: 9042, cosmos: 10350 };

/** The account that a Cosmos DB host name belongs to; undefined for any other host. */
export function cosmosAccountOf(host: string): string | undefined {
  return /^([^.]+)\.cassandra\.cosmos(db)?\.azure\.(com|us|cn)$/i.exec(host)?.[1];
}

/** Also for an account that is given as cassandra://, as behind a private endpoint or a tunnel. */
export function mayBeCosmos({ kind, hosts, port, tls, compression }: Endpoint): boolean {
  const isNamedSo = [...hosts, tls?.serverName ?? ''].some(cosmosAccountOf);
  return kind === 'cosmos' || isNamedSo || (port === DEFAULT_PORTS.cosmos && compression !== 'lz4');
}

const HOST_AND_PORT = /^(?:\[([0-9a-f:.]+)\]|([0-9a-f]*:[0-9a-f]*:[0-9a-f:.]*)|([\w.-]+))(?::(\d{1,5}))?$/i;

/**
 * The hosts of a comma-separated list, each perhaps with a port, which then wins over `givenPort`.
 * `refuse` gets what is wrong as a noun phrase that repeats none of the text.
 */
export function parseHostList(
  list: string,
  refuse: (problem: string) => never,
  givenPort?: number,
): { hosts: string[]; port?: number } {
  const places = list
    .split(',')
    .map((place) => HOST_AND_PORT.exec(place.trim()) ?? refuse('a host that is not a name or address'));
  const [port = givenPort, otherPort] = new Set(places.flatMap((place) => (place[4] ? [Number(place[4])] : [])));
  if (otherPort !== undefined) refuse('several ports, and all nodes must use one');
  if (port !== undefined && !(Number.isInteger(port) && port >= 1 && port <= 65_535))
    refuse('a port outside 1 to 65535');
  return { hosts: places.map((place) => (place[1] ?? place[2] ?? place[3])!), port };
}
