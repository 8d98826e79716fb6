// The two ways in which an application that keeps writing is moved. Each follows the runbook.
import { expect, onTestFinished } from 'vitest';
import { startClient } from '../../rig/applications/client.js';
import { uniqueName } from '../../rig/cql.js';
import { dualWrites, ferry } from '../../rig/stage.js';

const LABEL = 'shop';
const PAST_WRITES = 60;

/** An application that has made its schema on the source, and has a past there. `request` adds to the migration's. */
export async function runningApplication(clientName, sides, request = {}) {
  const [keyspace, client] = [uniqueName('application'), await startClient(clientName)];
  onTestFinished(async () => {
    await client.stop();
    await Promise.all(Object.values(sides).map((side) => side.rows(`DROP KEYSPACE IF EXISTS ${keyspace}`)));
  });
  await client.open(sides.source.server, keyspace);
  await client.write(LABEL, PAST_WRITES);
  const urls = { source: sides.source.url, target: sides.target.url };
  return { ...sides, keyspace, client, engine: ferry(), request: { ...urls, ...request } };
}

/** Copies and syncs while it writes, stops it, and cuts over. Gives what it last read on the source. */
export async function moveWithWritesStopped({ client, engine, keyspace, request }) {
  expect(await client.writeDuring(LABEL, () => engine.migrate(keyspace, request))).toMatchObject({ exitCode: 0 });
  expect(await client.writeDuring(LABEL, () => engine.sync(keyspace))).toMatchObject({ exitCode: 0 });
  const lastRead = await client.read();
  await client.close();

  const status = await engine.cutover(keyspace);
  expect(status.cutover, status.error).toMatchObject({ safe: true, reasons: [] });
  return lastRead;
}

/** Copies and cuts over while it writes through a proxy. Gives what it last read on the source. */
export async function moveLive({ source, target, client, engine, keyspace, request }) {
  for (const statement of (await engine.plan(keyspace, request)).ddl) await target.rows(statement);
  const proxy = await dualWrites({ source, target });
  await client.close();
  await client.open(proxy, keyspace);

  expect(await client.writeDuring(LABEL, () => engine.migrate(keyspace, request))).toMatchObject({ exitCode: 0 });
  const status = await client.writeDuring(LABEL, () => engine.cutover(keyspace, { live: true }));
  expect(status.cutover, status.error).toMatchObject({ safe: true, reasons: [], proof: 'live' });
  expect(proxy.writes).toBeGreaterThan(0);
  expect(proxy.missed).toBe(0);
  const lastRead = await client.read();
  await client.close();
  return lastRead;
}

/** Starts it on the target, where it must read what it last read on the source, and then a write of its own. */
export async function expectToGoOn({ target, client, keyspace }, lastRead) {
  await client.open(target.server, keyspace);
  expect(await client.read()).toEqual(lastRead);

  const newest = `${LABEL}-${client.written[LABEL] + 9}`;
  await client.write(LABEL, 10);
  expect(lastRead.join()).not.toContain(newest);
  expect((await client.read()).join()).toContain(newest);
}
