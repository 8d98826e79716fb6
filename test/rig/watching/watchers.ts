import { existsSync, readdirSync, rmSync, symlinkSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { DataFolders } from '../../../src/watching/data-folders.js';
import { Roster } from '../../../src/watching/roster.js';
import { scratchFolder, waitUntil } from '../tools.js';
import { nodetoolOf } from './nodetool.js';
import { barePath, nodetoolScript } from './shells.js';

/** A watcher in this process. `stop` lets it take its leave, and `kill` cuts it off from the store. */
export async function watch(node, api, id, { removesLinks = false, nodetool = {} } = {}) {
  const stopper = new AbortController();
  const said = [];
  let isKilled = false;
  const unlessKilled =
    (method) =>
    (...given) =>
      isKilled ? Promise.reject(new Error('killed')) : api[method](...given);
  const folders = new DataFolders([...node.dataFolders]);
  const roster = new Roster({
    ...{ id, removesLinks, signal: stopper.signal },
    api: Object.fromEntries(['round', 'report', 'heartbeat', 'nodes'].map((method) => [method, unlessKilled(method)])),
    nodes: { given: [{ machine: hostname, folders, nodetool: { ...nodetoolOf(node), ...nodetool } }] },
    say: (line) => said.push(line),
  });
  await roster.start();
  const ended = roster.run();
  const stop = () => {
    stopper.abort();
    return ended;
  };
  const kill = () => {
    isKilled = true;
    return stop();
  };
  return { said, ended, stop, kill };
}

/** The built command, with the real nodetool. It is running once this resolves. */
export function watchByCommand(cli, node, id, flags = []) {
  const folders = node.dataFolders.flatMap((folder) => ['--data', folder]);
  return startCommand(cli, ['watch', id, ...folders, '--nodetool', node.nodetool, ...flags]);
}

/** One process for all these nodes, with `{host}` in each of its flags. */
export function watchAllByCommand(cli, nodes, id) {
  const folder = scratchFolder('hosts');
  for (const node of nodes) symlinkSync(node.dataFolders[0], join(folder, node.host));
  const path = barePath({ scripts: Object.fromEntries(nodes.map((node) => [node.host, nodetoolScript(node)])) });
  const flags = ['--via', `PATH='${path}' sh -s {host}`, '--data', join(folder, '{host}'), '--nodetool', '{host}'];
  return startCommand(cli, ['watch', id, ...flags]);
}

export async function startCommand(cli, args) {
  const running = cli.start(args);
  let result;
  running.ended.then((ended) => {
    result = ended;
  });
  await waitUntil(() => result || running.output.stdout.includes('Watching'), 'the watcher to start');
  if (result) throw new Error(`The watcher stopped: ${result.stderr}`);
  return running;
}

export function tableFolders(node, keyspace, table) {
  return node.dataFolders.flatMap((root) => {
    const names = existsSync(join(root, keyspace)) ? readdirSync(join(root, keyspace)) : [];
    const wanted = names.filter((name) => table === undefined || name.startsWith(`${table}-`));
    return wanted.map((name) => join(root, keyspace, name));
  });
}

/** The paths of all the files in the backups folders. */
export function linksOf(node, keyspace, table) {
  const folders = tableFolders(node, keyspace, table).map((folder) => join(folder, 'backups'));
  return folders.filter(existsSync).flatMap((folder) => readdirSync(folder).map((name) => join(folder, name)));
}

export function removeAll(paths) {
  for (const path of paths) rmSync(path, { force: true });
}
