import { expect, test } from 'vitest';
import { VERSIONS } from '../../rig/cassandra.js';
import { ownNode } from '../../rig/own-node.js';
import { expectToGoOn, moveLive, moveWithWritesStopped, runningApplication } from './moving.js';

const source = ownNode({ version: VERSIONS['4.1'] });
const target = ownNode({ settings: { sasi_indexes_enabled: true } });

// One of a retired service's traces ends each second, for as long as a test may take.
const OLD_TRACES = 240;
// A scan of them then takes over a second, so that none falls between two expiries.
const SOURCE_ROWS_PER_SECOND = 1000;
const SEARCHES = ['trace', 'trace by remote service', 'trace by tag', 'trace by duration'];

/** Zipkin keeps its rows for days. This leaves those of the retired service with the last minutes of that time. */
async function ageOldTraces(database, keyspace) {
  for (const table of await database.tablesOf(keyspace)) {
    const rows = await database.rows(`SELECT JSON * FROM ${keyspace}.${table}`);
    const old = rows.map((row) => row['[json]']).filter((json) => json.includes('retired'));
    const withTtls = old.map((json, position) => [json, 1 + (position % OLD_TRACES)]);
    await database.fill(`INSERT INTO ${keyspace}.${table} JSON ? USING TTL ?`, withTtls, 5);
  }
}

test.for([
  ['with its writes stopped', moveWithWritesStopped],
  ['live', moveLive],
])('Zipkin moves from 4.1 %s while rows expire, finds the same traces, and goes on writing', async ([, move]) => {
  const sides = { source: source(), target: target() };
  const application = await runningApplication('ZipkinClient', sides, {
    maxSourceRowsPerSecond: SOURCE_ROWS_PER_SECOND,
  });
  const { client, keyspace } = application;
  await client.write('retired', OLD_TRACES);
  await ageOldTraces(sides.source, keyspace);

  const lastRead = await move(application);
  const kinds = lastRead.map((line) => line.split(':')[0]);
  expect(kinds).toEqual(expect.arrayContaining(SEARCHES));
  const stillExpiring = await sides.source.count(`${keyspace}.span_by_service WHERE service = 'retired'`);
  expect(stillExpiring).toBeGreaterThan(0);
  expect(stillExpiring).toBeLessThan(OLD_TRACES);
  await expectToGoOn(application, lastRead);
});
