// One row a partition into the simulator's light mode, with budget to spare.
import { startCosmos } from '../../test/rig/cosmos/simulator.js';
import { alternate, measure, measureCopy, summarise } from '../measure.js';
import { COST_HEADINGS, costCells, printAgainstEarlier, printTable, ratio } from '../report.js';
import { drop, isWrittenOnce, loadTable, PROFILES, TABLES } from '../tables.js';
import { bareCopy, COSMOS_RECIPE, cqlferry, inCheckout, migrate, sparkCopy } from '../tools/commands.js';
import { inScratch } from './peers.js';

const COPIED = { users: TABLES.users, profiles: PROFILES };

export async function startLightCosmos({ target }, ...tables) {
  const standIn = await startCosmos(target.server, { ruPerSecond: 10_000_000, light: true });
  for (const { table } of tables) standIn.table(table).hasFlags = true;
  return standIn;
}

async function measureTable(bench, table) {
  const loaded = await loadTable(bench, table, Math.ceil(table.rows * bench.scale));
  const standIn = await startLightCosmos(bench, loaded);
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
    ...(isWrittenOnce(table) && { bare: () => measureCopy(bench, loaded, bareCopy(from, standIn, loaded, 'rows')) }),
    spark: async () => measureCopy(bench, loaded, await sparkCopy(from, standIn, loaded, COSMOS_RECIPE)),
  };
  // Warms the servers.
  if (bench.repeats > 1) await contenders.cqlferry();
  verifications.length = 0;
  const wanted = Object.fromEntries(Object.entries(contenders).filter(([tool]) => bench.wants(tool)));
  const results = await alternate(bench.repeats, wanted);
  if (verifications.length > 0) results.verify = summarise(verifications);
  await Promise.all([standIn.stop(), drop(bench, loaded)]);
  return { results, verifyRequestsFor100: (100 * verifyRequests) / loaded.rows };
}

export async function cosmos(bench) {
  const byTable = {};
  const ratios = [];
  for (const name of Object.keys(COPIED).filter(bench.wantsTable)) {
    console.error(name);
    const { results, verifyRequestsFor100 } = await measureTable(bench, COPIED[name]);
    const { cqlferry: ours, bare, spark, verify } = results;
    byTable[name] = results;
    ratios.push(
      [name, 'Our time / bare copy', ratio(ours, bare)],
      [name, 'Our CPU / bare copy', ratio(ours, bare, 'cpu')],
      [name, "Spark's time / ours", ratio(spark, ours)],
      [name, "Spark's CPU / ours", ratio(spark, ours, 'cpu')],
      [name, 'Verify / migrate', ratio(verify, ours)],
      [name, "Verify's requests for 100 rows", verify ? verifyRequestsFor100.toFixed(2) : '-'],
    );
  }
  const costs = Object.entries(byTable).flatMap(([table, tools]) =>
    Object.entries(tools).map(([tool, cost]) => [table, tool, ...costCells(cost)]),
  );
  printTable('To the simulator, median (least-most)', ['Table', 'Tool', ...COST_HEADINGS], costs);
  printTable(
    'Ratios',
    ['Table', 'Measure', 'Ratio'],
    ratios.filter(([, , value]) => value !== '-'),
  );
  printAgainstEarlier(byTable);
}
