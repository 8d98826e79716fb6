// Loads into the Cosmos DB simulator with no rate given. Each has rows enough for `--seconds` at its budget.

import { Engine } from '../../src/control/engine/engine.js';
import { embed } from '../../src/embedding/embedded.js';
import { openStore } from '../../src/store/open.js';
import { startCosmos } from '../../test/rig/cosmos/simulator.js';
import { waitUntil } from '../../test/rig/tools.js';
import { startWorkers } from '../../test/rig/workers.js';
import { measure } from '../measure.js';
import { percent, printTable } from '../report.js';
import { countRows, drop, loadTable, skewed, TABLES } from '../tables.js';
import { COSMOS_RECIPE, cqlferry, sparkCopy } from '../tools/commands.js';
import { inScratch } from './peers.js';

const BUDGETS = [400, 10_000, 50_000];
const ROW_RU = 5.07;
const PARTITION_RU = 10_000;
// Finding the budget and ending the last ranges take the same time however long the load is.
const EDGE_SECONDS = 5;

/** Gives what the simulator saw of one load: its charges as [seconds since the first write, request units], and the rows that arrived. */
async function observe(bench, { budget, ruPerSecond = budget, table = TABLES.lines, options }, load) {
  const loaded = await loadTable({ source: bench.source }, table, Math.ceil((ruPerSecond * bench.seconds) / ROW_RU));
  const cosmos = await startCosmos(bench.target.server, { ruPerSecond: budget, ...options });
  await load(loaded, cosmos);
  const { charges, requests, throttled, requestUnits } = cosmos.statistics;
  const arrived = await countRows(bench.target, loaded.table);
  await Promise.all([cosmos.stop(), drop(bench, loaded)]);
  const start = cosmos.statistics.firstWriteAt;
  const seconds = (charges.at(-1)?.[0] - start) / 1000;
  const spentIn = (from, to) =>
    charges.reduce(
      (sum, [at, charge]) => (at >= start + 1000 * from && at < start + 1000 * to ? sum + charge : sum),
      0,
    );
  if (bench.trace) {
    const shares = Array.from({ length: Math.ceil(seconds) }, (_, second) => spentIn(second, second + 1) / ruPerSecond);
    console.error(`  % by second: ${shares.map((share) => Math.round(100 * share)).join(' ')}`);
  }
  return { start, seconds, spentIn, requestUnits, throttledShare: throttled / requests, lost: loaded.rows - arrived };
}

function byCommand(bench, flags = '') {
  return ({ keyspace }, cosmos) =>
    inScratch((store) =>
      measure(
        cqlferry(`migrate --source ${bench.source.url} --target ${cosmos.url} --keyspace ${keyspace}${flags}`, store),
      ),
    );
}

function byWorkers(bench, limits = {}) {
  return async ({ keyspace }, cosmos) => {
    const { deliver, stop } = await startWorkers(4, bench.azurite.connectionString);
    const { migrations, host } = embed(new Engine(await openStore(bench.azurite.connectionString), {}), { deliver });
    await migrations.start({ source: bench.source.url, target: cosmos.url, keyspaces: [keyspace], ...limits });
    await host.whenIdle();
    await stop();
  };
}

function bySpark(bench) {
  return async (loaded, cosmos) => {
    await bench.target.script(loaded.keyspace, `CREATE TABLE t (${loaded.definition.columns});`);
    // The Java driver stamps each request and leaves values unset, so it gets the kinder reading of the service.
    Object.assign(cosmos.table(loaded.table), { hasFlags: true, takesUnset: true });
    await measure(await sparkCopy(bench.source.server, cosmos, loaded, COSMOS_RECIPE), { mayFail: true });
  };
}

