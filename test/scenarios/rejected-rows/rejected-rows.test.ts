import { expect, test } from 'vitest';
import { commandLine } from '../../rig/cli.js';
import { differences } from '../../rig/oracle.js';
import { carries, faults } from '../../rig/proxy/fault-proxy.js';
import { ferry, keyspaceOfItems, proxyTo, simulator, source, target } from '../../rig/stage.js';

test('a refused row is set aside with its key, the rest of its batch is written, and resume tries it again', async () => {
  const keyspace = await keyspaceOfItems(300, (id) => (id % 100 === 7 ? 'poison' : 'fine'));
  const proxy = await proxyTo(target, (call) => carries(call, 'poison') && faults.refuse('Not \x1b[31mthis one'));
  const cli = commandLine();
  const command = `migrate --source ${source.url} --target ${proxy.url} --keyspace ${keyspace} --id m`;
  const first = await cli(command);
  expect(first).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('297 rows written to 1 table, and 3 rejected'),
  });
  expect(await target.count(`${keyspace}.items`)).toBe(297);
  expect((await cli('status m')).stdout).toContain(`${keyspace}.items (id = 107): Not \\u001b[31mthis one`);
  expect((await cli(command)).code).toBe(1);

  proxy.choose = () => undefined;
  proxy.calls.length = 0;
  expect((await cli('resume m --json')).json()).toMatchObject({
    exitCode: 0,
    rowsRead: 300,
    rowsWritten: 300,
    rowsRejected: 0,
    rejected: [],
  });
  expect(proxy.statementsWritten()).toHaveLength(3);
  expect(await differences(source, target, keyspace)).toEqual([]);
});

test('a row over 2 MB is planned for, rejected, and copied once it is fixed on the source', async () => {
  const keyspace = await keyspaceOfItems(5);
  await source.rows(`UPDATE ${keyspace}.items SET name = ? WHERE id = 2`, ['x'.repeat(2_200_000)]);
  const [engine, request] = [ferry(), { target: (await simulator()).url }];
  expect((await engine.plan(keyspace, request)).warnings.join()).toMatch(/has a row of 2200004 bytes/);
  expect(await engine.migrate(keyspace, request)).toMatchObject({ exitCode: 1, rowsWritten: 4, rowsRejected: 1 });
  await source.script(keyspace, "UPDATE items SET name = 'short' WHERE id = 2;");
  expect(await engine.resume(keyspace)).toMatchObject({ exitCode: 0, rowsWritten: 5, rowsRejected: 0 });
  expect(await differences(source, target, keyspace)).toEqual([]);
});

test('the error budget stops a run in which everything is refused, and every rejected row can be paged through', async () => {
  const keyspace = await keyspaceOfItems(20_000);
  const proxy = await proxyTo(target, ({ kind }) => kind === 'write' && faults.refuse('No'));
  const engine = ferry();
  const stopped = await engine.migrate(keyspace, { target: proxy.url, maxRejectedRows: 50, lanes: 2 });
  expect(stopped).toMatchObject({
    state: 'failed',
    exitCode: 3,
    error: expect.stringContaining('More than 50 rows were rejected'),
  });
  expect(stopped.rowsRejected).toBeLessThan(15_000);

  const keys = new Set();
  for (let page = { next: undefined }, isFirst = true; isFirst || page.next; isFirst = false) {
    page = await engine.migrations.rejectedRows(keyspace, { after: page.next, limit: 700 });
    for (const { key } of page.rows) keys.add(key);
  }
  expect(keys.size).toBe(stopped.rowsRejected);

  proxy.choose = () => undefined;
  expect(await engine.resume(keyspace)).toMatchObject({
    exitCode: 0,
    rowsRead: 20_000,
    rowsWritten: 20_000,
    rowsRejected: 0,
  });
});

test('batches that the target finds too large shrink, and no row is rejected for it', async () => {
  const keyspace = await keyspaceOfItems(3000);
  const proxy = await proxyTo(target, (call) => call.statements.length > 40 && faults.refuse('Batch too large'));
  expect(await ferry().migrate(keyspace, { target: proxy.url, lanes: 1 })).toMatchObject({
    exitCode: 0,
    rowsWritten: 3000,
  });
  expect(await differences(source, target, keyspace)).toEqual([]);
});

test('a range that keeps failing is recorded while the others carry on, and resume takes it up', async () => {
  const keyspace = await keyspaceOfItems(5000);
  let attempts = 0;
  let isBroken = true;
  const deliver = async ({ name, input }, run) => {
    if (name !== 'load' || input.unit.range !== 1 || !isBroken) return run();
    attempts++;
    throw new Error('The instance was lost');
  };
  const engine = ferry({ deliver });
  const status = await engine.migrate(keyspace);
  expect(status).toMatchObject({
    state: 'failed',
    exitCode: 3,
    failedRanges: [{ range: 1, error: 'The instance was lost' }],
  });
  expect(status.tables[0].ranges).toMatchObject({ failed: 1, done: status.tables[0].ranges.total - 1 });
  expect(attempts).toBe(5);

  isBroken = false;
  expect(await engine.resume(keyspace)).toMatchObject({
    exitCode: 0,
    rowsRead: 5000,
    rowsWritten: 5000,
    failedRanges: [],
  });
  expect(await differences(source, target, keyspace)).toEqual([]);
});
