// The write stop: a cut-over with a watcher and an earlier verification, on small partitions and on a time series.
import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { cleanEnvironment, commandLine, MAIN } from '../../test/rig/cli.js';
import { range } from '../../test/rig/cql.js';
import { startFaultProxy } from '../../test/rig/proxy/fault-proxy.js';
import { parseRows } from '../../test/rig/proxy/wire.js';
import { nodetoolOf } from '../../test/rig/watching/nodetool.js';
import { watchByCommand } from '../../test/rig/watching/watchers.js';
import { alternate, measure, measureCopy, summarise } from '../measure.js';
import { COST_HEADINGS, costCells, printTable, ratio } from '../report.js';
import { drop, loadTable, TABLES } from '../tables.js';
import { inScratch } from './peers.js';

const CHANGED_PARTITIONS = 1000;
const ROWS_IN_A_SERIES = 10_000;

/** One row changes in each of some partitions of four rows, which lie all over the ring. */
function lines(rows) {
  const count = Math.min(CHANGED_PARTITIONS, Math.ceil(rows / 100));
  const step = Math.floor(rows / 4 / count);
  return {
    rows,
    definition: TABLES.lines,
    keysFor: (run) => [...range(count, (position) => position * step + (run % step))],
    write: (table, run) => `UPDATE ${table} SET quantity = ${run} WHERE k = ? AND line = 0`,
    written: (run) => `line = 0 AND quantity = ${run}`,
  };
}

/** Each partition gets a new row. */
function series(rows) {
  const [[insert, valuesOf]] = Object.entries(TABLES.series.writes);
  const timeOf = (step) => 1_700_000_000_000 + 1000 * step;
  const rowAt = (row) => [
    Math.floor(row / ROWS_IN_A_SERIES),
    timeOf(row % ROWS_IN_A_SERIES),
    ...valuesOf(row).slice(2),
  ];
  const newTime = (run) => timeOf(ROWS_IN_A_SERIES + run);
  return {
    rows,
    definition: { ...TABLES.series, writes: { [insert]: rowAt } },
    keysFor: () => [...range(Math.ceil(rows / ROWS_IN_A_SERIES), (k) => k)],
    write: (table, run) => `INSERT INTO ${table} (k, at, temperature, status) VALUES (?, ${newTime(run)}, 20, 'new')`,
    written: (run) => `at = ${newTime(run)}`,
  };
}

/** One table with its migration and its watcher. The source has a name, so that one run can go through a proxy. */
class Scene {
  runs = 100;

  constructor(bench, workload, store, main = MAIN) {
    Object.assign(this, { bench, workload, store, main });
  }

  environment(sourceUrl = this.bench.source.url) {
    return { CQLFERRY_STORE: this.store, CQLFERRY_CONNECTION_OLD: sourceUrl };
  }

  command(args, sourceUrl) {
    const options = { env: cleanEnvironment(this.environment(sourceUrl)) };
    return [{ command: process.execPath, args: [this.main, ...args.split(' ')], options }];
  }

  /** Copies the table, starts its watcher, and verifies it. */
  async prepare() {
    const { bench, workload, main } = this;
    this.loaded = await loadTable(bench, workload.definition, workload.rows);
    const id = this.loaded.keyspace;
    const migrate = this.command(`migrate --source old --target ${bench.target.url} --keyspace ${id} --id ${id}`);
    this.copy = summarise([await measureCopy(bench, this.loaded, migrate)]);
    await nodetoolOf(bench.source.server).setBackups(true);
    this.cli = commandLine({ env: this.environment(), main });
    this.watcher = await watchByCommand(this.cli, bench.source.server, id);
    this.verification = summarise([await measure(this.command(`verify ${id}`))]);
  }

