// What a row costs the client by its shape, against a full row that was written once.
import { alternate, measure, measureCopy } from '../measure.js';
import { COST_HEADINGS, costCells, printTable } from '../report.js';
import { drop, loadTable, SHAPES } from '../tables.js';
import { cqlferry, inCheckout, migrate } from '../tools/commands.js';
import { startLightCosmos } from './cosmos.js';
import { inScratch } from './peers.js';

const ROWS = 400_000;
const SCANS = ['verify', 'sync'];

/** Each table's copies take turns. The scans follow a table's last copy. */
async function measureTarget(bench, tables, to, withBuild) {
  const scans = {};
  const copiesMade = {};
  const copy = (shape, loaded) => () =>
    inScratch(async (store) => {
      const cost = await measureCopy(bench, loaded, withBuild(migrate(bench.source.server, to, loaded, store)));
      copiesMade[shape] = (copiesMade[shape] ?? 0) + 1;
      for (const scan of copiesMade[shape] === bench.repeats ? SCANS.filter(bench.wants) : []) {
        const { cpu } = await measure(withBuild(cqlferry(`${scan} ${loaded.keyspace}`, store)));
        scans[scan] = { ...scans[scan], [shape]: cpu };
      }
      return cost;
    });
  const contenders = Object.entries(tables).map(([shape, loaded]) => [shape, copy(shape, loaded)]);
  const costs = await alternate(bench.repeats, Object.fromEntries(contenders));
  const copies = Object.fromEntries(Object.entries(costs).map(([shape, { cpu }]) => [shape, cpu.median]));
  return { costs, cpuByWork: { copy: copies, ...scans } };
}

/** A table of one row shows what a run costs whatever its rows, and that is taken off. */
function ratioCells({ 'start-up': startUp, ...cpu }, rows) {
  const ofFull = cpu.full - startUp;
  const others = Object.keys(cpu).filter((shape) => shape !== 'full');
  return [((1e6 * ofFull) / rows).toFixed(1), ...others.map((shape) => ((cpu[shape] - startUp) / ofFull).toFixed(2))];
}

export async function rows(bench) {
  const count = Math.ceil(ROWS * bench.scale);
  const shapes = Object.keys(SHAPES).filter((shape) => shape !== 'full' && bench.wantsTable(shape));
  const tables = { 'start-up': await loadTable(bench, SHAPES.full, 1) };
  for (const shape of ['full', ...shapes]) tables[shape] = await loadTable(bench, SHAPES[shape], count);
  const standIn = await startLightCosmos(bench, ...Object.values(tables));
  const targets = { cosmos: standIn, cassandra: bench.target.server };
  const builds = { cqlferry: (commands) => commands };
  if (bench.earlier) builds.earlier = (commands) => inCheckout(bench.earlier, commands);

  const [costRows, ratioRows] = [[], []];
  for (const target of Object.keys(targets).filter(bench.wants)) {
    for (const build of Object.keys(builds).filter(bench.wants)) {
      console.error(`${build} into ${target}`);
      const { costs, cpuByWork } = await measureTarget(bench, tables, targets[target], builds[build]);
      for (const [shape, cost] of Object.entries(costs)) costRows.push([target, build, shape, ...costCells(cost)]);
      for (const [work, cpu] of Object.entries(cpuByWork))
        ratioRows.push([target, build, work, ...ratioCells(cpu, count)]);
    }
  }
  await standIn.stop();
  for (const loaded of Object.values(tables)) await drop(bench, loaded);
  printTable('A copy, median (least-most)', ['Target', 'Tool', 'Rows', ...COST_HEADINGS], costRows);
  printTable(
    'CPU for a row, against a full row written once',
    ['Target', 'Tool', 'Work', 'Microseconds for a full row', ...shapes],
    ratioRows,
  );
}
