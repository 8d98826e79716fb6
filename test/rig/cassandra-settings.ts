import { KEYSTORE_PASSWORD } from './certificates.js';

// Generous, as several servers and the tests share two cores.
const REQUEST_TIMEOUT_MS = 10_000;

/** The cassandra.yaml of one node, in the names that its version knows. */
export function cassandraSettings(options) {
  const { version, host, ports, seed = host, token, partitioner = 'Murmur3Partitioner' } = options;
  const { certificates, authorize, signIn = authorize, durable, dataCenter } = options;
  const major = Number.parseInt(version, 10);
  const duration = (name, milliseconds) =>
    major >= 5 ? { [name]: `${milliseconds}ms` } : { [`${name}_in_ms`]: milliseconds };
  const seeds = major >= 4 ? `${seed}:${ports.storage}` : seed;
  return {
    cluster_name: `rig-${ports.cql}`,
    partitioner: `org.apache.cassandra.dht.${partitioner}`,
    ...(token ? { num_tokens: 1, initial_token: token } : { num_tokens: 4 }),
    auto_bootstrap: false,
    // A node that is to be killed and restarted must not lose what it has acknowledged.
    ...(durable
      ? { commitlog_sync: 'batch', ...(major < 4 ? { commitlog_sync_batch_window_in_ms: 2 } : {}) }
      : { commitlog_sync: 'periodic', ...duration('commitlog_sync_period', 10_000) }),
    endpoint_snitch: dataCenter ? 'GossipingPropertyFileSnitch' : 'SimpleSnitch',
    seed_provider: [{ class_name: 'org.apache.cassandra.locator.SimpleSeedProvider', parameters: [{ seeds }] }],
    listen_address: host,
    rpc_address: host,
    storage_port: ports.storage,
    native_transport_port: ports.cql,
    auto_snapshot: false,
    // Links would fill the disk in a benchmark.
    incremental_backups: !options.forSpeed,
    data_file_directories: options.dataFolders,
    ...(major >= 5 ? { materialized_views_enabled: true } : {}),
    ...(major === 4 ? { enable_materialized_views: true, enable_sasi_indexes: true } : {}),
    ...(major < 4 ? { start_rpc: false, start_native_transport: true } : {}),
    ...duration('write_request_timeout', REQUEST_TIMEOUT_MS),
    ...duration('counter_write_request_timeout', REQUEST_TIMEOUT_MS),
    ...duration('read_request_timeout', REQUEST_TIMEOUT_MS),
    ...(signIn ? { authenticator: 'PasswordAuthenticator' } : {}),
    // Without the caches, a GRANT or REVOKE holds from the next request, also that of a role.
    ...(authorize
      ? { authorizer: 'CassandraAuthorizer', ...duration('permissions_validity', 0), ...duration('roles_validity', 0) }
      : {}),
    ...(certificates ? { client_encryption_options: encryption(certificates) } : {}),
    ...options.settings,
  };
}

function encryption({ server, trustStore }) {
  return {
    enabled: true,
    optional: false,
    require_client_auth: true,
    keystore: server.keyStore,
    keystore_password: KEYSTORE_PASSWORD,
    truststore: trustStore,
    truststore_password: KEYSTORE_PASSWORD,
  };
}
