// A node before 4.1 cannot name its data directories, so its own count of SSTables has to show one that is left out.
import { expect, onTestFinished, test } from 'vitest';
import { Nodetool } from '../../src/watching/nodetool.js';
import { VERSIONS } from '../rig/cassandra.js';
import { range } from '../rig/cql.js';
import { differences } from '../rig/oracle.js';
import { ownNode } from '../rig/own-node.js';
import { ferry, keyspaceWith, target } from '../rig/stage.js';
import { runRealNodetool } from '../rig/watching/nodetool.js';
import { watch } from '../rig/watching/watchers.js';

const old = ownNode({ version: VERSIONS['4.0'], disks: 4 });

test('on 4.0 three of four data directories do not pass for all, and with all four a scrub is no gap', async () => {
  const source = old();
  const node = source.server;
  const keyspace = await keyspaceWith('CREATE TABLE items (id int PRIMARY KEY, name text);', source);
  const write = (count, name) =>
    source.fill(
      `INSERT INTO ${keyspace}.items (id, name) VALUES (?, ?)`,
      range(count, (id) => [id, name]),
    );
  await write(5000, 'first');
  const engine = ferry();
  await engine.migrate(keyspace, { source: source.url });
  const cycle = async () => (await engine.sync(keyspace)).cycles[0];
  const real = new Nodetool(node.nodetool);
  let timesCounted = 0;
  const countSstables = (tables) => {
    timesCounted++;
    return real.countSstables(tables);
  };
  const watchFolders = async (dataFolders) => {
    const watcher = await watch({ ...node, dataFolders }, engine.migrations.watchers, keyspace, {
      nodetool: { countSstables },
    });
    onTestFinished(watcher.stop);
    return watcher;
  };

  const partial = await watchFolders(node.dataFolders.slice(0, 3));
  expect((await cycle()).scans[0].reason).toMatch(/has SSTables of \w+\.items that are not under --data/);
  await partial.stop();

  await watchFolders(node.dataFolders);
  await engine.verify(keyspace);
  await write(300, 'second');
  expect(await cycle()).toMatchObject({ updates: 300, scans: [] });
  await runRealNodetool(node, `scrub ${keyspace}`);
  expect(await cycle()).toMatchObject({ scans: [] });

  // That flush reached every directory, so the write stop no longer pays for the count.
  timesCounted = 0;
  await write(20, 'third');
  expect((await engine.cutover(keyspace)).cutover).toMatchObject({ safe: true, proof: 'changes' });
  expect(timesCounted).toBe(0);
  expect(await differences(source, target, keyspace)).toEqual([]);
});
