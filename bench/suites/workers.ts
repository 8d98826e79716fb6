// One process against two, between stand-ins that cost almost nothing.
import { run } from '../../test/rig/tools.js';
import { alternate, measure } from '../measure.js';
import { COST_HEADINGS, costCells, printTable } from '../report.js';
import { drop, loadTable, TABLES } from '../tables.js';
import { cqlferry } from '../tools/commands.js';
import { startCannedSource, startCountingTarget } from '../tools/stand-ins.js';
import { inScratch } from './peers.js';

const ROWS = 400_000;
/** By table, how often the source gives each page. */
const TIMES = { lines: 40, users: 15 };
const COUNTS = { 'one-worker': 1, 'two-workers': 2, 'auto-workers': 'auto' };

function copy({ from, to, loaded }, count) {
  return inScratch(async (store) => {
    const sides = `--source ${from.url}?compression=none --target ${to.url}?compression=none`;
    const before = process.cpuUsage();
    to.statements = 0;
    const cost = await measure(
      cqlferry(`migrate ${sides} --keyspace ${loaded.keyspace} --id m --workers ${count}`, store),
    );
    const { user, system } = process.cpuUsage(before);
    const [{ command, args, options }] = cqlferry('status m --json', store);
    const { rowsRead, rowsWritten } = JSON.parse((await run(command, args, options)).stdout);
    if (rowsRead < loaded.rows || rowsWritten !== rowsRead || to.statements < rowsWritten)
      throw new Error(
        `${count} workers read ${rowsRead} rows and wrote ${rowsWritten}, in ${to.statements} statements`,
      );
    return { ...cost, rows: rowsWritten, standInCpu: (user + system) / 1e6 };
  });
}

export async function workers(bench) {
  const [costs, ratios] = [[], []];
  for (const name of Object.keys(TIMES).filter(bench.wantsTable)) {
    const loaded = await loadTable(bench, TABLES[name], Math.ceil(ROWS * bench.scale));
    const [from, to] = [
      await startCannedSource(bench.source.server, TIMES[name]),
      await startCountingTarget(bench.target.server),
    ];
    const wanted = Object.entries(COUNTS).filter(([contender]) => bench.wants(contender));
    const contenders = wanted.map(([contender, count]) => [contender, () => copy({ from, to, loaded }, count)]);
    // Fills the source's memory.
    await copy({ from, to, loaded }, 1);
    const results = await alternate(bench.repeats, Object.fromEntries(contenders));
    await Promise.all([from.stop(), to.stop(), drop(bench, loaded)]);

    for (const [contender, cost] of Object.entries(results))
      costs.push([name, contender, cost.typical.rows, ...costCells(cost), cost.typical.standInCpu.toFixed(1)]);
    const speedOf = (contender) =>
      results[contender] && results[contender].typical.rows / results[contender].wall.median;
    const againstOne = (contender) => (speedOf(contender) / speedOf('one-worker') || undefined)?.toFixed(2) ?? '-';
    ratios.push([name, againstOne('two-workers'), againstOne('auto-workers')]);
  }
  printTable(
    'Between stand-ins, median (least-most)',
    ['Table', 'Run', 'Rows', ...COST_HEADINGS, "Stand-ins' CPU seconds"],
    costs,
  );
  printTable('Speed against one worker', ['Table', 'Two workers', 'The default'], ratios);
}
