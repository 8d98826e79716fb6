import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { range, uniqueName } from '../../rig/cql.js';
import { differences } from '../../rig/oracle.js';
import { carries, faults } from '../../rig/proxy/fault-proxy.js';
import { ferry, keyspaceOfItems, keyspaceWith, proxyTo, source, target } from '../../rig/stage.js';
import { recordTelemetry } from '../../rig/telemetry.js';
import { scratchFolder, waitUntil } from '../../rig/tools.js';

// A large machine, whose load the tests set.
const load = vi.hoisted(() => ({ busy: 0, cores: 0, idleCores: 8 }));
vi.mock('../../../src/support/machine.js', async (original) => ({
  ...(await original()),
  allowedCores: () => 2,
  spareMemory: () => 2 ** 34,
  LoadMeter: class {
    take = () => load;
  },
}));

const ROWS = 24_000;
let keyspace;

beforeAll(async () => {
  keyspace = await keyspaceOfItems(ROWS, (id) => String(id).padEnd(200, 'x'));
});

const intoCopy = (request) => ({ renameKeyspaces: { [keyspace]: uniqueName('copy') }, ...request });
const differencesOf = ({ renameKeyspaces }) =>
  differences(source, target, keyspace, { keyspace: renameKeyspaces[keyspace] });
const stepsIn = ({ open }, step) => [...open.values()].filter(({ call }) => call.name === step).length;

/** A proxy that answers no request of this kind until `release` is called. */
async function holding(database, kind, isHolding = () => true) {
  const gate = { held: 0 };
  const released = new Promise((resolve) => Object.assign(gate, { release: resolve }));
  const proxy = await proxyTo(database, (call) => {
    if (call.kind !== kind || !isHolding()) return undefined;
    gate.held++;
    return released;
  });
  onTestFinished(() => gate.release());
  return Object.assign(gate, { url: proxy.url });
}

test('three processes get twelve lanes and one window of requests, and report to one telemetry', async () => {
  const [emitted, writes] = [recordTelemetry(), await holding(target, 'write')];
  const lanes = new Set();
  const deliver = ({ name, input }, run) => {
    if (name === 'claim') lanes.add(input.lane);
    return run();
  };
  const engine = ferry({ workers: { count: 3 }, deliver });
  const request = intoCopy({ target: writes.url });
  await engine.start(keyspace, request);
  // A third of the window of 64 is 21.
  await waitUntil(
    () => writes.held >= 63 && engine.workers.pool.workers.every((worker) => stepsIn(worker, 'extract') === 0),
  );
  const { held } = writes;
  writes.release();

  expect(await engine.ended(keyspace)).toMatchObject({ exitCode: 0, rowsWritten: ROWS });
  expect(held).toBeLessThanOrEqual(64);
  expect(lanes.size).toBe(12);
  expect(await differencesOf(request)).toEqual([]);
  const { customMetrics, dependencies } = await emitted();
  const written = customMetrics.filter(({ name }) => name === 'cqlferry.rows.written');
  expect(written.reduce((sum, { value }) => sum + value, 0)).toBe(ROWS);
  const { ranges } = (await engine.migrations.status(keyspace)).tables[0];
  const loads = dependencies.filter(({ name }) => name === 'cqlferry.load');
  expect(new Set(loads.map(({ attributes }) => attributes.range)).size).toBe(ranges.total);
});

test('the shares of a limit add up to one, and a killed worker gives up its own', async () => {
  const engine = ferry({ workers: { count: 3 } });
  await engine.start(keyspace, intoCopy({ maxSourceRowsPerSecond: 30 }));
  const dividedEvenly = async (dead) => {
    const present = Object.values((await engine.engine.files(keyspace).workers.read())?.present ?? {});
    expect(present.reduce((sum, { share }) => sum + share, 0)).toBeLessThan(1.001);
    return present.length === 3 && present.every(({ share, process }) => share > 0.33 && process.pid !== dead);
  };
  await waitUntil(dividedEvenly);
  const [{ child }] = engine.workers.pool.workers;
  child.kill('SIGKILL');
  await waitUntil(() => dividedEvenly(child.pid));
  await engine.migrations.pause(keyspace);
  expect(await engine.ended(keyspace)).toMatchObject({ state: 'paused' });
});

test('the limit on rejected rows holds for all workers together', async () => {
  // About 15 rows of each range, so no range passes the limit alone.
  const refusing = await proxyTo(
    target,
    (call) => call.kind === 'write' && carries(call, '00x') && faults.refuse('Bad'),
  );
  const request = intoCopy({ target: refusing.url, maxRejectedRows: 50 });
  expect(await ferry({ workers: { count: 2 } }).migrate(keyspace, request)).toMatchObject({
    exitCode: 3,
    error: expect.stringContaining('More than 50 rows were rejected'),
  });
});

test('a worker that keeps dying ends the run with a clear error, and one process goes on', async () => {
  const program = join(scratchFolder('worker'), 'dying.mjs');
  writeFileSync(
    program,
    `process.on('message', ({ kind }) => kind === 'call' && process.kill(process.pid, 'SIGKILL'));`,
  );
  const [engine, request] = [ferry({ workers: { count: 2, program } }), intoCopy()];
  expect(await engine.migrate(keyspace, request)).toMatchObject({
    state: 'failed',
    exitCode: 3,
    error: expect.stringMatching(/died 3 times over one range, last with signal SIGKILL; .* --workers 1/),
  });
  expect(await ferry({ store: engine.store }).resume(keyspace)).toMatchObject({ exitCode: 0, rowsWritten: ROWS });
});

test('left to itself, a run gets a worker once its process is the bottleneck', async () => {
  const small = await keyspaceWith('CREATE TABLE t (k int PRIMARY KEY);\nINSERT INTO t (k) VALUES (1);');
  const engine = ferry({ workers: { count: 'auto' } });
  expect(await engine.migrate(small)).toMatchObject({ exitCode: 0 });
  expect(engine.workers.pool.size).toBe(1);

  const { pool } = engine.workers;
  const reads = await holding(source, 'read', () => pool.openCalls > 0);
  const request = intoCopy({ source: reads.url });
  Object.assign(load, { busy: 1, cores: 1 });
  await engine.start(keyspace, request);
  await waitUntil(() => pool.size === 2);
  const run = vi.spyOn(pool.workers[0], 'run');
  reads.release();
  expect(await engine.ended(keyspace)).toMatchObject({ exitCode: 0, rowsWritten: ROWS });
  expect(run).toHaveBeenCalled();
});

test("a file's parts are read by one process, and loaded by both", async () => {
  const into = await keyspaceWith('CREATE TABLE t (k int PRIMARY KEY, v text);', target);
  const file = join(scratchFolder('import'), 'rows.csv');
  writeFileSync(file, [...range(4000, (k) => `${k},${'x'.repeat(300)}\n`)].join(''));
  const engine = ferry({ workers: { count: 2 } });
  const request = { target: target.url, tables: [`${into}.t`], import: { files: [file] }, maxStagedMegabytes: 1 };
  const { id } = await engine.migrations.start(request);
  const run = vi.spyOn(await waitUntil(() => engine.workers.pool.workers[0]), 'run');
  expect(await engine.ended(id)).toMatchObject({ exitCode: 0, rowsWritten: 4000 });
  expect(new Set(run.mock.calls.map(([{ name }]) => name))).toEqual(new Set(['load']));
});
