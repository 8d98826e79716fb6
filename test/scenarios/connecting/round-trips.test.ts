// Counted, and never timed. The bounds leave room for a request or two that a busy machine sends late.
import { expect, test } from 'vitest';
import { range } from '../../rig/cql.js';
import { startLockStep } from '../../rig/proxy/round-trips.js';
import { ferry, keyspaceWith, source, stoppedAfterTest, target } from '../../rig/stage.js';

const TABLES = 8;

const lockStep = async (...sides) => stoppedAfterTest(await startLockStep(sides.map(({ server }) => server)));
const isScan = ({ kind, statements }) => kind === 'read' && !statements[0].cql.endsWith('LIMIT 1');

test("planning and a cut-over's fixed part ask about all tables and both sides together", async () => {
  const create = (number) => `CREATE TABLE t${number} (id int PRIMARY KEY, name text, a set<int>, b map<int, int>);`;
  const keyspace = await keyspaceWith([...range(TABLES, create)].join('\n'));
  const { proxies, trips } = await lockStep(source, target);
  const urls = { source: proxies[0].url, target: proxies[1].url };
  const engine = ferry();

  await engine.plan(keyspace, urls);
  // Six of them open the connections.
  expect(trips.length).toBeLessThanOrEqual(22);

  expect(await engine.migrate(keyspace, urls)).toMatchObject({ exitCode: 0 });
  trips.length = 0;
  expect(await ferry({ store: engine.store }).cutover(keyspace)).toMatchObject({ exitCode: 0 });
  // The lanes' own requests wait for the store too, so only what lies around them is counted.
  const schemaTrips = trips.filter((calls) => calls.some(({ statements }) => /system/.test(statements[0]?.cql)));
  const closingTrips = trips.slice(trips.findLastIndex((calls) => calls.some(isScan)) + 1);
  expect(schemaTrips.length).toBeLessThanOrEqual(23);
  expect(closingTrips.length).toBeLessThanOrEqual(13);
});
