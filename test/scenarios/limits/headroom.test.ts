// The runbook's cap on request units, with an application that writes through a dual-write proxy.
import { expect, test } from 'vitest';
import { Database } from '../../rig/cql.js';
import { dualWrites, ferry, keyspaceOfItems, simulator, source } from '../../rig/stage.js';
import { sleep } from '../../rig/tools.js';

const THROUGHPUT = 1000;
const PAUSE_MS = 25;
// At most 40 writes a second, of a little over 5 RU each.
const APPLICATION_PEAK = 250;

async function copyBesideApplication(limits) {
  const [keyspace, cosmos, engine] = [
    await keyspaceOfItems(600),
    await simulator({ ruPerSecond: THROUGHPUT }),
    ferry(),
  ];
  const proxy = await dualWrites({ source, target: cosmos });
  const request = { target: cosmos.url, ...limits };
  const account = new Database({ host: cosmos.host, port: cosmos.port });
  for (const statement of (await engine.plan(keyspace, request)).ddl) await account.rows(statement);
  await account.close();

  const errors = [];
  let isCopying = true;
  const writing = (async () => {
    for (let id = 10_000; isCopying; id++) {
      await proxy.application
        .rows(`INSERT INTO ${keyspace}.items (id, name) VALUES (${id}, 'new')`)
        .catch((error) => errors.push(error));
      await sleep(PAUSE_MS);
    }
  })();
  const status = await engine.migrate(keyspace, request);
  isCopying = false;
  await writing;
  expect(status).toMatchObject({ exitCode: 0 });
  return { writes: proxy.writes, errors };
}

test('under the cap that the runbook gives, none of the application’s writes is throttled', async () => {
  const { writes, errors } = await copyBesideApplication({ maxRuPerSecond: 0.8 * (THROUGHPUT - APPLICATION_PEAK) });
  expect(writes).toBeGreaterThan(0);
  expect(errors).toEqual([]);
});

test('without a cap, the copy takes the application’s request units', async () => {
  const { errors } = await copyBesideApplication({});
  expect(errors.filter(({ message }) => /RetryAfterMs/.test(message)).length).toBeGreaterThan(0);
});