async function steadyBudgets(bench) {
  const loaders = {
    'one-process': [byCommand(bench)],
    'four-workers': [byWorkers(bench)],
    'server-side-retry': [byCommand(bench), { serverSideRetry: true }],
    'even-refill': [byCommand(bench), { model: 'bucket' }],
    spark: [bySpark(bench)],
  };
  const rows = [];
  for (const [name, [load, options]] of Object.entries(loaders).filter(([each]) => bench.wants(each))) {
    for (const budget of (options ? [10_000] : BUDGETS).filter((each) => bench.wantsTable(String(each)))) {
      const { seconds, spentIn, requestUnits, throttledShare, lost } = await observe(bench, { budget, options }, load);
      const steadySeconds = Math.floor(seconds) - 2 * EDGE_SECONDS;
      // A budget comes by the second, and the first is there from the start.
      rows.push([
        name,
        budget,
        seconds.toFixed(1),
        percent(requestUnits / (budget * (seconds + 0.5))),
        steadySeconds > 0
          ? percent(spentIn(EDGE_SECONDS, EDGE_SECONDS + steadySeconds) / (budget * steadySeconds))
          : '-',
        percent(throttledShare),
        lost,
      ]);
      console.error(`  ${rows.at(-1).join(' ')}`);
    }
  }
  printTable(
    'Steady budgets',
    ['Loader', 'RU/s', 'Seconds', 'Budget used', 'Once under way', 'Requests throttled', 'Rows missing'],
    rows,
  );
}

/** Seconds from a change until the load stays at 90% of the new budget, judged over each two seconds in a row. */
async function recovery(bench, factor, load) {
  const [budget, changeAt] = [5000, bench.seconds / 3];
  const { spentIn, throttledShare } = await observe(
    bench,
    { budget, ruPerSecond: (budget * (1 + 2 * factor)) / 3 },
    async (loaded, cosmos) => {
      const change = () => cosmos.setThroughput(loaded.table, budget * factor);
      waitUntil(() => cosmos.statistics.firstWriteAt).then(() => setTimeout(change, 1000 * changeAt));
      await load(loaded, cosmos);
    },
  );
  const isDip = (second) => spentIn(changeAt + second, changeAt + second + 2) < 1.8 * budget * factor;
  // The last third is left out, as the rows run out in it.
  const seconds = Array.from({ length: Math.ceil(changeAt) }, (_, second) => isDip(second)).lastIndexOf(true) + 1;
  return `back at 90% after ${seconds} s; ${percent(throttledShare)} throttled`;
}

async function underCap(bench, load) {
  const { seconds, spentIn, requestUnits } = await observe(bench, { budget: 10_000, ruPerSecond: 3000 }, load);
  const windows = Array.from({ length: Math.ceil(2 * seconds) }, (_, step) => spentIn(step / 2, step / 2 + 10));
  return `the fullest 10 s held ${percent(Math.max(...windows) / 30_000)} of the cap; ${percent(requestUnits / seconds / 3000)} on average`;
}

/** The hot partition shares its physical partition with some of the other rows: the larger the budget, the fewer. */
async function hotPartition(bench, budget) {
  const shareOfPhysical = (1 + PARTITION_RU / budget) / 2;
  const { seconds, requestUnits, throttledShare, lost } = await observe(
    bench,
    { budget, ruPerSecond: PARTITION_RU / shareOfPhysical, table: skewed('lines') },
    byCommand(bench),
  );
  const timesAllowed = (share) => (seconds / ((requestUnits * share) / PARTITION_RU)).toFixed(2);
  return [
    `${seconds.toFixed(1)} s`,
    `${timesAllowed(1 / 2)} times what its own rows need`,
    `${timesAllowed(shareOfPhysical)} times what its physical partition needs`,
    `${percent(throttledShare)} throttled`,
    `${lost} rows missing`,
  ].join('; ');
}

export async function pacing(bench) {
  await steadyBudgets(bench);
  const cases = {
    halved: () => recovery(bench, 0.5, byCommand(bench)),
    doubled: () => recovery(bench, 2, byCommand(bench)),
    'halved-four-workers': () => recovery(bench, 0.5, byWorkers(bench)),
    'doubled-four-workers': () => recovery(bench, 2, byWorkers(bench)),
    cap: () => underCap(bench, byCommand(bench, ' --max-ru-per-second 3000')),
    'cap-four-workers': () => underCap(bench, byWorkers(bench, { maxRuPerSecond: 3000 })),
    'hot-partition-50000': () => hotPartition(bench, 50_000),
    'hot-partition-200000': () => hotPartition(bench, 200_000),
  };
  const rows = [];
  for (const name of Object.keys(cases).filter(bench.wants)) {
    rows.push([name, await cases[name]()]);
    console.error(`  ${rows.at(-1).join(': ')}`);
  }
  printTable('Changes and limits', ['Case', 'Result'], rows);
}
