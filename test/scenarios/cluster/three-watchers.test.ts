import cassandra from 'cassandra-driver';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { startCluster } from '../../rig/cassandra.js';
import { commandLine } from '../../rig/cli.js';
import { Database, range, uniqueName } from '../../rig/cql.js';
import { differences } from '../../rig/oracle.js';
import { ferry, target } from '../../rig/stage.js';
import { idList } from '../../rig/steering.js';
import { sleep, waitUntil } from '../../rig/tools.js';
import { runRealNodetool } from '../../rig/watching/nodetool.js';
import { linksOf, removeAll, watch, watchAllByCommand } from '../../rig/watching/watchers.js';

const { all, one, quorum } = cassandra.types.consistencies;
let nodes = [];
let cluster;

const succeeds = (work) => work.then(Boolean, () => false);

beforeAll(async () => {
  nodes = await startCluster([{}, {}, { durable: true }]);
  cluster = new Database(nodes[0], { queryOptions: { consistency: quorum }, protocolOptions: { port: nodes[0].port } });
  const hasPeers = async () =>
    (await cluster.rows('SELECT tokens FROM system.peers')).filter(({ tokens }) => tokens).length === 2;
  await waitUntil(hasPeers, 'the ring to form', 120_000, 500);
});

afterAll(async () => {
  await cluster?.close();
  await Promise.all(nodes.map((node) => node.stop()));
});

test('repair, cleanup and a backup tool under a steady writer end in a cut-over that scans no table', async () => {
  const keyspace = uniqueName('ks');
  const tables = `CREATE TABLE items (id int PRIMARY KEY, name text);
    CREATE TABLE events (id int, at int, name text, PRIMARY KEY (id, at))
      WITH compaction = {'class': 'LeveledCompactionStrategy'};`;
  await cluster.script(keyspace, tables, 3);
  const insertItem = `INSERT INTO ${keyspace}.items (id, name) VALUES (?, ?)`;
  const insertEvent = `INSERT INTO ${keyspace}.events (id, at, name) VALUES (?, ?, 'event')`;
  await waitUntil(
    () => succeeds(cluster.rows(`SELECT * FROM ${keyspace}.events`, [], { consistency: all })),
    'the tables',
  );
  await cluster.fill(
    insertItem,
    range(3000, (id) => [id, 'first']),
  );
  await cluster.fill(
    insertEvent,
    range(3000, (row) => [row % 500, row]),
  );
  const onEachNode = (words) => Promise.all(nodes.map((node) => runRealNodetool(node, `${words} ${keyspace}`)));
  const setReplicas = async (count) => {
    const replication = `{'class': 'SimpleStrategy', 'replication_factor': ${count}}`;
    await cluster.rows(`ALTER KEYSPACE ${keyspace} WITH replication = ${replication}`);
    await waitUntil(() => cluster.client.metadata.checkSchemaAgreement(), 'the nodes to agree');
  };
  await onEachNode('flush');
  // Each node now has rows for a cleanup to remove, and an incremental repair has to split its files.
  await setReplicas(2);

  const cli = commandLine();
  await cli(`migrate --id ${keyspace} --source ${nodes[0].url} --target ${target.url} --keyspace ${keyspace}`);
  const watcher = await watchAllByCommand(cli, nodes, keyspace);
  onTestFinished(() => watcher.kill());
  expect((await cli(`verify ${keyspace}`)).code).toBe(0);

  // One replica lacks these until the repair streams them.
  await setReplicas(1);
  await cluster.fill(
    insertItem,
    range(30, (id) => [5000 + id, 'streamed']),
  );
  await setReplicas(2);

  let isWriting = true;
  const writer = (async () => {
    for (let step = 0; isWriting; step++, await sleep(100)) {
      await cluster.rows(insertItem, [step % 60, `written ${step}`]);
      await cluster.rows(insertEvent, [step % 20, 3000 + step]);
    }
  })();
  const syncAndClearLinks = async () => {
    const read = nodes.flatMap((node) => linksOf(node, keyspace));
    const { cycles } = (await cli(`sync ${keyspace} --json`)).json();
    expect(cycles[0].scans).toEqual([]);
    removeAll(read);
  };
  try {
    for (const node of nodes) await runRealNodetool(node, `repair --full --partitioner-range ${keyspace}`);
    for (const host of cluster.client.hosts.values()) {
      const cql = `SELECT name FROM ${keyspace}.items WHERE id IN (${idList(30, 5000)})`;
      expect(await cluster.rows(cql, [], { host, consistency: one })).toHaveLength(30);
    }
    await syncAndClearLinks();
    await onEachNode('cleanup');
    await syncAndClearLinks();
    await runRealNodetool(nodes[1], `repair ${keyspace}`);
    await syncAndClearLinks();
  } finally {
    isWriting = false;
    await writer;
  }

  expect((await cli(`status ${keyspace} --json`)).json().expectedWriteStop.seconds).toBeGreaterThan(22);
  const cutover = cli(`cutover ${keyspace} --json`);
  // It reaches the replicas as late as a hint may.
  await sleep(15_000);
  await cluster.rows(insertItem, [9000, 'hinted']);
  const report = (await cutover).json();
  expect(watcher.output.stderr).not.toContain('will be scanned');
  expect(report).toMatchObject({ safe: true, proof: 'changes', verification: { scans: [] } });
  expect(report.recentCycles.flatMap(({ scans }) => scans)).toEqual([]);
  expect(report.warnings.join()).not.toMatch(/were not checked/);
  expect(await differences(cluster, target, keyspace)).toEqual([]);
}, 600_000);

