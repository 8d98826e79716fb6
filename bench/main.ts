// `npm run bench -- [SUITE...] [FLAGS]`. README.md lists both.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { cpus, totalmem } from 'node:os';
import { parseArgs } from 'node:util';
import { startAzurite } from '../test/rig/azurite.js';
import { startCassandra } from '../test/rig/cassandra.js';
import { Database } from '../test/rig/cql.js';
import { scratchFolder } from '../test/rig/tools.js';
import { drawChart } from './chart.js';
import { cosmos } from './suites/cosmos.js';
import { cutover } from './suites/cutover.js';
import { internals, manyTables } from './suites/internals.js';
import { line } from './suites/line.js';
import { pacing } from './suites/pacing.js';
import { peers } from './suites/peers.js';
import { rows } from './suites/rows.js';
import { scaling } from './suites/scaling.js';
import { sync } from './suites/sync.js';
import { workers } from './suites/workers.js';

const SUITES = {
  peers,
  cosmos,
  rows,
  line,
  scaling,
  pacing,
  sync,
  cutover,
  workers,
  internals,
  'many-tables': manyTables,
};
const text = (fallback) => (fallback ? { type: 'string', default: fallback } : { type: 'string' });
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    scale: text('1'),
    repeats: text('3'),
    'tenfold-repeats': text('1'),
    seconds: text('60'),
    only: text(),
    tables: text(),
    chart: text(),
    earlier: text(),
    servers: text(),
    trace: { type: 'boolean' },
  },
});
const names = positionals.length > 0 ? positionals : ['peers'];
if (!names.every((name) => name in SUITES)) {
  console.error(`The suites are ${Object.keys(SUITES).join(', ')}.`);
  process.exit(2);
}

const folder = scratchFolder('bench');
process.env.CQLFERRY_TEST_SCRATCH = folder;
process.on('exit', () => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(130));

async function startServers() {
  const [source, target, azurite] = await Promise.all([
    startCassandra({ forSpeed: true }),
    startCassandra({ forSpeed: true }),
    startAzurite(),
  ]);
  return { source, target, azurite };
}

async function openServers() {
  // `--servers FILE` takes the addresses of servers that are already up.
  const servers = values.servers ? JSON.parse(readFileSync(values.servers, 'utf8')) : await startServers();
  return { source: new Database(servers.source), target: new Database(servers.target), azurite: servers.azurite };
}

const needsServers = names.some((name) => name !== 'many-tables');
const among = (list) => (name) => !list || list.split(',').includes(name);
const bench = {
  ...(needsServers && (await openServers())),
  ...{
    scale: Number(values.scale),
    repeats: Number(values.repeats),
    tenfoldRepeats: Number(values['tenfold-repeats']),
    seconds: Number(values.seconds),
    // What the suites have measured for the chart, by table.
    charted: {},
    earlier: values.earlier,
    trace: values.trace,
    ownsServers: !values.servers,
  },
  ...{ wants: among(values.only), wantsTable: among(values.tables) },
};
console.log(
  `${cpus().length} x ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GB, Node ${process.versions.node}`,
);
for (const name of names) await SUITES[name](bench);
if (values.chart) writeFileSync(values.chart, drawChart(bench.charted));
process.exit(0);
