import { expect, test } from 'vitest';
import { commandLine } from '../../rig/cli.js';
import { limiterTime } from '../../rig/limiter-time.js';
import { faults } from '../../rig/proxy/fault-proxy.js';
import { ferry, keyspaceOfItems, proxyTo, simulator, source, target } from '../../rig/stage.js';
import { waitUntil } from '../../rig/tools.js';

test('a cap on request units holds', async () => {
  const [keyspace, cosmos, seconds] = [await keyspaceOfItems(400), await simulator(), limiterTime()];
  const status = await ferry().migrate(keyspace, { target: cosmos.url, maxRuPerSecond: 100 });
  expect(status).toMatchObject({ exitCode: 0, rowsWritten: 400 });
  expect(cosmos.statistics.requestUnits).toBeLessThan(105 * seconds());
});

test('another process can lift a cap while the run goes on', async () => {
  const [keyspace, cosmos, cli] = [await keyspaceOfItems(4000), await simulator(), commandLine()];
  // Under this cap the run would take over half an hour, so it ends only if the cap is lifted.
  const running = cli.start(
    `migrate --source ${source.url} --target ${cosmos.url} --keyspace ${keyspace} --id m --max-ru-per-second 10`,
  );
  await waitUntil(() => cosmos.statistics.statementsWritten > 0);
  expect((await cli('status m --json')).json()).toMatchObject({ state: 'running', limits: { maxRuPerSecond: 10 } });
  expect(await cli('limit m --max-ru-per-second none --lanes 4')).toMatchObject({
    code: 0,
    stdout: 'Limits: lanes 4.\n',
  });
  expect((await running.ended).code).toBe(0);
  expect(cosmos.statistics.statementsWritten).toBe(4000);
});

test.each([
  [{ maxSourceRowsPerSecond: 500 }],
  [{ maxSourceMegabytesPerSecond: 0.5 }],
  [{ maxTargetMegabytesPerSecond: 0.5 }],
])('%j holds 1.5 MB in 1,500 rows back for over two seconds', async (limit) => {
  const keyspace = await keyspaceOfItems(1500, () => 'x'.repeat(1024));
  const seconds = limiterTime();
  const status = await ferry().migrate(keyspace, { ...limit, lanes: 1 });
  expect(status.rowsWritten).toBe(1500);
  expect(seconds()).toBeGreaterThan(2);
});

test('staging runs no further ahead than it is allowed to', async () => {
  const keyspace = await keyspaceOfItems(6000, () => 'x'.repeat(1024));
  const proxy = await proxyTo(target);
  let furthest = 0;
  const engine = ferry({
    async deliver({ name }, run) {
      const result = await run();
      const { rowsRead, rowsWritten } = name === 'extract' ? await engine.migrations.status(keyspace) : {};
      furthest = Math.max(furthest, rowsRead - rowsWritten || 0);
      return result;
    },
  });
  expect(await engine.migrate(keyspace, { target: proxy.url, maxStagedMegabytes: 1, lanes: 2 })).toMatchObject({
    rowsWritten: 6000,
  });
  expect(furthest).toBeGreaterThan(0);
  expect(furthest).toBeLessThan(1400);
});

test('pages shrink when the source times out on large ones', async () => {
  const keyspace = await keyspaceOfItems(2000);
  const proxy = await proxyTo(
    source,
    ({ kind, pageSize }) => kind === 'read' && pageSize > 300 && faults.timeOutBefore,
  );
  expect(await ferry().migrate(keyspace, { source: proxy.url })).toMatchObject({ exitCode: 0, rowsWritten: 2000 });
});
