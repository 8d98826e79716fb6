// Fails when a new cassandra-driver changes anything that src/cql/driver-adapter.ts reaches for.
import { createRequire } from 'node:module';
import { expect, test, vi } from 'vitest';
import { borrowConnection, RESPONSES, sendFrame, watchControlConnectionOnce } from '../../src/cql/driver-adapter.js';
import { Database } from '../rig/cql.js';
import { faults } from '../rig/proxy/fault-proxy.js';
import { queryFrame } from '../rig/proxy/wire.js';
import { keyspaceOfItems, proxyTo, simulator, source } from '../rig/stage.js';
import { waitUntil } from '../rig/tools.js';

const require = createRequire(import.meta.url);

async function connectionOf(database) {
  await database.client.connect();
  return borrowConnection(database.client.hosts.values()[0]);
}

test('the driver is pinned to the version that the adapter was written for', () => {
  expect(require('../../package.json').dependencies['cassandra-driver']).toBe('4.10.0');
  expect(require('cassandra-driver/package.json').version).toBe('4.10.0');
});

test("our frames get their rows undecoded and the service's charge, while the driver's own are still decoded", async () => {
  const keyspace = await keyspaceOfItems(1);
  const database = new Database(await simulator({}, source));
  const response = await sendFrame(await connectionOf(database), queryFrame(`SELECT id, name FROM ${keyspace}.items`));
  expect(response.rowCount).toBe(1);
  expect(response.rowBytes.subarray(0, 18)).toEqual(Buffer.from('\0\0\0\x04\0\0\0\0\0\0\0\x06item 0'));
  expect(response.flags.customPayload.RequestCharge.readDoubleBE()).toBeGreaterThan(0);
  expect(await database.rows(`SELECT name FROM ${keyspace}.items`)).toMatchObject([{ name: 'item 0' }]);
  await database.close();
});

test('a result that spans many packets arrives whole, and an error keeps its code', async () => {
  const keyspace = await keyspaceOfItems(300, () => 'x'.repeat(10_000));
  const connection = await connectionOf(source);
  const response = await sendFrame(connection, queryFrame(`SELECT name FROM ${keyspace}.items`));
  expect([response.rowCount, response.rowBytes.length]).toEqual([300, 300 * 10_004]);
  await expect(sendFrame(connection, queryFrame('SELECT'))).rejects.toMatchObject({
    name: 'ResponseError',
    code: 0x2000,
  });
});

test('large results that arrive together are each gathered in pooled memory', async () => {
  const keyspace = await keyspaceOfItems(4, (id) => String(id).repeat(300_000));
  const connection = await connectionOf(source);
  const read = (id) => sendFrame(connection, queryFrame(`SELECT name FROM ${keyspace}.items WHERE id = ${id}`));
  for (const ids of [
    [0, 1],
    [2, 3],
  ]) {
    for (const [position, { rowBytes }] of (await Promise.all(ids.map(read))).entries()) {
      expect(rowBytes.toString('utf8', 4) === String(ids[position]).repeat(300_000)).toBe(true);
      expect(RESPONSES.wholeOf(rowBytes)).toBeDefined();
      RESPONSES.giveBack(rowBytes);
    }
  }
});

test("a frame reaches the socket uncopied, and waits in the driver's queue while the socket is full", async () => {
  const connection = await connectionOf(source);
  const write = vi.spyOn(connection.netClient, 'write');
  const wasWrittenAsItIs = async () => {
    const frame = queryFrame('SELECT now() FROM system.local');
    expect((await sendFrame(connection, frame)).rowCount).toBe(1);
    return write.mock.calls.some(([bytes]) => bytes === frame);
  };
  expect(await wasWrittenAsItIs()).toBe(true);
  Object.defineProperty(connection.netClient, 'writableLength', { value: 1, configurable: true });
  expect(await wasWrittenAsItIs()).toBe(false);
  delete connection.netClient.writableLength;
  write.mockRestore();
});

test('outages do not multiply what watches the control connection', async () => {
  const proxy = await proxyTo(source, ({ statements }) => statements[0]?.cql === 'drop' && faults.dropBefore);
  const database = new Database(proxy);
  watchControlConnectionOnce(database.client);
  await database.client.connect();
  const { controlConnection } = database.client;
  for (let outage = 0; outage < 3; outage++) {
    const reconnected = new Promise((resolve) => controlConnection.on('newConnection', (error) => error || resolve()));
    await sendFrame(controlConnection.connection, queryFrame('drop')).catch(() => undefined);
    await reconnected;
    await waitUntil(() => database.rows('SELECT now() FROM system.local').catch(() => false));
  }
  expect(controlConnection.host.listenerCount('ignore')).toBe(1);
  await database.close();
});
