// One row a partition into the simulator's light mode, with budget to spare.
import { startCosmos } from '../../test/rig/cosmos/simulator.js';
import { alternate, measure, measureCopy, summarise } from '../measure.js';
import { COST_HEADINGS, costCells, printAgainstEarlier, printTable, ratio } from '../report.js';
import { drop, loadTable, PROFILES } from '../tables.js';
import { bareCopy, COSMOS_RECIPE, cqlferry, inCheckout, migrate, sparkCopy } from '../tools/commands.js';
import { inScratch } from './peers.js';

export async function cosmos(bench) {
  const loaded = await loadTable(bench, PROFILES, Math.ceil(PROFILES.rows * bench.scale));
  const standIn = await startCosmos(bench.target.server, { ruPerSecond: 10_000_000, light: true });
  standIn.table(loaded.table).hasFlags = true;
  const from = bench.source.server;
  const verifications = [];
  let verifyRequests;

  const contenders = {
    cqlferry: () =>
      inScratch(async (store) => {
        const cost = await measureCopy(bench, loaded, migrate(from, standIn, loaded, store));
        standIn.resetStatistics();
        if (bench.wants('verify')) verifications.push(await measure(cqlferry(`verify ${loaded.keyspace}`, store)));
        verifyRequests = standIn.statistics.requests;
        return cost;
      }),
    ...(bench.earlier && {
      earlier: () =>
        inScratch((store) =>
          measureCopy(bench, loaded, inCheckout(bench.earlier, migrate(from, standIn, loaded, store))),
        ),
    }),
    bare: () => measureCopy(bench, loaded, bareCopy(from, standIn, loaded, 'rows')),
    spark: async () => measureCopy(bench, loaded, await sparkCopy(from, standIn, loaded, COSMOS_RECIPE)),
  };
  // Warms the servers.
  if (bench.repeats > 1) await contenders.bare();
  const wanted = Object.fromEntries(Object.entries(contenders).filter(([tool]) => bench.wants(tool)));
  const results = await alternate(bench.repeats, wanted, (name) => name === 'spark');
  if (verifications.length > 0) results.verify = summarise(verifications);
  await Promise.all([standIn.stop(), drop(bench, loaded)]);

  const { cqlferry: ours, bare, spark, verify } = results;
  const costs = Object.entries(results).map(([tool, cost]) => [tool, ...costCells(cost)]);
  printTable('To the simulator, median (least-most)', ['Tool', ...COST_HEADINGS], costs);
  printTable(
    'Ratios',
    ['Measure', 'Ratio'],
    [
      ['Our time / bare copy', ratio(ours, bare)],
      ['Our CPU / bare copy', ratio(ours, bare, 'cpu')],
      ["Spark's time / ours", ratio(spark, ours)],
      ["Spark's CPU / ours", ratio(spark, ours, 'cpu')],
      ['Verify / migrate', ratio(verify, ours)],
      ["Verify's requests for 100 rows", verify ? ((100 * verifyRequests) / loaded.rows).toFixed(2) : '-'],
    ],
  );
  printAgainstEarlier({ profiles: results });
}
