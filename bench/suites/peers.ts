// cqlferry against the tuned Spark connector, cqlsh COPY and a bare copy.
import { rmSync } from 'node:fs';
import { uniqueName } from '../../test/rig/cql.js';
import { startShapedLine } from '../../test/rig/proxy/shaped-line.js';
import { scratchFolder } from '../../test/rig/tools.js';
import { alternate, measure, measureCopy, summarise } from '../measure.js';
import { COST_HEADINGS, costCells, printAgainstEarlier, printTable, ratio } from '../report.js';
import { drop, isWrittenOnce, loadTable, TABLES } from '../tables.js';
import { bareCopy, cqlferry, cqlshCopy, inCheckout, migrate, sparkCopy } from '../tools/commands.js';

const ADDED_LATENCY_MS = 5;

export async function inScratch(work) {
  const folder = scratchFolder('work');
  return work(folder).finally(() => rmSync(folder, { recursive: true }));
}

async function measureTable(bench, name) {
  const loaded = await loadTable(bench, TABLES[name], Math.ceil(TABLES[name].rows * bench.scale));
  const [from, to] = [bench.source.server, bench.target.server];
  const slow = await Promise.all(
    [from, to].map((server) => startShapedLine(server, { roundTripMs: ADDED_LATENCY_MS })),
  );
  const copy = (commandsFor) => () =>
    inScratch(async (folder) => measureCopy(bench, loaded, await commandsFor(folder)));
  const verifications = [];
  const contenders = {
    cqlferry: () =>
      inScratch(async (store) => {
        const cost = await measureCopy(bench, loaded, migrate(from, to, loaded, store));
        if (bench.wants('verify')) verifications.push(await measure(cqlferry(`verify ${loaded.keyspace}`, store)));
        return cost;
      }),
    ...(bench.earlier && { earlier: copy((store) => inCheckout(bench.earlier, migrate(from, to, loaded, store))) }),
    ...(isWrittenOnce(TABLES[name]) && { bare: copy(() => bareCopy(from, to, loaded)) }),
    spark: copy(() => sparkCopy(from, to, loaded)),
    cqlsh: copy((folder) => cqlshCopy(from, to, loaded, folder)),
    ...(name === 'lines' && {
      azurite: copy(() => migrate(from, to, loaded, bench.azurite.connectionString, uniqueName('run'))),
      latency: copy((store) => migrate(...slow, loaded, store)),
    }),
  };

  // Warms the servers.
  if (bench.repeats > 1) await contenders.cqlferry();
  verifications.length = 0;
  const results = await alternate(
    bench.repeats,
    Object.fromEntries(Object.entries(contenders).filter(([tool]) => bench.wants(tool))),
  );
  for (const proxy of slow) proxy.stop();
  await drop(bench, loaded);
  return verifications.length > 0 ? { ...results, verify: summarise(verifications) } : results;
}

export async function peers(bench) {
  const results = {};
  for (const name of Object.keys(TABLES).filter(bench.wantsTable)) {
    console.error(name);
    results[name] = await measureTable(bench, name);
  }
  const costs = Object.entries(results).flatMap(([table, tools]) =>
    Object.entries(tools).map(([tool, cost]) => [table, tool, ...costCells(cost)]),
  );
  printTable('Median (least-most)', ['Table', 'Tool', ...COST_HEADINGS], costs);
  const ratios = Object.entries(results).map(([table, { cqlferry: ours, bare, spark, cqlsh, verify }]) => {
    const against = (peer) => [ratio(peer, ours), ratio(peer, ours, 'cpu')];
    return [table, ...against(spark), ...against(cqlsh), ratio(ours, bare), ratio(verify, ours)];
  });
  printTable(
    'Ratios',
    [
      'Table',
      "Spark's time / ours",
      "Spark's CPU / ours",
      "cqlsh's time / ours",
      "cqlsh's CPU / ours",
      'Our time / bare copy',
      'Verify / migrate',
    ],
    ratios,
  );
  printAgainstEarlier(results);
  Object.assign(bench.charted, results);
}
