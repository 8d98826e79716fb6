import { mavenJars } from '../tools.js';

/** The real applications whose clients the tests run, by the class that drives each. */
const ARTIFACTS = {
  JanusGraphClient: {
    coordinate: 'org.janusgraph:janusgraph-cql:1.1.0',
    // Only its console, its plug-ins and its reports of metrics need these.
    exclusions: ['org.apache.groovy:groovy-groovysh', 'org.apache.ivy:ivy', 'com.rabbitmq:amqp-client'],
  },
  ZipkinClient: { coordinate: 'io.zipkin.zipkin2:zipkin-storage-cassandra:3.5.1' },
};

export const CLIENTS = Object.keys(ARTIFACTS);

/** The folder with a client's jars, which are fetched once. */
export function clientJars(client) {
  const { coordinate, exclusions } = ARTIFACTS[client];
  const [, artifact, version] = coordinate.split(':');
  return mavenJars(`${artifact}-${version}`, [coordinate], exclusions);
}
