// Ten times the rows, also for the peers; skew; and many tiny tables.
import { availableParallelism } from 'node:os';
import { busyShareOfLanes } from '../lanes.js';
import { alternate, measureCopy } from '../measure.js';
import { COST_HEADINGS, costCells, percent, printTable, ratio } from '../report.js';
import { SERVER_WORK } from '../server-cpu.js';
import { drop, loadTable, skewed, TABLES } from '../tables.js';
import { bareCopy, cqlshCopy, migrate, sparkCopy } from '../tools/commands.js';
import { inScratch } from './peers.js';

const TINY_TABLES = 200;

async function measureShapes(bench, name) {
  const rows = Math.ceil(TABLES[name].rows * bench.scale);
  const shapes = {
    tenfold: () => loadTable(bench, TABLES[name], 10 * rows),
    even: () => loadTable(bench, TABLES[name], rows),
    skewed: () => loadTable(bench, skewed(name), rows),
    ...(name === 'lines' && { crowded: () => withTinyTables(bench, rows) }),
  };
  const loaded = {};
  for (const shape of Object.keys(shapes).filter(bench.wants)) loaded[shape] = await shapes[shape]();
  const copy = (table) => () =>
    inScratch((store) => measureCopy(bench, table, migrate(bench.source.server, bench.target.server, table, store)));
  const contenders = Object.fromEntries(Object.entries(loaded).map(([shape, table]) => [shape, copy(table)]));
  if (bench.repeats > 1) await Object.values(contenders).at(-1)();
  // At ten times the rows the target also flushes and compacts. The bare copy shows what that alone costs.
  for (const shape of ['tenfold', 'even'].filter((each) => loaded[each] && bench.wants('bare'))) {
    const commands = bareCopy(bench.source.server, bench.target.server, loaded[shape]);
    contenders[`bare ${shape}`] = () => measureCopy(bench, loaded[shape], commands);
  }
  const [from, to] = [bench.source.server, bench.target.server];
  if (loaded.tenfold && bench.wants('spark'))
    contenders['spark tenfold'] = async () =>
      measureCopy(bench, loaded.tenfold, await sparkCopy(from, to, loaded.tenfold));
  if (loaded.tenfold && bench.wants('cqlsh')) {
    const copyThrough = async (folder) =>
      measureCopy(bench, loaded.tenfold, await cqlshCopy(from, to, loaded.tenfold, folder));
    contenders['cqlsh tenfold'] = () => inScratch(copyThrough);
  }
  const mostRuns = { tenfold: bench.tenfoldRepeats, 'bare tenfold': 1, 'spark tenfold': 1, 'cqlsh tenfold': 1 };
  const results = await alternate(bench.repeats, contenders, (shape, runs) => runs[shape].length >= mostRuns[shape]);
  for (const [shape, table] of Object.entries(loaded)) {
    if (shape !== 'tenfold') results[shape].busy = await inScratch((store) => busyShareOfLanes(bench, table, store));
    await drop(bench, table);
  }
  return results;
}

async function withTinyTables(bench, rows) {
  const large = await loadTable(bench, TABLES.lines, rows);
  for (let table = 0; table < TINY_TABLES; table++) {
    await loadTable(bench, TABLES.lines, 20, large.keyspace, `tiny${table}`);
  }
  return large;
}

/** Where the cores went in the median run, in CPU seconds for as many rows as the even table has. */
function profileCells(shape, { wall, cpu, source, target }) {
  const sum = (seconds) => Object.values(seconds).reduce((total, each) => total + each);
  const idle = availableParallelism() * wall - cpu - sum(source) - sum(target);
  const seconds = [cpu, sum(source), ...SERVER_WORK.map((kind) => target[kind]), idle];
  return seconds.map((each) => (each / (shape.endsWith('tenfold') ? 10 : 1)).toFixed(2));
}

export async function scaling(bench) {
  const [costs, ratios, peerRatios, profiles] = [[], [], [], []];
  for (const name of ['lines', 'articles', 'series'].filter(bench.wantsTable)) {
    console.error(name);
    const results = await measureShapes(bench, name);
    const { tenfold, even } = results;
    for (const [shape, cost] of Object.entries(results)) {
      costs.push([name, shape, ...costCells(cost), cost.busy ? percent(cost.busy) : '-']);
      if (cost.typical.source) profiles.push([name, shape, ...profileCells(shape, cost.typical)]);
    }
    const perRow = (large, small) => (large && small ? (ratio(large, small) / 10).toFixed(2) : '-');
    ratios.push([
      name,
      perRow(tenfold, even),
      perRow(results['bare tenfold'], results['bare even']),
      ratio(tenfold, even, 'memory'),
      ratio(results.skewed, even),
      ratio(results.crowded, even),
    ]);
    const peers = ['spark', 'cqlsh'].map((peer) => results[`${peer} tenfold`]);
    const tools = { cqlferry: tenfold, bare: results['bare tenfold'], spark: peers[0], cqlsh: peers[1] };
    if (tenfold) bench.charted[`${name} × 10`] = tools;
    peerRatios.push([name, ...peers.flatMap((peer) => [ratio(peer, tenfold), ratio(peer, tenfold, 'cpu')])]);
  }
  printTable('Median (least-most)', ['Table', 'Shape', ...COST_HEADINGS, 'Lanes busy'], costs);
  printTable(
    'Ratios',
    [
      'Table',
      'Time for a row, tenfold / even',
      'The same for the bare copy',
      'Memory, tenfold / even',
      'Skewed / even',
      'With 200 tiny tables / even',
    ],
    ratios,
  );
  printTable(
    'The peers on the tenfold table',
    ['Table', "Spark's time / ours", "Spark's CPU / ours", "cqlsh's time / ours", "cqlsh's CPU / ours"],
    peerRatios,
  );
  printTable(
    'CPU seconds for the rows of the even table',
    ['Table', 'Shape', 'Client', 'Source', ...SERVER_WORK.map((kind) => `Target: ${kind}`), 'Idle or other'],
    profiles,
  );
}
