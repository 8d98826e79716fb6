// `tsx test/rig/fetch-jars.ts [LINE...]` fetches the jars of these lines of Cassandra ahead of the tests.
// With no line it fetches those of every line, and of the applications' clients.
import { CLIENTS, clientJars } from './applications/jars.js';
import { cassandraJars, VERSIONS } from './cassandra.js';

const lines = process.argv.slice(2);
// In turn, as they share most of what they need.
for (const line of lines.length > 0 ? lines : Object.keys(VERSIONS)) await cassandraJars(VERSIONS[line]);
for (const client of lines.length > 0 ? [] : CLIENTS) await clientJars(client);
