// Nodes that are only a folder and a script for nodetool, for tests of how many nodes are reached.
import { randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { Roster } from '../../../src/watching/roster.js';
import { nodesVia } from '../../../src/watching/via/via.js';
import { scratchFolder } from '../tools.js';
import { barePath } from './shells.js';

const NODETOOL = `
echo "$*" >>calls
read -r id <id
case $1 in
  info) printf 'ID : %s\\nGeneration No : 1\\n' "$id" ;;
  statusbackup) if [ -e backups-off ]; then echo not running; else echo running; fi ;;
  datapaths) echo data/system_traces/events-1 ;;
  flush) while [ -e slow ]; do sleep 1; done ;;
  *) exit 1 ;;
esac`;

export function playedNodes(count) {
  const root = scratchFolder('nodes');
  const path = barePath({ scripts: { nodetool: NODETOOL } });
  const via = (host) =>
    `cd '${root}'/${host}; if [ -e down ]; then echo No route >&2; exit 255; fi; echo $$ >pid; PATH='${path}'; exec sh`;
  const nodes = Array.from({ length: count }, (_, position) => {
    const [id, address] = [randomUUID(), `127.0.0.${position + 1}`];
    const file = (name) => join(root, address, name);
    mkdirSync(file('data/system_traces'), { recursive: true });
    writeFileSync(file('id'), `${id}\n`);
    return {
      ...{ id, address, file, via: via(address) },
      /** One of down, slow and backups-off. */
      set: (state, isSo = true) => (isSo ? writeFileSync(file(state), '') : rmSync(file(state))),
      shell: () => Number(readFileSync(file('pid'), 'utf8')),
      calls: () => (existsSync(file('calls')) ? readFileSync(file('calls'), 'utf8').split('\n') : []),
    };
  });
  return Object.assign(nodes, { via: via('{host}') });
}

/** What `cqlferry watch --via` does, in this process. */
export async function watchVia(api, id, via, said = []) {
  const stopper = new AbortController();
  const roster = new Roster({
    ...{ id, api, signal: stopper.signal, removesLinks: false },
    nodes: nodesVia({ via, data: ['data'], nodetool: 'nodetool' }),
    say: (line) => said.push(line),
  });
  let ended;
  onTestFinished(async () => {
    stopper.abort();
    await ended;
  });
  const started = await roster.start();
  ended = roster.run();
  return { started, said, ended };
}

/** `api`, with some of its methods replaced. */
export function apiWith(api, methods) {
  const names = ['round', 'report', 'heartbeat', 'nodes'];
  return { ...Object.fromEntries(names.map((name) => [name, api[name].bind(api)])), ...methods };
}