  async cutOver(sourceUrl) {
    const { bench, workload, store } = this;
    const { table, keyspace: id } = this.loaded;
    const run = this.runs++;
    const keys = workload.keysFor(run);
    await bench.source.fill(
      workload.write(table, run),
      keys.map((k) => [k]),
    );
    // Only a migration that has not switched yet has a forecast.
    const { expectedWriteStop } = this.first ? {} : (await this.cli(`status ${id} --json`)).json();
    const cost = await measure(this.command(`cutover ${id} --after-cutover --report ${store}`, sourceUrl));
    this.first ??= { forecast: expectedWriteStop.seconds, seconds: cost.wall };

    const arrived = `SELECT count(*) AS n FROM ${table} WHERE k IN ? AND ${workload.written(run)} ALLOW FILTERING`;
    const [{ n }] = await bench.target.rows(arrived, [keys]);
    const report = JSON.parse(readFileSync(join(store, `cutover-${id}.json`), 'utf8'));
    if (n.toNumber() !== keys.length || report.proof !== 'changes') throw new Error('The cut-over did not go by keys');
    return cost;
  }

  /** One more cut-over, in which a proxy counts the rows that the source sends. */
  async countSourceRows() {
    let rows = 0;
    const proxy = await startFaultProxy(this.bench.source.server, ({ kind }) => async (call) => {
      const response = await call.forward();
      if (kind === 'read') rows += parseRows(response).rows;
      return response;
    });
    await this.cutOver(proxy.url).finally(proxy.stop);
    return rows;
  }

  async close() {
    this.watcherMemory = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${this.watcher.pid}/status`, 'utf8'))[1] / 1024;
    this.watcher.kill();
    await drop(this.bench, this.loaded);
  }
}

/** The scenes take turns. */
async function play(bench, scenes) {
  for (const scene of Object.values(scenes)) await scene.prepare();
  const contenders = Object.entries(scenes).map(([name, scene]) => [name, () => scene.cutOver()]);
  const costs = await alternate(bench.repeats, Object.fromEntries(contenders));
  for (const [name, scene] of Object.entries(scenes)) {
    Object.assign(scene, { cutover: costs[name], sourceRows: await scene.countSourceRows() });
    await scene.close();
  }
  return scenes;
}

async function playAll(bench, store) {
  const rows = Math.ceil(TABLES.lines.rows * bench.scale);
  const scene = (workload, main) => new Scene(bench, workload, store, main);
  const narrow = { lines: scene(lines(rows)) };
  if (bench.wantsTable('tenfold')) narrow.tenfold = scene(lines(10 * rows));
  if (bench.earlier) narrow.earlier = scene(lines(rows), resolve(bench.earlier, 'dist/cli/main.js'));
  return {
    ...(bench.wantsTable('series') && (await play(bench, { series: scene(series(10 * rows)) }))),
    ...(bench.wantsTable('lines') && (await play(bench, narrow))),
  };
}

export async function cutover(bench) {
  const nodetool = nodetoolOf(bench.source.server);
  const wereBackupsOn = await nodetool.areBackupsOn();
  const scenes = await inScratch((store) => playAll(bench, store));
  await nodetool.setBackups(wereBackupsOn);

  const named = Object.entries(scenes);
  const costs = named.flatMap(([name, scene]) =>
    ['copy', 'verification', 'cutover'].map((run) => [name, scene.loaded.rows, run, ...costCells(scene[run])]),
  );
  printTable('Median (least-most)', ['Table', 'Rows', 'Run', ...COST_HEADINGS], costs);
  const figures = {
    'Against the first copy': ({ cutover, copy }) => (cutover.wall.median / copy.wall.median).toFixed(3),
    "Source rows read / the table's": ({ sourceRows, loaded }) => (sourceRows / loaded.rows).toFixed(4),
    'Forecast / the first stop': ({ first }) => `${first.forecast} s / ${first.seconds.toFixed(1)} s`,
    "The watcher's peak MB": ({ watcherMemory }) => watcherMemory.toFixed(0),
    ...(scenes.lines && { 'Against that of lines': ({ cutover }) => ratio(cutover, scenes.lines.cutover) }),
  };
  const rows = Object.entries(figures).map(([name, figure]) => [name, ...named.map(([, scene]) => figure(scene))]);
  printTable('The cut-over', ['Figure', ...Object.keys(scenes)], rows);
}
