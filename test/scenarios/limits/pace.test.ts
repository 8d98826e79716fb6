import { beforeAll, expect, test } from 'vitest';
import { commandLine } from '../../rig/cli.js';
import { uniqueName } from '../../rig/cql.js';
import { ferry, keyspaceOfItems, proxyTo, simulator, source, target } from '../../rig/stage.js';
import { waitUntil } from '../../rig/tools.js';

let keyspace;

beforeAll(async () => {
  keyspace = await keyspaceOfItems(8000);
});

/** Starts a copy, and gives the pace once it is set by what is expected. Each copy is far from its end by then. */
async function paceOf(engine, request, setBy) {
  await engine.start(keyspace, { renameKeyspaces: { [keyspace]: uniqueName('copy') }, ...request });
  const look = async () => {
    const { pace } = await engine.migrations.status(keyspace, { brief: true });
    // On a busy machine even loopback may look far, which makes the target `targetOrLine`.
    return pace?.setBy.startsWith(setBy) && pace;
  };
  return waitUntil(look, `the pace to be set by ${setBy}`, 120_000, 200);
}

async function pause(engine) {
  await engine.migrations.pause(keyspace);
  expect(await engine.ended(keyspace)).toMatchObject({ state: 'paused', pace: undefined });
}

test('a limit, which another process sees too', async () => {
  const engine = ferry();
  expect(await paceOf(engine, { maxSourceRowsPerSecond: 20 }, 'limit')).toMatchObject({
    limit: 'maxSourceRowsPerSecond',
    processes: 1,
  });
  const saysPace = async () => {
    const { stdout } = await commandLine()(`status ${keyspace} --store ${engine.store.location}`);
    return /^The pace is set by a limit.*/m.exec(stdout)?.[0];
  };
  expect(await waitUntil(saysPace)).toMatch(/held back \d+% of the time by --max-source-rows-per-second 20\./);
  await pause(engine);
});

test("Cosmos DB's budget", async () => {
  const [engine, cosmos] = [ferry(), await simulator({ ruPerSecond: 400 })];
  expect((await paceOf(engine, { target: cosmos.url }, 'budget')).remedy).toContain('More throughput');
  await pause(engine);
});

test.for([
  ['source', source, 'read'],
  ['target', target, 'write'],
])('a %s that does not answer', async ([side, database, kind]) => {
  let [isCopying, release] = [false, undefined];
  const released = new Promise((resolve) => {
    release = resolve;
  });
  const proxy = await proxyTo(database, (call) => isCopying && call.kind === kind && released);
  const deliver = ({ name }, run) => {
    isCopying ||= name === 'claim';
    return run();
  };
  const engine = ferry({ deliver });
  const { reason } = await paceOf(engine, { [side]: proxy.url }, side);
  expect(reason).toContain(`Lanes waited for the ${side}'s answers`);
  release();
  expect(await engine.ended(keyspace)).toMatchObject({ exitCode: 0, pace: undefined });
});
