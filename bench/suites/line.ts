// cqlferry against Spark with LZ4, when one cluster lies behind a long, narrow line.
import { availableParallelism } from 'node:os';
import { startShapedLine } from '../../test/rig/proxy/shaped-line.js';
import { alternate, measureCopy } from '../measure.js';
import { COST_HEADINGS, costCells, printTable, ratio } from '../report.js';
import { drop, loadTable, TABLES } from '../tables.js';
import { inCheckout, migrate, sparkCopy, sparkOverLine } from '../tools/commands.js';
import { inScratch } from './peers.js';

const SHAPE = { megabits: 20, roundTripMs: 60 };
// Spark's tasks mostly wait for the line, so it gets more of them than there are cores.
const SPARK_TASKS = 2 * availableParallelism();
const LOOK_FOR_BYPASS_MS = 1000;
// More than a driver asks on a connection over which it only follows the cluster.
const BYPASS_REQUESTS = 50;

const clientsOf = (database) => database.rows('SELECT port, request_count FROM system_views.clients');

/** A driver may dial the address that a node gives as its own. The node's list of clients would show that. */
async function watchForBypass(database, line) {
  const known = new Set((await clientsOf(database)).map(({ port }) => port));
  const strangers = new Set();
  const look = async () => {
    const portsBefore = line.farPorts();
    const clients = await clientsOf(database);
    for (const port of [...portsBefore, ...line.farPorts()]) known.add(port);
    for (const { port, request_count: requests } of clients) {
      if (!known.has(port) && Number(requests) > BYPASS_REQUESTS) strangers.add(port);
    }
  };
  const timer = setInterval(look, LOOK_FOR_BYPASS_MS);
  return () => {
    clearInterval(timer);
    if (strangers.size > 0) throw new Error(`${strangers.size} connections reached the far node past the line`);
  };
}

async function copyOverLine(bench, loaded, farSide, commandsFor) {
  const line = await startShapedLine(bench[farSide].server, SHAPE);
  const sides = { source: bench.source.server, target: bench.target.server, [farSide]: line };
  // Servers that were already up may have other clients.
  const requireNoBypass = bench.ownsServers ? await watchForBypass(bench[farSide], line) : undefined;
  const cost = await inScratch(async (store) =>
    measureCopy(bench, loaded, await commandsFor(sides.source, sides.target, store)),
  );
  await line.stop();
  requireNoBypass?.();
  const { toServer, fromServer } = line.bytes();
  return { ...cost, bytes: toServer + fromServer };
}

export async function line(bench) {
  const loaded = await loadTable(bench, TABLES.lines, Math.ceil(TABLES.lines.rows * bench.scale));
  // Warms the servers.
  if (bench.repeats > 1)
    await inScratch((store) =>
      measureCopy(bench, loaded, migrate(bench.source.server, bench.target.server, loaded, store)),
    );

  const results = {};
  for (const farSide of ['source', 'target']) {
    console.error(`far ${farSide}`);
    const tools = {
      cqlferry: (from, to, store) => migrate(from, to, loaded, store),
      spark: (from, to) => sparkCopy(from, to, loaded, sparkOverLine(farSide), SPARK_TASKS),
      ...(bench.earlier && {
        earlier: (from, to, store) => inCheckout(bench.earlier, migrate(from, to, loaded, store)),
      }),
    };
    const contenders = Object.entries(tools)
      .filter(([tool]) => bench.wants(tool))
      .map(([tool, commandsFor]) => [tool, () => copyOverLine(bench, loaded, farSide, commandsFor)]);
    results[`far ${farSide}`] = await alternate(bench.repeats, Object.fromEntries(contenders));
  }
  await drop(bench, loaded);

  const bytesOf = (cost) => cost.typical.bytes;
  const costs = Object.entries(results).flatMap(([place, tools]) =>
    Object.entries(tools).map(([tool, cost]) => [place, tool, ...costCells(cost), (bytesOf(cost) / 1e6).toFixed(1)]),
  );
  const title = `The table lines over ${SHAPE.megabits} Mbit/s and ${SHAPE.roundTripMs} ms`;
  printTable(title, ['Line', 'Tool', ...COST_HEADINGS, 'MB on the line'], costs);
  const against = (ratioOf) =>
    Object.values(results).map(({ cqlferry, spark }) => (cqlferry && spark ? ratioOf(cqlferry, spark) : '-'));
  printTable(
    'Against Spark with LZ4 and pages of 5,000',
    ['Ratio', 'Far source', 'Far target'],
    [
      ["Our speed / Spark's", ...against((ours, spark) => ratio(spark, ours))],
      ["Our bytes / Spark's", ...against((ours, spark) => (bytesOf(ours) / bytesOf(spark)).toFixed(2))],
    ],
  );
}
