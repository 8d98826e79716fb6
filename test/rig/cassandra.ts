import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { requireJava } from '../../scripts/require-tools.js';
import { cassandraSettings } from './cassandra-settings.js';
import { startServer } from './child.js';
import { freePort, isListening, mavenJars, scratchFolder, waitUntil } from './tools.js';

const OPENED_PACKAGES = [
  ...['misc', 'ref', 'loader', 'reflect', 'math', 'module'].map((name) => `java.base/jdk.internal.${name}`),
  ...[
    'io',
    'nio',
    'net',
    'math',
    'util',
    'lang',
    'util.concurrent',
    'util.concurrent.atomic',
    'lang.ref',
    'lang.reflect',
    'lang.module',
  ].map((name) => `java.base/java.${name}`),
  'java.base/sun.nio.ch',
  'jdk.management/com.sun.management.internal',
  'java.rmi/sun.rmi.registry',
  'java.rmi/sun.rmi.server',
  'java.management/com.sun.jmx.remote.security',
  'java.management.rmi/com.sun.jmx.remote.internal.rmi',
];

const LOGGING = `<configuration>
  <appender name="out" class="ch.qos.logback.core.ConsoleAppender"><encoder><pattern>%level %msg%n</pattern></encoder></appender>
  <logger name="org.apache.cassandra.transport.PipelineConfigurator" level="INFO"/>
  <logger name="org.apache.cassandra.transport.Server" level="INFO"/>
  <root level="ERROR"><appender-ref ref="out"/></root>
</configuration>`;

/** The release of each line that the tests run. */
export const VERSIONS = {
  '2.2': '2.2.19',
  '3.0': '3.0.29',
  '3.11': '3.11.19',
  '4.0': '4.0.19',
  '4.1': '4.1.10',
  '5.0': '5.0.9',
};

/** The folder with a version's jars, which are fetched once. */
export function cassandraJars(version) {
  const artifacts = Number.parseInt(version, 10) < 4 ? ['cassandra-all', 'cassandra-thrift'] : ['cassandra-all'];
  const coordinates = artifacts.map((artifact) => `org.apache.cassandra:${artifact}:${version}`);
  return mavenJars(`cassandra-${version}`, coordinates);
}

/**
 * Starts one real node on loopback. Options:
 * - `version` (2.2.19 or later), `partitioner`, and `settings` to add to its cassandra.yaml;
 * - `signIn`, `authorize` (sign-in and permissions), and `certificates` (TLS with client certificates);
 * - `durable` (may be killed and restarted), `forSpeed` (full JIT and a large heap), and a number of `disks`;
 * - for a cluster: `host`, `ports`, `seed`, `token` and `dataCenter`.
 */
