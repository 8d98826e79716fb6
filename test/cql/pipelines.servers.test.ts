// Also fails when a new cassandra-driver changes anything that src/cql/driver-pipelines.ts reaches for.
import { expect, onTestFinished, test } from 'vitest';
import { borrowConnection } from '../../src/cql/driver-adapter.js';
import { sendPipeline } from '../../src/cql/driver-pipelines.js';
import { Database } from '../rig/cql.js';
import { faults } from '../rig/proxy/fault-proxy.js';
import { ERROR, frame, int, OPCODE, queryFrame, withCharge } from '../rig/proxy/wire.js';
import { proxyTo, source } from '../rig/stage.js';
import { waitUntil } from '../rig/tools.js';

const done = () => frame(OPCODE.result, int(1));

/** Each request is the name of its answer. */
async function pipelinesTo(answers) {
  const database = new Database(await proxyTo(source, ({ statements }) => answers[statements[0]?.cql]));
  onTestFinished(() => database.close());
  await database.client.connect();
  const connection = borrowConnection(database.client.hosts.values()[0]);
  const send = (names, timeoutMs = 60_000) =>
    sendPipeline(connection, Buffer.concat(names.map(queryFrame)), names.length, timeoutMs);
  return { database, connection, send };
}

test('each request of a pipeline has its own outcome, and the charges add up', async () => {
  const { database, connection, send } = await pipelinesTo({
    free: done,
    charged: () => withCharge(done(), 2.5),
    long: () => withCharge(frame(OPCODE.result, Buffer.concat([int(1), Buffer.alloc(100_000)])), 10),
    throttled: faults.fail(ERROR.overloaded, 'RetryAfterMs=5,'),
  });
  const { charge, failures } = await send(['charged', 'throttled', 'free', 'long', 'charged', 'throttled']);
  expect(charge).toBe(15);
  expect(Array.from(failures, ([position, { code }]) => [position, code])).toEqual([
    [1, ERROR.overloaded],
    [5, ERROR.overloaded],
  ]);
  expect(await send(Array(3000).fill('charged'))).toEqual({ charge: 7500, failures: new Map() });
  expect(await database.rows('SELECT key FROM system.local')).toHaveLength(1);
  expect(connection.getInFlight()).toBe(0);
});

test('an answer that comes too late is not taken for that of a later request', async () => {
  let release;
  const released = new Promise((resolve) => {
    release = resolve;
  });
  const { connection, send } = await pipelinesTo({
    free: done,
    late: () => released.then(() => withCharge(done(), 9)),
  });
  expect([...(await send(['late'], 50)).failures]).toMatchObject([[0, { name: 'OperationTimedOutError' }]]);
  expect(connection.timedOutOperations).toBe(1);
  const next = send(['free']);
  release();
  expect(await next).toEqual({ failures: new Map() });
  await waitUntil(() => connection.timedOutOperations === 0 && connection.getInFlight() === 0);
});

test('a connection that closes fails the requests that have no answer', async () => {
  const { send } = await pipelinesTo({ never: () => new Promise(() => undefined), drop: faults.dropBefore });
  expect([...(await send(['never', 'drop'])).failures.keys()]).toEqual([0, 1]);
});
