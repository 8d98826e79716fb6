import { afterAll, beforeAll, expect, test } from 'vitest';
import { startCluster } from '../../rig/cassandra.js';
import { Database, range, uniqueName } from '../../rig/cql.js';
import { differences } from '../../rig/oracle.js';
import { ferry, keyspaceOfItems, source, target } from '../../rig/stage.js';
import { waitUntil } from '../../rig/tools.js';

let nodes = [];
let cluster;

beforeAll(async () => {
  nodes = await startCluster(3);
  const seesAll = async (node) => {
    const database = new Database(node);
    const isReady = await database
      .rows('SELECT * FROM system.peers')
      .then((peers) => peers.filter(({ tokens }) => tokens).length === 2);
    await database.close();
    return isReady;
  };
  for (const node of nodes) await waitUntil(() => seesAll(node), 'the ring to form', 120_000, 500);
  cluster = new Database(nodes[0], { queryOptions: { consistency: 4 } });
});

afterAll(async () => {
  await cluster?.close();
  await Promise.all(nodes.map((node) => node.stop()));
});

test('a three-node target gets three replicas by default, and an exact copy', async () => {
  const keyspace = await keyspaceOfItems(2000);
  expect(await ferry().migrate(keyspace, { target: nodes[1].url, verify: true })).toMatchObject({ exitCode: 0 });
  const [{ replication }] = await cluster.rows(
    `SELECT replication FROM system_schema.keyspaces WHERE keyspace_name = '${keyspace}'`,
  );
  expect(replication.datacenter1).toBe('3');
  expect(await differences(source, cluster, keyspace)).toEqual([]);
});

test('a source with replication factor 3 is copied exactly while one node is stopped', async () => {
  const keyspace = uniqueName('replicated');
  const table = 'CREATE TABLE items (id int PRIMARY KEY, name text);';
  await Promise.all([cluster.script(keyspace, table, 3), source.script(keyspace, table)]);
  // The single node gets the same rows, and stands for the truth.
  for (const database of [cluster, source]) {
    await database.fill(
      `INSERT INTO ${keyspace}.items (id, name) VALUES (?, ?) USING TIMESTAMP 5`,
      range(3000, (id) => [id, `n${id}`]),
    );
  }
  await nodes[2].kill();
  const status = await ferry().migrate(keyspace, {
    source: `cassandra://${nodes[2].host},${nodes[0].host}:${nodes[0].port}`,
  });
  expect(status).toMatchObject({ exitCode: 0, rowsWritten: 3000 });
  expect(await differences(source, target, keyspace)).toEqual([]);
});
