// When a watcher ends, and what it costs while it waits.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { connectWatcherToApp } from '../../../src/client/app-client.js';
import { Engine } from '../../../src/control/engine/engine.js';
import { IDLE_POLL_MS, Watchers } from '../../../src/control/watchers.js';
import { openStore } from '../../../src/store/open.js';
import { startBlobProxy } from '../../rig/proxy/blob-proxy.js';
import { app, ferry, keyspaceOfItems, servers, source, stoppedAfterTest } from '../../rig/stage.js';
import { sleep, waitUntil } from '../../rig/tools.js';
import { playedNodes, watchVia } from '../../rig/watching/played-nodes.js';
import { watch } from '../../rig/watching/watchers.js';

const JSON_TYPE = { 'content-type': 'application/json' };
const OTHER_PAGES = [
  [404, {}, ''],
  [404, JSON_TYPE, '{"status":404,"detail":"Not Found"}'],
  [403, { 'content-type': 'text/html' }, '<h1>This web app is stopped.</h1>'],
  [200, { 'content-type': 'text/html' }, '<h1>Your app is up and running.</h1>'],
  [200, JSON_TYPE, '{"isOver":"yes"}'],
  [302, { location: '/login' }, ''],
];

/** Stands in front of an app. `choose` may give a page to answer with, or another address to pass a request on to. */
async function frontOf({ url }) {
  const front = { requests: [], choose: () => undefined };
  const server = createServer(async (request, response) => {
    const { method } = request;
    front.requests.push(request.url);
    const chosen = front.choose(request.url) ?? request.url;
    if (Array.isArray(chosen)) return response.writeHead(chosen[0], chosen[1]).end(chosen[2]);
    try {
      const body = method === 'POST' ? await buffer(request) : undefined;
      const real = await fetch(url + chosen, { method, body, headers: JSON_TYPE });
      response.writeHead(real.status, JSON_TYPE).end(await real.text());
    } catch {
      response.destroy();
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return Object.assign(front, { api: connectWatcherToApp(`http://127.0.0.1:${server.address().port}`) });
}

async function copied(options) {
  const [id, engine] = [await keyspaceOfItems(1), ferry(options)];
  await engine.migrate(id);
  return { id, engine };
}

async function countedBlobStore() {
  const requests = [];
  const proxy = stoppedAfterTest(await startBlobProxy(servers.azurite, ({ url }) => void requests.push(url)));
  return { requests, store: await openStore(proxy.connectionString) };
}

test('only the app itself can say that a migration is unknown or over', async () => {
  const front = await frontOf(await app());
  for (const page of OTHER_PAGES) {
    front.choose = () => page;
    for (const call of [() => front.api.round('shop', 0), () => front.api.heartbeat('shop', { nodes: [] })])
      await expect(call()).rejects.toMatchObject({ name: 'AppUnavailableError' });
  }
  front.choose = () => undefined;
  await expect(watchVia(front.api, 'mistyped', [playedNodes(1)[0].via])).rejects.toMatchObject({
    name: 'NotFoundError',
  });
});

test('a watcher waits out a bare 404, at its start and later, and ends once the migration is deleted', async () => {
  const { id, engine } = await copied();
  const front = await frontOf(await app({ store: engine.store }));
  const refuseFor = async (requests) => {
    const enough = front.requests.length + requests;
    front.choose = () => OTHER_PAGES[0];
    await waitUntil(() => front.requests.length >= enough, 'the watcher to try again');
    front.choose = () => undefined;
  };
  const [watcher] = await Promise.all([watch(source.server, front.api, id), refuseFor(2)]);
  await Promise.all([engine.sync(id), refuseFor(3)]);
  await engine.sync(id);
  expect((await engine.sync(id)).cycles[0]).toMatchObject({ scans: [] });
  expect(watcher.said.join()).toMatch(/answered 404.*Trying again/);

  await engine.migrations.delete(id);
  expect(await watcher.ended).toBe(true);
});

test('a process that follows ten nodes makes less than one request a second, from just after a round', async () => {
  const { id, engine } = await copied({ store: await openStore(servers.azurite.connectionString) });
  const direct = await countedBlobStore();
  const server = await app({ store: engine.store });
  const [front, oldFront] = [await frontOf(server), await frontOf(server)];
  // An app of release 40b15aa has no route for heartbeats, and does not wait for a round.
  oldFront.choose = (url) => (url.endsWith('/heartbeat') ? OTHER_PAGES[0] : url.replace(/&wait=\d+/, ''));
  const nodes = playedNodes(20).map(({ via }) => via);
  await watchVia(new Watchers(new Engine(direct.store), IDLE_POLL_MS.watcher), id, nodes.slice(0, 10));
  await watchVia(front.api, id, nodes.slice(10));
  onTestFinished((await watch(source.server, oldFront.api, id)).stop);
  await engine.sync(id);
  const { changes } = engine.engine.files(id);
  const haveAnswered = async () => (await changes.readWatchers()).every((each) => each.answered && 'linkBytes' in each);
  await waitUntil(haveAnswered, 'all to answer', 120_000, 200);

  // A busy machine only lowers these rates.
  const counters = [direct, front, oldFront];
  for (const { requests } of counters) requests.length = 0;
  const startedAt = Date.now();
  await sleep(21_000);
  const rateOf = (requests) => (1000 * requests.length) / (Date.now() - startedAt);
  expect(counters.map(({ requests }) => rateOf(requests)).filter((rate) => rate >= 1)).toEqual([]);
  const areAllAlive = async () => (await changes.readWatchers()).every(({ seenAt }) => Date.parse(seenAt) > startedAt);
  await waitUntil(areAllAlive, 'a sign of life from each', 120_000, 200);
});

test('polls share their reads, hurry only during a cut-over, and end with the engine', async () => {
  const { id, engine } = await copied({ store: await openStore(servers.azurite.connectionString) });
  const files = engine.engine.files(id);
  const { store, requests } = await countedBlobStore();
  const reader = new Engine(store);
  // Unless it hurries, it reads nothing more within this test's time.
  const watchers = new Watchers(reader, 3_600_000);
  const { run } = await files.record.read();
  const cuttingOver = { ...run, number: 2, request: { kind: 'cutover', options: {} }, result: undefined };
  await files.record.update((record) => ({ ...record, run: cuttingOver }));
  const poll = (known) => watchers.round(id, known, { seconds: 60, signal: reader.closing });

  for (const round of [1, 2, 3]) {
    const [startedAt, before] = [Date.now(), requests.length];
    const polls = Promise.all(Array.from({ length: 100 }, () => poll(round - 1)));
    await files.changes.request.write({ round, tables: [] });
    expect(new Set((await polls).map((answer) => answer.round))).toEqual(new Set([round]));
    expect(requests.length - before).toBeLessThan(4 + (Date.now() - startedAt) / 40);
  }
  const open = poll(3);
  await reader.close();
  expect(await open).toEqual({ round: 3 });
});

test('an earlier watcher is not held by the wait that it asks of every request', async () => {
  const { id, engine } = await copied();
  const server = await app({ store: engine.store });
  const get = (query) =>
    fetch(`${server.url}/api/migrations/${id}/round?${query}`, { headers: { prefer: 'wait=200' } });
  const waiting = get('after=0&wait=60').then((response) => response.json());
  expect(await (await get('after=0')).json()).toEqual({ round: 0 });
  await engine.engine.files(id).changes.request.write({ round: 7, tables: [] });
  expect(await waiting).toEqual({ round: 7, tables: [] });
  expect((await get('wait=61')).status).toBe(400);
});
