// What a scenario works with: the shared servers, and helpers that clean up after the test.

import { afterAll, inject, onTestFinished } from 'vitest';
import { Engine } from '../../src/control/engine/engine.js';
import { check } from '../../src/control/engine/inspections.js';
import { embed } from '../../src/embedding/embedded.js';
import { startServer } from '../../src/embedding/server.js';
import { FolderStore } from '../../src/store/folder-store.js';
import { killChildren } from './child.js';
import { startCosmos } from './cosmos/simulator.js';
import { applicationOf, Database, range, uniqueName } from './cql.js';
import { startDualWriteProxy } from './proxy/dual-write-proxy.js';
import { startFaultProxy } from './proxy/fault-proxy.js';
import { scratchFolder, sleep } from './tools.js';

const shared = (server) => new Database({ ...server, isShared: true });

export const servers = inject('servers');
export const source = shared(servers.source);
/** Cassandra 3.11. */
export const oldSource = shared(servers.oldSource);
export const target = shared(servers.target);
export const randomTarget = shared(servers.randomTarget);
// A test worker is ended without an exit event.
afterAll(killChildren);
afterAll(() => Promise.all([source, oldSource, target, randomTarget].map((database) => database.close())));

/** Durable timers and back-offs pass at once. */
export const HASTY_CLOCK = { now: () => Date.now(), sleep: (milliseconds) => sleep(Math.min(milliseconds, 30)) };

/** Makes a keyspace with a name of its own on the source, and runs the statements in it. */
export async function keyspaceWith(statements, database = source) {
  const keyspace = uniqueName('ks');
  await database.script(keyspace, statements);
  return keyspace;
}

/** A keyspace whose table `items` has this many rows, each in a partition of its own. */
export async function keyspaceOfItems(rows, text = (id) => `item ${id}`) {
  const keyspace = await keyspaceWith('CREATE TABLE items (id int PRIMARY KEY, name text);');
  await source.fill(
    `INSERT INTO ${keyspace}.items (id, name) VALUES (?, ?)`,
    range(rows, (id) => [id, text(id)]),
    Math.ceil(20_000 / (400 + text(0).length)),
  );
  return keyspace;
}

export function stoppedAfterTest(server, afterTest = onTestFinished) {
  afterTest(() => server.stop());
  return server;
}

export async function proxyTo(database, choose) {
  return stoppedAfterTest(await startFaultProxy(database.server, choose));
}

/** A dual-write proxy in front of both sides. Its `application` is a database whose client goes through it. */
export async function dualWrites(sides = { source, target }, { afterTest = onTestFinished, ...options } = {}) {
  // A side is a database, or a simulator.
  const serverOf = (side) => side.server ?? side;
  const proxy = await startDualWriteProxy({ source: serverOf(sides.source), target: serverOf(sides.target) }, options);
  proxy.application = applicationOf(proxy);
  afterTest(() => proxy.application.close().then(proxy.stop));
  return proxy;
}

export async function simulator(options = {}, backend = target, afterTest = onTestFinished) {
  return stoppedAfterTest(await startCosmos(backend.server, { ruPerSecond: 1_000_000, ...options }), afterTest);
}

/** The engine in this process. Each call gives the status once its operation has ended. */
export function ferry({ store = new FolderStore(scratchFolder('store')), env = {}, ...options } = {}) {
  if (options.workers) options.workers = { store: store.location, ...options.workers };
  // Tests that run at the same time each have to bring their own.
  const { afterTest = onTestFinished, ...embedding } = options;
  const engine = new Engine(store, env);
  const { migrations, host, workers } = embed(engine, { clock: HASTY_CLOCK, ...embedding });
  afterTest(() => Promise.all([workers?.close(), engine.close()]));
  const ended = async (id) => {
    await host.whenIdle();
    return migrations.status(id);
  };
  const operation = (name) => async (id, options) => ended((await migrations[name](id, options)).id);
  const requestFor = (keyspace, request) => ({
    id: keyspace,
    source: source.url,
    target: target.url,
    keyspaces: [keyspace],
    ...request,
  });
  const start = (keyspace, request) => migrations.start(requestFor(keyspace, request));
  return {
    ...{ store, engine, workers, migrations, ended, start },
    plan: (keyspace, request) => migrations.plan(requestFor(keyspace, request)),
    check: (url) => check(engine, { target: url }, { signal: new AbortController().signal, announce: () => undefined }),
    /** The migration's id is the keyspace's name. */
    migrate: async (keyspace, request) => ended((await start(keyspace, request)).id),
    ...Object.fromEntries(['resume', 'verify', 'sync', 'cutover', 'recopy'].map((name) => [name, operation(name)])),
  };
}

/** The whole app in this process, with the connections `source` and `target`. */
export async function app({ store = new FolderStore(scratchFolder('store')), env = {}, ...options } = {}) {
  const engine = new Engine(store, {
    CQLFERRY_CONNECTION_SOURCE: source.url,
    CQLFERRY_CONNECTION_TARGET: target.url,
    ...env,
  });
  const server = await startServer(engine, { address: '127.0.0.1', port: 0, ...options });
  onTestFinished(() => server.stop().then(() => engine.close()));
  return { ...server, store, engine };
}

/** Runs every activity twice at the same time, as Azure may. */
export async function deliverTwice(_call, run) {
  const [first, second] = await Promise.allSettled([run(), run()]);
  if (first.status === 'rejected' && second.status === 'rejected') throw first.reason;
  return (second.status === 'fulfilled' ? second : first).value;
}

export async function keysIn(store, folder) {
  return (await store.list(folder, { limit: 5000 })).keys;
}
