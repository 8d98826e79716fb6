import { cosmosAccountOf, DEFAULT_PORTS, type Endpoint, parseHostList } from '../cql/endpoint.js';
import { NO_BUNDLES } from '../formats/conf/conf.js';
import { UsageError } from '../support/errors.js';

/** An endpoint whose TLS files are still to be read. */
export interface ParsedConnection {
  endpoint: Endpoint;
  files: Partial<Record<'ca' | 'cert' | 'key', string>>;
}

const URL_PARTS = /^(cassandra|cosmos):\/\/(?:([^?]*)@)?([^/?@]+)\/?(?:\?(.*))?$/i;
// An address with a port or a dot in it cannot be a connection's name, so it needs no scheme.
const BARE_ADDRESS = /^[^/?\s]*(\w\.\w[\w.-]*|:\d+)(\?|$)/;
const PARAMETERS = ['dc', 'tls', 'ssl', 'ca', 'cert', 'key', 'servername', 'checkname', 'compression'];

// No message here repeats the text it was given, which may hold a password.
export function parseConnectionUrl(url: string, role: string): ParsedConnection {
  const fail = (problem: string): never => {
    throw new UsageError(`The ${role} URL ${problem}.`);
  };
  const text = url.trim();
  if (/\.zip$/i.test(text)) throw new UsageError(NO_BUNDLES);
  const parts = URL_PARTS.exec(BARE_ADDRESS.test(text) ? `cassandra://${text}` : text);
  if (!parts) return fail('is not of the form cassandra://[user@]host[:port] or cosmos://[account@]host[:port]');
  const [, scheme, user, hostList, query] = parts;
  if (user?.includes(':'))
    fail(`holds a password, which would be stored; take it out and set CQLFERRY_${role.toUpperCase()}_PASSWORD`);

  const { hosts, port } = parseHostList(hostList!, (problem) => fail(`has ${problem}`));

  const parameters = new Map([...new URLSearchParams(query)].map(([name, value]) => [name.toLowerCase(), value]));
  if ([...parameters.keys()].some((name) => !PARAMETERS.includes(name))) {
    fail('has an unknown parameter; the known ones are dc, tls, ca, cert, key, servername, checkName and compression');
  }
  const flag = (name: string): boolean | undefined => {
    const value = parameters.get(name)?.toLowerCase();
    if (value !== undefined && value !== 'true' && value !== 'false') fail(`needs true or false for ${name}`);
    return value === undefined ? undefined : value === 'true';
  };

  const account = cosmosAccountOf(hosts[0]!);
  const kind = account || scheme!.toLowerCase() === 'cosmos' ? 'cosmos' : 'cassandra';
  const hasTlsSetting = ['ca', 'cert', 'key', 'servername', 'checkname'].some((name) => parameters.has(name));
  const usesTls = flag('tls') ?? flag('ssl') ?? (kind === 'cosmos' || hasTlsSetting);
  if (!usesTls && hasTlsSetting) fail('has both tls=false and TLS settings; leave out one or the other');
  const compression = parameters.get('compression')?.toLowerCase() ?? 'auto';
  if (compression !== 'auto' && compression !== 'lz4' && compression !== 'none')
    return fail('needs auto, lz4 or none for compression');
  if (compression === 'lz4' && kind === 'cosmos') fail('has compression=lz4, which Cosmos DB refuses; leave it out');
  return {
    endpoint: {
      kind,
      hosts,
      port: port ?? DEFAULT_PORTS[kind],
      dataCenter: parameters.get('dc') || undefined,
      compression: compression === 'auto' ? undefined : compression,
      username: user ? decodeUser(user) : account,
      tls: usesTls ? { checkName: flag('checkname') ?? true, serverName: parameters.get('servername') } : undefined,
    },
    files: { ca: parameters.get('ca'), cert: parameters.get('cert'), key: parameters.get('key') },
  };
}

function decodeUser(user: string): string {
  try {
    return decodeURIComponent(user);
  } catch {
    return user;
  }
}

/** Reads the portal's `HostName=...;Username=...;Password=...;Port=...`. Undefined for any other text. */
export function parseConnectionString(text: string): ParsedConnection | undefined {
  const pairs = new Map<string, string>();
  for (const pair of text.split(';')) {
    // A key ends in "=", so only the first one separates.
    const separator = pair.indexOf('=');
    if (separator > 0) pairs.set(pair.slice(0, separator).trim().toLowerCase(), pair.slice(separator + 1).trim());
  }
  const host = pairs.get('hostname');
  if (!host) return undefined;
  const endpoint: Endpoint = {
    kind: 'cosmos',
    hosts: [host],
    port: Number(pairs.get('port')) || DEFAULT_PORTS.cosmos,
    username: pairs.get('username'),
    password: pairs.get('password'),
    tls: { checkName: true },
  };
  return { endpoint, files: {} };
}
