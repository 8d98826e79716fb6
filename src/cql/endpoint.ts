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
  connectTimeoutMs?: number;
  requestTimeoutMs?: number;
}

export const DEFAULT_PORTS = { cassandra: 9042, cosmos: 10350 };

/** The account that a Cosmos DB host name belongs to; undefined for any other host. */
export function cosmosAccountOf(host: string): string | undefined {
  return /^([^.]+)\.cassandra\.cosmos(db)?\.azure\.(com|us|cn)$/i.exec(host)?.[1];
}
