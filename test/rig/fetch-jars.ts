// `tsx test/rig/fetch-jars.ts [LINE...]` fetches the jars of these lines of Cassandra, or of all, ahead of the tests.
import { cassandraJars, VERSIONS } from './cassandra.js';

const lines = process.argv.slice(2);
// In turn, as they share most of what they need.
for (const line of lines.length > 0 ? lines : Object.keys(VERSIONS)) await cassandraJars(VERSIONS[line]);