export async function startCassandra(options = {}) {
  const { version = VERSIONS['5.0'], host = '127.0.0.1', dataCenter } = options;
  requireJava();
  const jars = await cassandraJars(version);
  const ports = options.ports ?? { cql: await freePort(), storage: await freePort() };
  const folder = scratchFolder('cassandra');
  const jmxPort = await freePort();
  const dataFolders = [];
  const configure = (given) => {
    while (dataFolders.length < (given.disks ?? 1)) dataFolders.push(join(folder, `disk-${dataFolders.length}`));
    const settings = cassandraSettings({ ...given, version, host, ports, dataFolders });
    // JSON is YAML too.
    writeFileSync(join(folder, 'cassandra.yaml'), JSON.stringify(settings));
  };
  configure(options);
  if (dataCenter) writeFileSync(join(folder, 'cassandra-rackdc.properties'), `dc=${dataCenter}\nrack=rack1\n`);
  writeFileSync(join(folder, 'logback.xml'), LOGGING);

  const start = async () => {
    const started = await startServer(
      'java',
      javaArguments(jars, folder, { ...options, jmxPort }),
      /Starting listening for CQL clients/,
    );
    // Cassandra says so just before it does.
    await waitUntil(() => isListening(host, ports.cql), 'Cassandra to listen');
    return started;
  };
  let server = await start();
  return {
    host,
    port: ports.cql,
    version,
    dataCenter,
    dataFolders,
    jmxPort,
    nodetool: nodetoolCommand(jars, folder, jmxPort),
    url: `cassandra://${host}:${ports.cql}`,
    get pid() {
      return server.pid;
    },
    kill: () => server.kill(),
    /** `changes` may have more `disks`, or other `settings`. */
    async restart(changes) {
      await server.kill();
      if (changes) configure({ ...options, ...changes });
      server = await start();
    },
    async stop() {
      await server.kill();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

/** One ring on 127.0.0.1, 127.0.0.2 and so on, with a node for each of these options. */
export async function startCluster(nodes) {
  const ports = { cql: await freePort(), storage: await freePort() };
  const start = (options, position) => {
    const token = -(2n ** 63n) + (2n ** 64n / BigInt(nodes.length)) * BigInt(position) + 1n;
    const host = `127.0.0.${position + 1}`;
    return startCassandra({ ...options, host, ports, seed: '127.0.0.1', token: String(token) });
  };
  const seed = await start(nodes[0], 0);
  return [seed, ...(await Promise.all(nodes.slice(1).map((options, position) => start(options, position + 1))))];
}

/** A line for the shell that runs the node's real nodetool. */
function nodetoolCommand(jars, folder, jmxPort) {
  const opens = OPENED_PACKAGES.map((name) => `--add-opens=${name}=ALL-UNNAMED`).join(' ');
  const flags = '-Xmx128m -XX:+UseSerialGC -XX:TieredStopAtLevel=1 -Dcom.sun.jndi.rmiURLParsing=legacy';
  const files = `'-Dlogback.configurationFile=${join(folder, 'logback.xml')}' '-Duser.home=${folder}' -cp '${join(jars, '*')}'`;
  return `java ${flags} ${opens} ${files} org.apache.cassandra.tools.NodeTool -p ${jmxPort}`;
}

/** The arguments of a JVM that runs Cassandra's offline tools with a node's jars and settings. */
export async function toolArguments({ version, dataFolders }) {
  const folder = dirname(dataFolders[0]);
  return [
    ...['-Xmx512m', '-XX:+UseSerialGC', '-XX:TieredStopAtLevel=1'],
    ...OPENED_PACKAGES.map((name) => `--add-opens=${name}=ALL-UNNAMED`),
    `-Dcassandra.config=${pathToFileURL(join(folder, 'cassandra.yaml'))}`,
    `-Dcassandra.storagedir=${folder}`,
    `-Dlogback.configurationFile=${join(folder, 'logback.xml')}`,
    ...['-cp', join(await cassandraJars(version), '*')],
  ];
}

function javaArguments(jars, folder, { forSpeed, durable, seed, jmxPort }) {
  const agent = readdirSync(jars).find((file) => file.startsWith('jamm-'));
  const properties = {
    'cassandra.config': pathToFileURL(join(folder, 'cassandra.yaml')),
    'cassandra-rackdc.properties': pathToFileURL(join(folder, 'cassandra-rackdc.properties')),
    'cassandra.storagedir': folder,
    'cassandra.jmx.local.port': jmxPort,
    'java.rmi.server.hostname': '127.0.0.1',
    'cassandra-foreground': 'yes',
    'cassandra.skip_wait_for_gossip_to_settle': 0,
    // A node that joins others gives up on them after this long.
    'cassandra.ring_delay_ms': seed ? 30_000 : 0,
    'cassandra.superuser_setup_delay_ms': 0,
    // Skips the flushes that make DDL slow.
    'cassandra.unsafesystem': !durable,
    'cassandra.test.flush_local_schema_changes': Boolean(durable),
    'logback.configurationFile': join(folder, 'logback.xml'),
    'jdk.attach.allowAttachSelf': true,
  };
  const tuning = forSpeed
    ? ['-Xms4g', '-Xmx4g', '-XX:+UseParallelGC']
    : ['-Xmx1500m', '-XX:+UseSerialGC', '-XX:TieredStopAtLevel=1', '-XX:ReservedCodeCacheSize=200m'];
  return [
    ...tuning,
    `-javaagent:${join(jars, agent)}`,
    ...OPENED_PACKAGES.map((name) => `--add-opens=${name}=ALL-UNNAMED`),
    ...Object.entries(properties).map(([name, value]) => `-D${name}=${value}`),
    ...['-cp', join(jars, '*'), 'org.apache.cassandra.service.CassandraDaemon'],
  ];
}
