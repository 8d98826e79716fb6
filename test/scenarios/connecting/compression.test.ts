import { randomBytes } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { range } from '../../rig/cql.js';
import { differences } from '../../rig/oracle.js';
import { asksForLz4, compressed } from '../../rig/proxy/lz4.js';
import { startShapedLine } from '../../rig/proxy/shaped-line.js';
import { frame, OPCODE, short, string } from '../../rig/proxy/wire.js';
import { readerOf } from '../../rig/reading.js';
import {
  ferry,
  keyspaceOfItems,
  keyspaceWith,
  oldSource,
  proxyTo,
  simulator,
  source,
  stoppedAfterTest,
  target,
} from '../../rig/stage.js';
import { waitUntil } from '../../rig/tools.js';

const FAR = { roundTripMs: 30 };
const repetitive = (id) => `item ${id} `.repeat(100);

const lineTo = async (server, shape = {}) => stoppedAfterTest(await startShapedLine(server, shape));
const sessionOf = (engine, url, role) => engine.engine.session(url, role);

describe('by default', () => {
  test('even a short run over a far line is compressed, both ways', async () => {
    const keyspace = await keyspaceOfItems(3000, repetitive);
    const [from, to] = [await lineTo(source.server, FAR), await lineTo(target.server, FAR)];
    const engine = ferry();
    expect(await engine.migrate(keyspace, { source: from.url, target: to.url })).toMatchObject({ exitCode: 0 });
    expect(await differences(source, target, keyspace)).toEqual([]);
    // The rows have 3 MB, and the plan reads them once more.
    expect(from.bytes().fromServer).toBeLessThan(1_500_000);
    expect(to.bytes().toServer).toBeLessThan(1_000_000);

    const state = (await sessionOf(engine, to.url, 'target')).lineState();
    expect(state).toMatchObject({ isFar: true, compresses: true });
    expect(state.leastRoundTripMs).toBeGreaterThan(25);
    expect(state.bytesSent).toBeGreaterThan(to.bytes().toServer / 2);
    expect(state.bytesSent).toBeLessThan(to.bytes().toServer);
  });

  test('a tunnel with nothing in between stays plain', async () => {
    const keyspace = await keyspaceOfItems(100, repetitive);
    const proxy = await proxyTo(source);
    const { session, keys } = await readerOf(proxy, keyspace, 'items');
    // A busy machine can make the first answers slow.
    await waitUntil(async () => (await keys({ maxRows: () => 1 })) && !session.lineState().isFar);
    proxy.calls.length = 0;
    expect(await keys()).toHaveLength(100);
    expect(proxy.calls.filter((call) => call.usesLz4)).toEqual([]);
    expect(session.lineState().compresses).toBe(false);
  });

  test('a near line that is full of pages gets it', async () => {
    const keyspace = await keyspaceOfItems(1000, repetitive);
    const { session, keys } = await readerOf(await lineTo(source.server, { megabits: 4 }), keyspace, 'items');
    await waitUntil(async () => (await keys()) && session.lineState().compresses);
    const { isNarrow, isFar, bytesReceived } = session.lineState();
    expect(isNarrow || isFar).toBe(true);
    expect(await keys()).toHaveLength(1000);
    expect(session.lineState().bytesReceived - bytesReceived).toBeLessThan(200_000);
  });

  test('a near line that is full of writes gets it', async () => {
    const keyspace = await keyspaceOfItems(12_000, repetitive);
    const line = await lineTo(target.server, { megabits: 5 });
    expect(await ferry().migrate(keyspace, { target: line.url })).toMatchObject({ exitCode: 0, rowsWritten: 12_000 });
    expect(line.bytes().toServer).toBeLessThan(10_000_000);
  });

  test('data that do not shrink go plain again', async () => {
    const keyspace = await keyspaceWith('CREATE TABLE noise (id int PRIMARY KEY, bytes blob);');
    const rows = range(300, (id) => [id, randomBytes(20_000)]);
    await source.fill(`INSERT INTO ${keyspace}.noise (id, bytes) VALUES (?, ?)`, rows, 1);
    const proxy = await proxyTo(source);
    const { session, keys } = await readerOf(await lineTo(proxy, FAR), keyspace, 'noise');
    await waitUntil(() => session.lineState().compresses);
    expect(await keys()).toHaveLength(300);
    expect([proxy.calls[0].usesLz4, proxy.calls.at(-1).usesLz4]).toEqual([true, undefined]);
  });
});

