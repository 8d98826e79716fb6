// The real nodetool takes a second or two of both cores for each call. Tests that make many use the same JMX calls.
import { execFile, spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { track } from '../child.js';

const PROGRAM = fileURLToPath(new URL('./Nodetool.java', import.meta.url));
const waiting = new Map();
let calls = 0;
let bridge;

function startBridge() {
  const flags = ['-Xmx96m', '-XX:+UseSerialGC', '-XX:TieredStopAtLevel=1'];
  const child = track(spawn('java', [...flags, PROGRAM], { stdio: ['pipe', 'pipe', 'inherit'] }));
  createInterface({ input: child.stdout }).on('line', (line) => {
    const [, number, outcome, text] = /^(\d+) (\w+) ?(.*)$/.exec(line);
    const { resolve, reject } = waiting.get(Number(number));
    waiting.delete(Number(number));
    if (outcome === 'ok') resolve(text);
    else reject(new Error(`nodetool failed: ${text}`));
  });
  return child;
}

function call(node, ...words) {
  bridge ??= startBridge();
  const number = ++calls;
  bridge.stdin.write(`${number} ${node.jmxPort} ${words.join(' ')}\n`);
  return new Promise((resolve, reject) => waiting.set(number, { resolve, reject }));
}

/** A setting of the whole node would reach the tests of other files, now and then. */
function configure(node, ...words) {
  if (node.isShared) throw new Error(`${words[0]} changes a node that all tests share; start one with ownNode()`);
  return call(node, ...words);
}

export function runRealNodetool(node, words) {
  return promisify(execFile)('sh', ['-c', `${node.nodetool} ${words}`]);
}

export function nodetoolOf(node) {
  return {
    async info() {
      const [id, generation] = (await call(node, 'info')).split(' ');
      return { id, generation };
    },
    areBackupsOn: async () => (await call(node, 'statusbackup')) === 'true',
    listDataFolders: async () => (/^(3|4\.0)/.test(node.version) ? undefined : node.dataFolders),
    countSstables: (tables) =>
      Promise.all(tables.map(async ({ keyspace, name }) => Number(await call(node, 'sstables', keyspace, name)))),
    flush: (keyspace, tables = []) => call(node, 'flush', keyspace, ...tables),
    setBackups: (areOn) => configure(node, 'setbackup', areOn),
    /** Gives the threshold that it replaces. */
    setTombstoneFailureThreshold: (count) => configure(node, 'settombstonefailurethreshold', count),
    compact: (keyspace) => call(node, 'compact', keyspace),
    refresh: (keyspace, table) => call(node, 'refresh', keyspace, table),
  };
}
