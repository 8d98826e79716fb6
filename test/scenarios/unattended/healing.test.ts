import { expect, test } from 'vitest';
import { connectToApp } from '../../../src/client/app-client.js';
import { RESTART_RULES, restartDueAt } from '../../../src/model/timer-rules.js';
import { commandLine } from '../../rig/cli.js';
import { httpClient } from '../../rig/http.js';
import { differences } from '../../rig/oracle.js';
import { faults } from '../../rig/proxy/fault-proxy.js';
import { app, ferry, HASTY_CLOCK, keyspaceOfItems, proxyTo, source, target } from '../../rig/stage.js';
import { sleep, waitUntil } from '../../rig/tools.js';

const AT_ONCE = { ...RESTART_RULES, firstWaitMs: 0 };
const NEVER = new Promise(() => undefined);

async function started(options = {}, request = {}) {
  const keyspace = await keyspaceOfItems(600);
  const server = await app({ clock: HASTY_CLOCK, restartRules: AT_ONCE, ...options });
  const [api, files] = [httpClient(server.url), server.engine.files('m')];
  const { body } = await api.post('migrations', {
    id: 'm',
    source: 'source',
    target: 'target',
    keyspaces: [keyspace],
    ...request,
  });
  return { ...server, api, files, keyspace, first: body };
}

/** Makes the run and its heartbeat this much older, once its workers have fallen silent. */
async function ageBy(files, minutes) {
  await waitUntil(async () => Object.keys((await files.workers.read())?.present ?? { yet: 0 }).length === 0);
  const then = Date.now() - 60_000 * minutes;
  await files.workers.update((workers) => ({ ...workers, seenAt: then }));
  await files.record.update((record) => ({
    ...record,
    run: { ...record.run, startedAt: new Date(then).toISOString() },
  }));
}

/** A `deliver` under which the first load is never heard of again. */
function losingFirstLoad() {
  let isLost = false;
  return ({ name }, run) => {
    if (name !== 'load' || isLost) return run();
    isLost = true;
    return NEVER;
  };
}

test('a lane that fails in a replay is replaced, and takes up its range', async () => {
  const keyspace = await keyspaceOfItems(600);
  const calls = [];
  const deliver = (call, run) => run().finally(() => calls.push(call.name));
  let failures = 0;
  const failsReplay = (name) => name === 'lane' && calls.at(-1) === 'extract' && calls.push('failure') && ++failures;
  const status = await ferry({ deliver, failsReplay: (name) => failures < 1 && failsReplay(name) }).migrate(keyspace, {
    lanes: 1,
  });
  expect(status).toMatchObject({ exitCode: 0, rowsWritten: 600, restarts: undefined });
  expect(calls.slice(calls.indexOf('failure') + 1).slice(0, 3)).toEqual(['claim', 'extract', 'load']);
  expect(await differences(source, target, keyspace)).toEqual([]);
});

test('a parent that fails in a replay is restarted, and whoever follows its run sees the end', async () => {
  let replays = 0;
  const { api, url, first, keyspace } = await started({
    failsReplay: (name) => name === 'migration' && ++replays === 5,
  });
  await api.until('m', ({ exitCode }) => exitCode === 0);
  const status = await connectToApp(url).status('m', { run: first.run });
  expect(status).toMatchObject({
    exitCode: 0,
    rowsWritten: 600,
    restarts: { count: 1, recent: [{ cause: 'orchestration' }] },
  });
  expect(status.instanceId).not.toBe(first.instanceId);
  expect(JSON.stringify(status)).not.toMatch(/deterministic|orchestrator/i);
  expect(await differences(source, target, keyspace)).toEqual([]);
});

test('restarts have a limit, also when every lane keeps failing', async () => {
  const { api } = await started(
    { failsReplay: (name) => name === 'lane', restartRules: { ...AT_ONCE, mostInARow: 2 } },
    { lanes: 2 },
  );
  await api.until('m', ({ restarts, state }) => restarts?.count === 2 && state === 'failed');
  await sleep(2500);
  const { body } = await api.get('migrations/m');
  expect(body).toMatchObject({
    state: 'failed',
    restarts: { count: 2 },
    error: expect.stringContaining('orchestration died'),
  });
});

test('restarts back off, and begin afresh after a run that has worked for long', () => {
  const waitOf = (passingCause, inARow, ranMinutes = 1) => {
    const [startedAt, stoppedAt] = [-ranMinutes * 60_000, 0].map((time) => new Date(time).toISOString());
    return (
      restartDueAt({
        run: { owner: {}, request: {}, startedAt, restart: { inARow }, result: { passingCause, stoppedAt } },
      }) / 60_000
    );
  };
  expect([0, 1, 2, 3, 9].map((inARow) => waitOf('process', inARow))).toEqual([0, 1, 2, 4, 30]);
  expect([waitOf('outage', 0), waitOf('process', 10), waitOf('process', 10, 30), waitOf(undefined, 0)]).toEqual([
    1,
    NaN,
    0,
    NaN,
  ]);
});