describe('when it is forced', () => {
  test('lz4 holds from the first row, also with Cassandra 3.11, and none holds on a far line', async () => {
    const keyspace = await keyspaceWith('CREATE TABLE items (id int PRIMARY KEY, name text);', oldSource);
    const rows = range(300, (id) => [id, repetitive(id)]);
    await oldSource.fill(`INSERT INTO ${keyspace}.items (id, name) VALUES (?, ?)`, rows, 10);
    const [from, to] = [await proxyTo(oldSource), await proxyTo(target)];
    const urls = { source: `${from.url}?compression=lz4`, target: `${(await lineTo(to, FAR)).url}?compression=none` };
    expect(await ferry().migrate(keyspace, urls)).toMatchObject({ exitCode: 0 });
    expect(await differences(oldSource, target, keyspace)).toEqual([]);
    expect(new Set(from.calls.map((call) => call.usesLz4))).toEqual(new Set([true]));
    expect(new Set(to.calls.map((call) => call.usesLz4))).toEqual(new Set([undefined]));
  });

  test("a page's limit holds for its unpacked size", async () => {
    const keyspace = await keyspaceOfItems(12, () => 'x'.repeat(1_000_000));
    const { scan } = await readerOf(source.server, keyspace, 'items', 'cassandra', { compression: 'lz4' });
    const pages = [];
    for await (const { page } of scan()) pages.push(page);
    expect(pages.reduce((rows, page) => rows + page.count, 0)).toBe(12);
    expect(Math.max(...pages.map((page) => page.bytes.length))).toBeLessThan(8 << 20);
  });

  test('an answer that lies about its size is refused, and the rows are read plain', async () => {
    const keyspace = await keyspaceOfItems(50, repetitive);
    const lie = async (call) => {
      const answer = compressed(await call.forward());
      answer.writeInt32BE(answer.readInt32BE(9) + 1000, 9);
      return answer;
    };
    const proxy = await proxyTo(source, (call) => call.kind === 'read' && call.connection.usesLz4 && lie);
    const { session, keys } = await readerOf(proxy, keyspace, 'items', 'cassandra', { compression: 'lz4' });
    expect(await keys()).toHaveLength(50);
    expect(proxy.calls.filter((call) => call.usesLz4)).toHaveLength(1);
    expect(session.lineState().compresses).toBe(false);
  });

  test('a server that does not offer it is not asked for it', async () => {
    const keyspace = await keyspaceOfItems(5);
    const onlySnappy = Buffer.concat([short(1), string('COMPRESSION'), short(1), string('snappy')]);
    let wasAsked = false;
    const proxy = await proxyTo(source, ({ opcode, request }) => {
      wasAsked ||= asksForLz4(request);
      return opcode === OPCODE.options && (() => frame(OPCODE.supported, onlySnappy));
    });
    const { keys } = await readerOf(proxy, keyspace, 'items', 'cassandra', { compression: 'lz4' });
    expect(await keys()).toHaveLength(5);
    expect(wasAsked).toBe(false);
  });
});

describe('Cosmos DB', () => {
  test('is never asked for it, however far it is', async () => {
    const [keyspace, cosmos] = [await keyspaceOfItems(50), await simulator()];
    const { port } = await lineTo(cosmos, FAR);
    const status = await ferry().migrate(keyspace, { target: `cosmos://127.0.0.1:${port}?tls=false` });
    expect([status.exitCode, cosmos.statistics.compressionsRefused]).toEqual([0, 0]);
  });

  test.each([undefined, 'lz4'])('in the guise of Cassandra refuses once, with compression %s', async (compression) => {
    const [keyspace, cosmos] = [await keyspaceOfItems(50), await simulator({}, source)];
    const { session, keys } = await readerOf(await lineTo(cosmos, FAR), keyspace, 'items', 'cassandra', {
      compression,
    });
    await waitUntil(() => cosmos.statistics.compressionsRefused > 0);
    expect(await keys()).toHaveLength(50);
    expect([session.lineState().compresses, cosmos.statistics.compressionsRefused]).toEqual([false, 1]);
  });
});