test('three replicas and three watchers, with a node that is down for a while and a watcher that is killed', async () => {
  const keyspace = uniqueName('ks');
  await cluster.script(keyspace, 'CREATE TABLE items (id int PRIMARY KEY, name text);', 3);
  const readFromAll = () => cluster.rows(`SELECT * FROM ${keyspace}.items LIMIT 1`, [], { consistency: all });
  const isWhole = () => succeeds(readFromAll());
  await waitUntil(isWhole, 'every node to answer');
  await cluster.fill(
    `INSERT INTO ${keyspace}.items (id, name) VALUES (?, ?)`,
    range(3000, (id) => [id, 'first']),
  );
  const engine = ferry();
  const startWatcher = async (node) => {
    const watcher = await watch(node, engine.migrations.watchers, keyspace);
    onTestFinished(watcher.stop);
    return watcher;
  };
  const change = (name, first) =>
    cluster.script(keyspace, `UPDATE items SET name = '${name}' WHERE id IN (${idList(50, first)});`);
  const cycle = async () => {
    const { exitCode, cycles, watchers } = await engine.sync(keyspace);
    expect(exitCode).toBe(0);
    expect(await differences(cluster, target, keyspace)).toEqual([]);
    return { ...cycles[0], reason: cycles[0].scans[0]?.reason, states: watchers.map(({ state }) => state).sort() };
  };
  await engine.migrate(keyspace, { source: nodes[0].url });

  const watchers = [await startWatcher(nodes[0]), await startWatcher(nodes[1])];
  expect(await cycle()).toMatchObject({
    reason: expect.stringMatching(/127.0.0.3.* has no watcher/),
    states: ['missing', 'reporting', 'reporting'],
  });
  watchers.push(await startWatcher(nodes[2]));
  expect((await cycle()).reason).toMatch(/only now begun/);
  await change('once each', 0);
  expect(await cycle()).toMatchObject({ updates: 50, changedPartitions: 50, rowsRead: 50, scans: [] });

  await nodes[2].kill();
  const isKnownDown = () =>
    readFromAll().then(
      () => false,
      ({ message }) => /Not enough replicas/.test(message),
    );
  await waitUntil(isKnownDown, 'the others to notice', 120_000, 500);
  await change('while it is down', 100);
  expect(await cycle()).toMatchObject({
    updates: 50,
    reason: expect.stringMatching(/nodetool.* failed/),
    states: ['failing', 'reporting', 'reporting'],
  });
  // From here on the driver takes two of the nodes for one.
  await nodes[2].restart({ settings: { broadcast_rpc_address: nodes[1].host } });
  await waitUntil(isWhole, 'the node to be back', 120_000, 500);
  expect((await cycle()).reason).toMatch(/restarted|left no link/);
  expect((await engine.verify(keyspace)).exitCode).toBe(0);

  await watchers[2].stop();
  expect((await cycle()).reason).toMatch(/has not been heard from/);
  watchers[2] = await startWatcher(nodes[2]);

  await change('before the kill', 200);
  await watchers[1].kill();
  await change('after the kill', 300);
  watchers[1] = await startWatcher(nodes[1]);
  await engine.cutover(keyspace);
  const report = await engine.migrations.cutoverReport(keyspace);
  expect(report).toMatchObject({ safe: true, proof: 'changes' });
  expect(report.recentCycles[1]).toMatchObject({ updates: 100, scans: [] });
  expect(await differences(cluster, target, keyspace)).toEqual([]);
}, 600_000);
