import { beforeAll, describe, expect, test } from 'vitest';
import { commandLine, killAtWrite } from '../../rig/cli.js';
import { STRICT } from '../../rig/cosmos/unknowns.js';
import { uniqueName } from '../../rig/cql.js';
import { hasLabFiles, loadShop } from '../../rig/data/shop.js';
import { httpClient } from '../../rig/http.js';
import { differences } from '../../rig/oracle.js';
import { deliverTwice, ferry, proxyTo, servers, simulator, source, target } from '../../rig/stage.js';

const lab = { customers: uniqueName('customerinfo'), orders: uniqueName('orderinfo') };
const LAB_ROWS = 19_119 + 31_465;

function freshCopy() {
  const copy = { customers: uniqueName('customers'), orders: uniqueName('orders') };
  const renameKeyspaces = { [lab.customers]: copy.customers, [lab.orders]: copy.orders };
  const flags = Object.entries(renameKeyspaces).map(([from, to]) => `--keyspace ${from} --rename ${from}=${to}`);
  return { ...copy, request: { keyspaces: Object.values(lab), renameKeyspaces }, flags: flags.join(' ') };
}

async function expectExact(copy) {
  expect(await differences(source, target, lab.customers, { keyspace: copy.customers })).toEqual([]);
  expect(await differences(source, target, lab.orders, { keyspace: copy.orders })).toEqual([]);
  expect(await target.count(`${copy.customers}.customerdetails WHERE stateprovince = 'Tasmania'`)).toBe(106);
  const orders = await target.rows(`SELECT orderid FROM ${copy.orders}.orderdetails WHERE customerid = 13999`);
  expect(orders).toHaveLength(2);
  expect(orders[0].orderid).toBe(46899);
}

describe.skipIf(!hasLabFiles)("the lab's shop", () => {
  beforeAll(() => loadShop(source, lab, { usesLabFiles: true, tables: ['customerdetails', 'orderdetails'] }));

  describe.each([
    ['Cassandra', async () => target],
    ['the strict simulator', () => simulator({ ...STRICT, ruPerSecond: 100_000 })],
  ])('to %s', (_name, openTarget) => {
    test('is copied exactly from the command line', async () => {
      const copy = freshCopy();
      const result = await commandLine()(
        `migrate --source ${source.url} --target ${(await openTarget()).url} ${copy.flags}`,
      );
      expect(result).toMatchObject({ code: 0, stdout: expect.stringContaining('50,584 rows written to 2 tables') });
      await expectExact(copy);
    });

    test('is copied exactly over HTTP, staged in Blob Storage', async () => {
      const copy = freshCopy();
      const env = {
        CQLFERRY_CONNECTION_OLD: source.url,
        CQLFERRY_CONNECTION_NEW: (await openTarget()).url,
        CQLFERRY_STORE: servers.azurite.connectionString,
      };
      const server = await commandLine({ env }).serve();
      const api = httpClient(server.url);
      const started = await api.post('migrations', { source: 'old', target: 'NEW', ...copy.request });
      expect(started.status).toBe(202);
      expect(await api.ended(started.body.id)).toMatchObject({ state: 'completed', rowsWritten: LAB_ROWS });
      server.kill('SIGTERM');
      expect((await server.ended).code).toBe(0);
      await expectExact(copy);
    });
  });

  test('is exact, and counted once, after kills at several points', async () => {
    const [copy, proxy, cli] = [freshCopy(), await proxyTo(target), commandLine()];
    const command = `migrate --source ${source.url} --target ${proxy.url} ${copy.flags} --json`;
    for (const writes of [1, 150, 300]) expect((await killAtWrite(cli, command, proxy, writes)).code).toBeNull();
    expect((await cli(command)).json()).toMatchObject({ exitCode: 0, rowsRead: LAB_ROWS, rowsWritten: LAB_ROWS });
    await expectExact(copy);
  });

  test('is exact, and counted once, with every activity delivered twice', async () => {
    const copy = freshCopy();
    const status = await ferry({ deliver: deliverTwice }).migrate(lab.orders, copy.request);
    expect(status).toMatchObject({ exitCode: 0, rowsRead: LAB_ROWS, rowsWritten: LAB_ROWS });
    await expectExact(copy);
  });
});
