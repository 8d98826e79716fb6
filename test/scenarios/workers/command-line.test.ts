import { readFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { openFerry } from '../../../src/index.js';
import { FolderStore } from '../../../src/store/folder-store.js';
import { commandLine } from '../../rig/cli.js';
import { uniqueName } from '../../rig/cql.js';
import { httpClient } from '../../rig/http.js';
import { differences } from '../../rig/oracle.js';
import { keysIn, keyspaceOfItems, simulator, source, target } from '../../rig/stage.js';
import { run, scratchFolder, waitUntil } from '../../rig/tools.js';

const ROWS = 8000;
const KEY = 'tr0ub4dor-and-3';
let keyspace;

beforeAll(async () => {
  keyspace = await keyspaceOfItems(ROWS);
});

/** The processes that have not ended, with their arguments. */
async function processes() {
  const { stdout } = await run('ps', ['-A', '-ww', '-o', 'pid=,ppid=,stat=,args='], { maxBuffer: 1 << 26 });
  const fields = stdout.split('\n').map((line) => line.trim().split(/\s+/));
  return fields
    .filter(([, , state = 'Z']) => !state.startsWith('Z'))
    .map(([pid, parent, , ...args]) => ({ pid: +pid, parent: +parent, args }));
}

const childrenOf = async ({ pid }) => (await processes()).filter(({ parent }) => parent === pid);
const leftOf = async (workers) => (await processes()).filter(({ pid }) => workers.some((worker) => worker.pid === pid));

/** Starts a copy that its limit keeps from ending, and waits until both of its processes are at work. */
async function startSlowly(cli, to, options) {
  const copy = uniqueName('copy');
  const args = `migrate --source ${source.url} --target ${to.url} -k ${keyspace} --rename ${keyspace}=${copy} --id m`;
  const running = cli.start(`${args} --workers 2 --max-source-rows-per-second 20`, options);
  const store = new FolderStore(`${cli.folder}/.cqlferry`);
  await waitUntil(async () => {
    const stored = await store.get('data/m/workers.json');
    return stored && Object.keys(JSON.parse(stored.bytes).content.present).length === 2;
  });
  return { running, store, copy, workers: await childrenOf(running) };
}

test('Ctrl-C to the whole group pauses the run and leaves no worker, and the password is nowhere', async () => {
  const cosmos = await simulator({ account: { name: 'shop', key: KEY } });
  const cli = commandLine({ env: { CQLFERRY_TARGET_PASSWORD: KEY, CQLFERRY_LOG_LEVEL: 'info' } });
  const { running, store, copy, workers } = await startSlowly(cli, cosmos, { detached: true });
  expect(workers).toHaveLength(1);
  expect(workers[0].args.join(' ')).toMatch(/^\S+ \S+main\.js$/);
  process.kill(-running.pid, 'SIGINT');
  const { code, stdout, stderr } = await running.ended;
  expect([code, stdout]).toEqual([3, expect.stringContaining('is paused')]);
  expect(stderr).not.toContain('worker died');
  expect(await leftOf(workers)).toEqual([]);

  await cli('limit m --max-source-rows-per-second none');
  expect((await cli('resume m --workers 2 --json')).json()).toMatchObject({ exitCode: 0, rowsWritten: ROWS });
  expect(await differences(source, target, keyspace, { keyspace: copy })).toEqual([]);
  for (const key of [...(await keysIn(store, 'data')), ...(await keysIn(store, 'migrations'))])
    expect(readFileSync(`${store.location}/${key}`, 'latin1')).not.toContain(KEY);
});

test('a parent that is killed takes its workers with it, and serve goes on with its own', async () => {
  const cli = commandLine();
  const { running, copy, workers } = await startSlowly(cli, target);
  expect(workers).toHaveLength(1);
  running.kill('SIGKILL');
  await waitUntil(async () => (await leftOf(workers)).length === 0);

  const server = await cli.serve('--workers 2');
  const api = httpClient(server.url);
  await cli('limit m --max-source-rows-per-second none');
  await api.post('migrations/m/resume');
  expect(await api.ended('m')).toMatchObject({ exitCode: 0, rowsWritten: ROWS });
  expect(await differences(source, target, keyspace, { keyspace: copy })).toEqual([]);
  const served = await childrenOf(server);
  expect(served).toHaveLength(1);
  server.kill('SIGTERM');
  expect((await server.ended).code).toBe(0);
  expect(await leftOf(served)).toEqual([]);
});

test("the library's workers get the settings that it was given, through every kind of run", async () => {
  const [cosmos, copy] = [await simulator({ account: { name: 'shop', key: KEY } }), uniqueName('copy')];
  const env = { CQLFERRY_CONNECTION_NEW: cosmos.url, CQLFERRY_CONNECTION_NEW_PASSWORD: KEY };
  const { migrations, ended, close } = await openFerry({ store: scratchFolder('store'), env, workers: 2 });
  await migrations.start({
    id: 'm',
    source: source.url,
    target: 'new',
    keyspaces: [keyspace],
    renameKeyspaces: { [keyspace]: copy },
  });
  expect(await ended('m')).toMatchObject({ exitCode: 0, rowsWritten: ROWS });
  await source.script(keyspace, "UPDATE items SET name = 'changed' WHERE id IN (1, 2, 3, 4, 5, 6);");
  await migrations.cutover('m');
  expect(await ended('m')).toMatchObject({ exitCode: 0, cutover: { safe: true } });
  const workers = (await childrenOf(process)).filter(({ args }) => args.at(-1).endsWith('workers/main.js'));
  expect(workers).toHaveLength(1);
  await close();
  expect(await leftOf(workers)).toEqual([]);
  expect(await differences(source, target, keyspace, { keyspace: copy })).toEqual([]);
});
