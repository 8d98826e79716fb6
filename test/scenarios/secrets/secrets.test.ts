import { expect, test } from 'vitest';
import { startCosmos } from '../../rig/cosmos/simulator.js';
import { httpClient } from '../../rig/http.js';
import { carries, faults } from '../../rig/proxy/fault-proxy.js';
import { app, keysIn, keyspaceWith, proxyTo, source, stoppedAfterTest, target } from '../../rig/stage.js';
import { recordTelemetry } from '../../rig/telemetry.js';

const PASSWORD = 'tr0ub4dor-and-3';
const [KEY, CELL] = ['private-key', 'private-cell'];

function formsOf(text) {
  return [text, Buffer.from(text).toString('hex'), Buffer.from(text).toString('base64').slice(0, 12)];
}

test('no password or cell value is in the history, the spec, the status, the logs or the telemetry', async () => {
  const keyspace = await keyspaceWith(`
    CREATE TABLE t (k text PRIMARY KEY, v text);
    INSERT INTO t (k, v) VALUES ('${KEY}', '${CELL}');
    INSERT INTO t (k, v) VALUES ('${KEY}-refused', '${CELL}');`);
  // Servers quote values in their errors.
  const quoting = await proxyTo(
    target,
    (call) => call.kind === 'write' && carries(call, 'refused') && faults.refuse(`Bad value ${CELL}`),
  );
  const cosmos = stoppedAfterTest(await startCosmos(quoting, { account: { name: 'shop', key: PASSWORD } }));
  const from = await proxyTo(source);
  const [emitted, seen] = [recordTelemetry(), []];
  const { url, store } = await app({
    env: {
      CQLFERRY_CONNECTION_SOURCE: from.url,
      CQLFERRY_CONNECTION_TARGET: cosmos.url,
      CQLFERRY_CONNECTION_TARGET_PASSWORD: PASSWORD,
    },
    onReplay: (request, result) => seen.push(request, result),
  });
  const api = httpClient(url);
  await api.post('migrations', { id: 'm', source: 'source', target: 'target', keyspaces: [keyspace], verify: true });
  seen.push(await api.ended('m'));
  expect(seen.at(-1)).toMatchObject({ rowsRejected: 1, verification: { equal: false } });
  from.choose = ({ kind }) => kind === 'read' && faults.refuse(`Cannot read ${KEY}`);
  await api.post('migrations/m/sync');
  seen.push(
    await api.ended('m'),
    (await api.get('migrations')).body,
    await emitted(),
    String((await store.get('migrations/m.json')).bytes),
  );

  const everything = JSON.stringify(seen);
  expect(everything).toContain('functionName');
  expect(everything).toContain('range failed');
  for (const form of [PASSWORD, KEY, CELL].flatMap(formsOf)) expect(everything).not.toContain(form);
  for (const key of await keysIn(store, 'data')) expect(String((await store.get(key)).bytes)).not.toContain(PASSWORD);
});
