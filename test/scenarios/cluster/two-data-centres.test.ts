import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import cassandra from 'cassandra-driver';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { startCluster } from '../../rig/cassandra.js';
import { commandLine } from '../../rig/cli.js';
import { Database, range, uniqueName } from '../../rig/cql.js';
import { differences } from '../../rig/oracle.js';
import { ferry, keyspaceOfItems, source, target } from '../../rig/stage.js';
import { waitUntil } from '../../rig/tools.js';

const DATA_CENTERS = ['east', 'east', 'east', 'west'];
const TABLE = 'CREATE TABLE items (id int PRIMARY KEY, name text);';
// A node lists its hints for one that is down only once their file is full.
const SMALL_HINT_FILES = { max_hints_file_size: '1MiB', hints_flush_period: '200ms' };

let hinted;
let nodes = [];
let cluster;

beforeAll(async () => {
  nodes = await startCluster(DATA_CENTERS.map((dataCenter) => ({ dataCenter, settings: SMALL_HINT_FILES })));
  const seesAll = async (node) => {
    const database = new Database(node);
    const isReady = await database
      .rows('SELECT * FROM system.peers')
      .then((peers) => peers.filter(({ tokens }) => tokens).length === nodes.length - 1);
    await database.close();
    return isReady;
  };
  for (const node of nodes) await waitUntil(() => seesAll(node), 'the ring to form', 120_000, 500);
  cluster = new Database(nodes[0], { queryOptions: { consistency: cassandra.types.consistencies.all } });
});

afterAll(async () => {
  await cluster?.close();
  await Promise.all(nodes.map((node) => node.stop()));
});

test('a target gets up to three replicas in each data centre by default, and an exact copy', async () => {
  const keyspace = await keyspaceOfItems(2000);
  expect(await ferry().migrate(keyspace, { target: nodes[1].url, verify: true })).toMatchObject({ exitCode: 0 });
  const [{ replication }] = await cluster.rows(
    `SELECT replication FROM system_schema.keyspaces WHERE keyspace_name = '${keyspace}'`,
  );
  expect(replication).toMatchObject({ east: '3', west: '1' });
  expect(await differences(source, cluster, keyspace)).toEqual([]);
});

/** How many reads of a keyspace's table a node has coordinated, and how many it has answered as a replica. */
async function readsAt(node, keyspace) {
  const database = new Database(node);
  onTestFinished(() => database.close());
  await database.client.connect();
  const host = database.client.hosts.get(`${node.host}:${node.port}`);
  const counts = {};
  for (const table of [
    'coordinator_scan_latency',
    'coordinator_read_latency',
    'local_scan_latency',
    'local_read_latency',
  ]) {
    const cql = `SELECT count FROM system_views.${table} WHERE keyspace_name = '${keyspace}' AND table_name = 'items'`;
    const [row] = await database.rows(cql, [], { host });
    counts[table] = row.count.toNumber();
  }
  return counts;
}

test('a source is copied exactly from its local data centre alone, while one node there is stopped', async () => {
  const keyspace = uniqueName('replicated');
  await cluster.rows(
    `CREATE KEYSPACE ${keyspace} WITH replication = {'class': 'NetworkTopologyStrategy', 'east': 3, 'west': 1}`,
  );
  await Promise.all([cluster.script(keyspace, TABLE), source.script(keyspace, TABLE)]);
  // The single node gets the same rows, and stands for the truth.
  for (const database of [cluster, source]) {
    await database.fill(
      `INSERT INTO ${keyspace}.items (id, name) VALUES (?, ?) USING TIMESTAMP 5`,
      range(3000, (id) => [id, `n${id}`]),
    );
  }
  // For the next test, while every node can still agree on a schema.
  hinted = uniqueName('hinted');
  await cluster.rows(
    `CREATE KEYSPACE ${hinted} WITH replication = {'class': 'NetworkTopologyStrategy', 'east': 3, 'west': 1}`,
  );
  await cluster.script(hinted, TABLE);
  await nodes[2].kill();
  const status = await ferry().migrate(keyspace, {
    source: `cassandra://${nodes[2].host},${nodes[0].host}:${nodes[0].port}`,
    verify: true,
  });
  expect(status).toMatchObject({ exitCode: 0, rowsWritten: 3000 });
  expect(await differences(source, target, keyspace)).toEqual([]);
  expect((await readsAt(nodes[0], keyspace)).local_scan_latency).toBeGreaterThan(0);
  expect(Object.values(await readsAt(nodes[3], keyspace))).toEqual([0, 0, 0, 0]);
});

test('a cut-over warns of hints, of a node that is down and of the other data centre, and stores none of it', async () => {
  const [keyspace, cli] = [hinted, commandLine()];
  const host = cluster.client.hosts.get(`${nodes[0].host}:${nodes[0].port}`);
  const onFirstNode = { host, consistency: cassandra.types.consistencies.localQuorum, prepare: true };
  const leaveHint = async () => {
    await cluster.rows(`INSERT INTO ${keyspace}.items (id, name) VALUES (1, ?)`, ['x'.repeat(300_000)], onFirstNode);
    return (await cluster.rows('SELECT * FROM system_views.pending_hints', [], onFirstNode)).length > 0;
  };
  await waitUntil(leaveHint, 'a file of hints', 120_000, 500);
  const url = `cassandra://${nodes[1].host}:${nodes[1].port}`;
  const migrated = await cli(`migrate --source ${url} --target ${target.url} -k ${keyspace} --id m`);
  expect(migrated.code).toBe(0);

  for (const command of ['cutover m', 'cutover m --live --after-cutover']) {
    const { code, stdout, stderr } = await cli(command);
    expect(code).toBe(0);
    for (const text of [stdout + stderr, readFileSync(join(cli.folder, 'cutover-m.html'), 'utf8')]) {
      expect(text).toMatch(
        new RegExp(`hints on ${nodes[0].host}\\S* that are still to be delivered to ${nodes[2].host}`),
      );
      expect(text).toContain(`could not be asked for pending hints: ${nodes[2].host}`);
      expect(text).toContain(
        `west also holds replicas of ${keyspace}, and the source was read at LOCAL_QUORUM in east`,
      );
    }
  }
  expect((await cli('status m --json')).json().warnings).toEqual([]);
});
