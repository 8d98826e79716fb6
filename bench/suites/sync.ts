// What a sync cycle costs beside the first load.
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { startCosmos } from '../../test/rig/cosmos/simulator.js';
import { range } from '../../test/rig/cql.js';
import { alternate, measure, measureCopy, summarise } from '../measure.js';
import { COST_HEADINGS, costCells, percent, printTable, ratio } from '../report.js';
import { countRows, drop, loadTable, TABLES } from '../tables.js';
import { cqlferry, migrate } from '../tools/commands.js';
import { inScratch } from './peers.js';

function sizeOf(folder) {
  const files = readdirSync(folder, { recursive: true }).map((name) => statSync(join(folder, name)));
  return files.reduce((sum, file) => sum + (file.isFile() ? file.size : 0), 0);
}

async function idleCycles(bench, loaded) {
  const cycles = [];
  const load = () =>
    inScratch(async (store) => {
      const cost = await measureCopy(bench, loaded, migrate(bench.source.server, bench.target.server, loaded, store));
      cycles.push(await measure(cqlferry(`sync ${loaded.keyspace}`, store)));
      return cost;
    });
  if (bench.repeats > 1) await load();
  cycles.length = 0;
  const { first } = await alternate(bench.repeats, { first: load });
  const idle = summarise(cycles);
  const rows = [
    ['first load', ...costCells(first), '1.00'],
    ['idle cycle', ...costCells(idle), ratio(idle, first)],
  ];
  printTable('An unthrottled target', ['Run', ...COST_HEADINGS, 'Time against the first load'], rows);
}

async function onePercent(bench, loaded, store) {
  const { source, target } = bench;
  await target.rows(`DROP KEYSPACE ${loaded.keyspace}`);
  const cosmos = await startCosmos(target.server, { ruPerSecond: 10_000_000 });
  const spending = async (name, commands) => {
    cosmos.resetStatistics();
    await measure(commands);
    return { name, requestUnits: cosmos.statistics.requestUnits, stored: sizeOf(store) };
  };
  const runs = [await spending('first load', migrate(source.server, cosmos, loaded, store))];
  runs.push(await spending('idle cycle', cqlferry(`sync ${loaded.keyspace}`, store)));

  // Half of the changes are updates, and a quarter each are deletes and inserts.
  const quarter = Math.ceil(loaded.rows / 400);
  await source.fill(
    `UPDATE ${loaded.table} SET quantity = 99 WHERE k = ? AND line = 0`,
    range(2 * quarter, (row) => [row * 50]),
  );
  await source.fill(
    `DELETE FROM ${loaded.table} WHERE k = ? AND line = 1`,
    range(quarter, (row) => [row * 100]),
  );
  await source.fill(
    `INSERT INTO ${loaded.table} (k, line, product) VALUES (?, 9, 'new')`,
    range(quarter, (row) => [row * 100 + 1]),
  );
  runs.push(await spending('1% changed', cqlferry(`sync ${loaded.keyspace}`, store)));
  if ((await countRows(target, loaded.table)) !== loaded.rows)
    throw new Error('The target has other rows than the source');
  await cosmos.stop();
  const rows = runs.map(({ name, requestUnits, stored }) => [
    name,
    Math.round(requestUnits),
    percent(requestUnits / runs[0].requestUnits),
    (stored / 2 ** 20).toFixed(1),
  ]);
  printTable('The simulator', ['Run', 'Request units', 'Against the first load', 'MB in the store afterwards'], rows);
}

export async function sync(bench) {
  const loaded = await loadTable(bench, TABLES.lines, Math.ceil(TABLES.lines.rows * bench.scale));
  if (bench.wants('idle')) await idleCycles(bench, loaded);
  if (bench.wants('changed')) await inScratch((store) => onePercent(bench, loaded, store));
  await drop(bench, loaded);
}
