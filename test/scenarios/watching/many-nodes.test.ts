import { randomUUID } from 'node:crypto';
import { existsSync, writeFileSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { Engine } from '../../../src/control/engine/engine.js';
import { Watchers } from '../../../src/control/watchers.js';
import { ShellDisk } from '../../../src/watching/via/shell-disk.js';
import { ferry, keyspaceOfItems, source } from '../../rig/stage.js';
import { waitUntil } from '../../rig/tools.js';
import { apiWith, playedNodes, watchVia } from '../../rig/watching/played-nodes.js';
import { isRunning } from '../../rig/watching/shells.js';

async function migration() {
  const [id, engine] = [await keyspaceOfItems(1), ferry({ env: { CQLFERRY_CONNECTION_OLD: source.url } })];
  await engine.migrate(id, { source: 'old' });
  const { changes } = engine.engine.files(id);
  const listed = [];
  const api = apiWith(engine.migrations.watchers, { nodes: async () => ({ nodes: [...listed] }) });
  const watchers = async () => (await engine.migrations.status(id)).watchers;
  const watcherOf = async (node) => (await watchers()).find((each) => each.node === node.id);
  const until = (node, state) => waitUntil(async () => (await watcherOf(node))?.state === state, `a ${state} node`);

  /** Gives each node's problem. */
  async function round(nodes, tables = []) {
    const number = Date.now();
    await changes.request.write({ round: number, tables });
    const answerOf = async (node) => {
      const { answered } = (await changes.watcher(node.id).read()) ?? {};
      return answered?.round === number && answered;
    };
    const answers = await Promise.all(nodes.map((node) => waitUntil(() => answerOf(node), 'an answer')));
    return answers.map(({ problem }) => problem);
  }
  return { id, engine, api, listed, watchers, watcherOf, until, round };
}

test('{host} follows the nodes as they fail, come back, join and leave', async () => {
  const { id, api, listed, watcherOf, until, round } = await migration();
  const nodes = playedNodes(4);
  const [first, second, third, fourth] = nodes;
  listed.push(first, second, third);
  second.set('down');
  const { started, said } = await watchVia(api, id, [nodes.via]);
  expect(started).toEqual([first.id, third.id]);
  await until(second, 'failing');
  expect(await watcherOf(second)).toMatchObject({
    machine: second.address,
    problem: expect.stringMatching(/code 255/),
  });
  expect(await round([first, second, third])).toEqual([undefined, expect.stringMatching(/no shell/), undefined]);

  second.set('down', false);
  listed.splice(2, 1, fourth);
  expect(await round([first, second, fourth])).toEqual([undefined, undefined, undefined]);
  await until(third, 'silent');
  await waitUntil(() => !isRunning(third.shell()), 'the shell of the node that left to end');
  expect(said).toContain(`The source has a new node at ${fourth.address}.`);
});

test('a shell that is opened again must lead to the same node', async () => {
  const { id, api, round } = await migration();
  const [node] = playedNodes(1);
  await watchVia(api, id, [node.via]);
  writeFileSync(node.file('id'), `${randomUUID()}\n`);
  process.kill(node.shell(), 'SIGKILL');
  await waitUntil(() => node.calls().filter((call) => call === 'info').length > 1, 'a new shell');
  expect(await round([node])).toEqual([expect.stringContaining(`and not to ${node.id}`)]);
  writeFileSync(node.file('id'), `${node.id}\n`);
  expect(await round([node])).toEqual([undefined]);
});

test("a new shell does not hide the last round's problem", async () => {
  const { id, api, round, watcherOf } = await migration();
  const [node] = playedNodes(1);
  const { said } = await watchVia(api, id, [node.via]);
  node.set('backups-off');
  expect(await round([node])).toEqual([expect.stringMatching(/backups are off/)]);
  node.set('down');
  process.kill(node.shell(), 'SIGKILL');
  await waitUntil(async () => /no shell/.test((await watcherOf(node)).problem), 'the loss to be reported');
  node.set('down', false);
  await waitUntil(async () => /backups are off/.test((await watcherOf(node)).problem), 'the earlier problem');
  expect(said.join()).toMatch(/was lost.*Trying again.*followed now/);
});

test('two commands that lead to one node are noticed', async () => {
  const { id, api, listed, watchers, until, watcherOf } = await migration();
  const [first, second] = playedNodes(2);
  await expect(watchVia(api, id, [first.via, second.via, `: ; ${first.via}`])).rejects.toThrow(
    `--via number 1 and number 3 both lead to the node ${first.id}`,
  );
  expect(await watchers()).toBeUndefined();

  listed.push(first, second);
  await watchVia(api, id, [`: {host}; ${first.via}`]);
  await until(second, 'failing');
  expect((await watcherOf(second)).problem).toContain(`leads to the node ${first.id}`);
});

test('a mistake that all nodes share is refused, and an address has to be one', async () => {
  const { id, api, listed, watchers } = await migration();
  const nodes = playedNodes(2);
  listed.push(...nodes);
  for (const node of nodes) node.set('backups-off');
  await expect(watchVia(api, id, [nodes.via])).rejects.toThrow(/No node can be followed.*nodetool enablebackup/);
  await expect(watchVia(api, id, [nodes.via, nodes[0].via])).rejects.toThrow(/give --via once with it/);
  expect(await watchers()).toBeUndefined();

  nodes[0].set('backups-off', false);
  listed[1] = { id: nodes[1].id, address: `x; : >${nodes[1].file('made')}` };
  const { started, said } = await watchVia(api, id, [nodes.via]);
  expect([started, existsSync(nodes[1].file('made'))]).toEqual([[nodes[0].id], false]);
  expect(said).toEqual([expect.stringMatching(/no IP address/)]);
});

test('the status names a node that a repeated --via fails to reach, also before any round', async () => {
  const { id, engine, watchers } = await migration();
  const nodes = playedNodes(2);
  nodes[1].set('down');
  await watchVia(engine.migrations.watchers, id, [nodes[0].via, nodes[1].via]);
  const missing = await waitUntil(async () => (await watchers()).find(({ state }) => state === 'missing'));
  expect(missing.machine).toBe('127.0.0.1');
});

test('flushes run side by side, and looks go on while they last', async () => {
  const { id, api, round } = await migration();
  const [node] = playedNodes(1);
  await watchVia(api, id, [node.via]);
  node.set('slow');
  const tables = ['a', 'b', 'c'].map((name) => ({ keyspace: name, name, id: name.repeat(32) }));
  const answered = round([node], tables);
  await waitUntil(() => node.calls().filter((call) => call.startsWith('flush')).length === 3, 'three flushes');
  const list = vi.spyOn(ShellDisk.prototype, 'list');
  const isOfTable = ([folders]) => folders.some((folder) => folder.includes('a'.repeat(32)));
  await waitUntil(() => list.mock.calls.some(isOfTable), 'a look').finally(() => list.mockRestore());
  node.set('slow', false);
  expect(await answered).toEqual([undefined]);
});

test('a process with no way to the source goes by the nodes that were last listed', async () => {
  const { id, engine } = await migration();
  const withoutSource = new Watchers(new Engine(engine.store, {}));
  await expect(withoutSource.nodes(id)).rejects.toThrow(/nodes cannot be listed.*CQLFERRY_CONNECTION_OLD/);
  const [{ host_id }] = await source.rows('SELECT host_id FROM system.local');
  const expected = { nodes: [{ id: String(host_id), address: '127.0.0.1' }] };
  expect(await engine.migrations.watchers.nodes(id)).toMatchObject(expected);
  expect(await withoutSource.nodes(id)).toMatchObject(expected);
});