test('a run that has been silent for ten minutes is terminated and restarted', async () => {
  const { api, files, host, first } = await started({ deliver: losingFirstLoad() }, { lanes: 1 });
  await ageBy(files, 9);
  expect((await api.get('migrations/m')).body.state).toBe('running');
  await ageBy(files, 11);
  expect(await api.until('m', ({ exitCode }) => exitCode === 0)).toMatchObject({
    restarts: { recent: [{ cause: 'silence' }] },
  });
  expect([first.instanceId, `${first.instanceId}-p1-l0`].map((id) => host.statusOf(id))).toEqual([
    'Terminated',
    'Terminated',
  ]);
});

test.each([
  ['resume', { state: 'completed', rowsWritten: 600 }],
  ['cancel', { state: 'cancelled' }],
  ['clean', { state: 'cancelled', cleaned: true }],
])('%s works on a run that is stuck', async (action, ending) => {
  const { api, files, host } = await started({ deliver: losingFirstLoad() }, { lanes: 1 });
  await ageBy(files, 3);
  expect((await api.post(`migrations/m/${action}`)).status).toBeLessThan(300);
  expect(await api.ended('m')).toMatchObject(ending);
  await host.whenIdle();
});

test('a terminated orchestration counts as paused, its lanes stop, and only a resume continues it', async () => {
  const { api, host, first, keyspace } = await started({}, { maxSourceRowsPerSecond: 40, maxStagedMegabytes: 1 });
  await api.until('m', ({ phase }) => phase === 'copy');
  host.terminate(first.instanceId);
  await host.whenIdle();
  await sleep(2500);
  const { body } = await api.get('migrations/m');
  expect(body).toMatchObject({ run: first.run, state: 'paused', error: expect.stringContaining('terminated') });
  expect(await target.count(`${keyspace}.items`)).toBeLessThan(600);
  await api.call('PATCH', 'migrations/m', { maxSourceRowsPerSecond: null });
  await api.post('migrations/m/resume');
  expect(await api.ended('m')).toMatchObject({ exitCode: 0, rowsWritten: 600 });
});

test('an outage is followed by a restart, unless a person pauses; a lasting failure is not', async () => {
  let isDown = true;
  const deliver = ({ name }, run) => (name === 'load' && isDown ? Promise.reject(new Error('away')) : run());
  const waiting = await started({ deliver, restartRules: RESTART_RULES });
  expect(await waiting.api.ended('m')).toMatchObject({ state: 'failed', restartAt: expect.any(String) });
  const { body: paused } = await waiting.api.post('migrations/m/pause');
  expect([paused.state, paused.restartAt]).toEqual(['paused', undefined]);

  const healing = await started({ deliver });
  await healing.api.until('m', ({ restarts }) => restarts);
  isDown = false;
  expect((await healing.api.until('m', ({ exitCode }) => exitCode === 0)).restarts.recent[0].cause).toBe('outage');

  const proxy = await proxyTo(target, ({ kind }) => kind === 'write' && faults.refuse('Never'));
  const refused = await started({ env: { CQLFERRY_CONNECTION_TARGET: proxy.url } }, { maxRejectedRows: 0 });
  const status = await refused.api.ended('m');
  expect([status.state, status.restartAt]).toEqual(['failed', undefined]);
});

test('after a kill, serve takes up its own run and not that of the command line', async () => {
  const [served, own] = [await keyspaceOfItems(600), await keyspaceOfItems(600)];
  const cli = commandLine({ env: { CQLFERRY_CONNECTION_OLD: source.url, CQLFERRY_CONNECTION_NEW: target.url } });
  const killed = await cli.serve();
  const command = cli.start(
    `migrate --source old --target new --keyspace ${own} --id own --max-source-rows-per-second 5`,
  );
  const request = { id: 'served', source: 'old', target: 'new', keyspaces: [served], maxSourceRowsPerSecond: 5 };
  await httpClient(killed.url).post('migrations', request);
  for (const id of ['served', 'own']) await httpClient(killed.url).until(id, ({ phase }) => phase === 'copy');
  for (const each of [killed, command]) each.kill();
  await Promise.all([killed.ended, command.ended]);

  await cli('limit served --max-source-rows-per-second 100000');
  const server = await cli.serve();
  const api = httpClient(server.url);
  expect(await api.until('served', ({ exitCode }) => exitCode === 0)).toMatchObject({
    restarts: { recent: [{ cause: 'process' }] },
  });
  expect((await cli('status served')).stdout).toMatch(
    /orchestration served-.*restarted it 1 time, .*its process had died/s,
  );
  const { body } = await api.get('migrations/own');
  expect([body.state, body.restartAt, body.restarts]).toEqual(['failed', undefined, undefined]);
  server.kill();
});
