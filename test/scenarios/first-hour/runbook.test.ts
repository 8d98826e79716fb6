// Runs the runbook's commands through a shell, as they are printed. Only the addresses and the data directory differ,
// and ssh stays on this machine.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { afterEach, expect, onTestFinished, test } from 'vitest';
import { track } from '../../rig/child.js';
import { cleanEnvironment, MAIN } from '../../rig/cli.js';
import { differences } from '../../rig/oracle.js';
import { simulator, source, target } from '../../rig/stage.js';
import { freePort, scratchFolder, waitUntil } from '../../rig/tools.js';
import { writeScript } from '../../rig/watching/shells.js';

const SHOP = `
  CREATE TABLE orders (id int PRIMARY KEY, total decimal);
  INSERT INTO orders (id, total) VALUES (1, 9.5);`;
const KEEPS_RUNNING = /^cqlferry (serve|watch)\b/;
const ROUTES = {
  'Cosmos DB': { leftOut: ['Managed Instance', 'dual writes'], open: () => simulator() },
  'Managed Instance': { leftOut: ['Cosmos DB', 'watchers', 'writes stopped'], open: () => target },
};

// A block that only one route takes has a tag above it, in a comment that the rendered page does not show.
const BLOCK = /^(?:<!-- test: (?<tag>[^\n]*) -->\n)?```sh\n(?<text>.*?)^```/gms;
const BLOCKS = Array.from(readFileSync('docs/runbook.md', 'utf8').matchAll(BLOCK), ({ groups }) => groups);
const isOurs = (line) => /^(cqlferry|nodetool) /.test(line);
const commandsIn = ({ text }) => text.replaceAll('\\\n', '').split('\n').filter(isOurs);
const commandsWithout = (tags) => BLOCKS.filter(({ tag }) => !tags.includes(tag)).flatMap(commandsIn);

afterEach(async () => {
  for (const keyspace of ['shop', 'shop_restored'])
    await Promise.all([source, target].map((database) => database.rows(`DROP KEYSPACE IF EXISTS ${keyspace}`)));
});

async function openShell(to) {
  const folder = scratchFolder('runbook');
  const programs = { cqlferry: `'${process.execPath}' '${MAIN}'`, nodetool: source.server.nodetool };
  for (const [name, line] of Object.entries(programs)) writeScript(join(folder, name), `exec ${line} "$@"`);
  writeScript(join(folder, 'ssh'), '[ "$1" = 127.0.0.1 ] && shift && exec "$@"');
  const env = cleanEnvironment({
    PATH: folder + delimiter + process.env.PATH,
    CQLFERRY_CONNECTION_OLD: source.url,
    CQLFERRY_CONNECTION_NEW: to.url,
    CQLFERRY_STORE: join(folder, 'store'),
  });
  const port = await freePort();
  return async (printed) => {
    const command = printed.replace('/var/lib/cassandra/data', source.server.dataFolders[0]).replace('7071', port);
    const child = track(
      spawn('sh', ['-c', `exec ${command}`], { cwd: folder, env, stdio: ['ignore', 'pipe', 'pipe'] }),
    );
    onTestFinished(() => void child.kill('SIGKILL'));
    let output = '';
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
    if (KEEPS_RUNNING.test(printed))
      await waitUntil(() => /Watching|dashboard/.test(output) || child.exitCode !== null, printed);
    else await once(child, 'close');
    expect(child.exitCode ?? 0, `${printed}\n${output}`).toBe(0);
    return output;
  };
}

test('between them, the two routes take every command', () => {
  const taken = Object.values(ROUTES).flatMap(({ leftOut }) => commandsWithout(leftOut));
  expect(new Set(taken)).toEqual(new Set(BLOCKS.flatMap(commandsIn)));
});

test.each(Object.keys(ROUTES))('the runbook moves a shop to %s and back', async (kind) => {
  const { leftOut, open } = ROUTES[kind];
  await source.script('shop', SHOP);
  const run = await openShell(await open());
  let output = '';
  for (const [position, command] of commandsWithout(leftOut).entries()) {
    if (/^cqlferry (sync|cutover) shop/.test(command))
      await source.script('shop', `INSERT INTO orders (id) VALUES (${position});`);
    output += await run(command);
  }
  expect(output).toContain('It is safe to switch.');
  expect(output).toContain(kind === 'Cosmos DB' ? 'all that has changed or differed' : 'under dual writes');
  expect(await differences(source, target, 'shop')).toEqual([]);
  expect(await differences(target, source, 'shop', { keyspace: 'shop_restored' })).toEqual([]);
});
