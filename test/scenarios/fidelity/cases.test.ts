import { beforeAll, expect, test } from 'vitest';
import { commandLine, killAtWrite } from '../../rig/cli.js';
import { STRICT } from '../../rig/cosmos/unknowns.js';
import { uniqueName } from '../../rig/cql.js';
import { differences } from '../../rig/oracle.js';
import { deliverTwice, ferry, proxyTo, randomTarget, simulator, source, target } from '../../rig/stage.js';

const cases = uniqueName('fidelity');
beforeAll(() => source.loadFidelityCases(cases));

test('the 24 cases are exact after one run, a second migration over it, and a sync that writes nothing', async () => {
  const [proxy, engine] = [await proxyTo(target), ferry()];
  const first = await engine.migrate(cases, { target: proxy.url, verify: true });
  expect(first).toMatchObject({ exitCode: 0, verification: { equal: true } });
  expect(first.tables).toHaveLength(24);
  expect(await differences(source, target, cases)).toEqual([]);

  expect(await engine.migrate(cases, { id: 'again' })).toMatchObject({ exitCode: 0 });
  expect(await differences(source, target, cases)).toEqual([]);

  proxy.calls.length = 0;
  expect((await engine.sync(cases)).cycles[0]).toMatchObject({ complete: true, inserts: 0, updates: 0, deletes: 0 });
  expect(proxy.calls.filter(({ kind, cql }) => kind !== 'read' || !cql[0].endsWith('LIMIT 1'))).toEqual([]);
});

test('they are exact on another partitioner, with every activity running twice at once', async () => {
  const status = await ferry({ deliver: deliverTwice }).migrate(cases, { target: randomTarget.url, verify: true });
  expect(status).toMatchObject({ exitCode: 0, verification: { equal: true } });
  expect(await differences(source, randomTarget, cases)).toEqual([]);
});

test('they are exact after kills', async () => {
  const [proxy, cli, copy] = [await proxyTo(target), commandLine(), uniqueName('killed')];
  const command = `migrate --source ${source.url} --target ${proxy.url} --keyspace ${cases} --rename ${cases}=${copy}`;
  for (const writes of [1, 4, 5, 6]) expect((await killAtWrite(cli, command, proxy, writes)).code).toBeNull();
  expect((await cli(command)).code).toBe(0);
  expect(await differences(source, target, cases, { keyspace: copy })).toEqual([]);
});

test('those that Cosmos DB can hold are exact on the simulator, and the others stop the run first', async () => {
  const [cosmos, engine, copy] = [await simulator(), ferry(), uniqueName('cosmos')];
  const request = { target: cosmos.url, renameKeyspaces: { [cases]: copy }, verify: true };
  expect(await engine.migrate(cases, request)).toMatchObject({
    exitCode: 2,
    error: expect.stringMatching(/duration.*vector/),
  });
  expect(cosmos.ddl).toEqual([]);

  const except = ['durations', 'vectors'];
  const status = await engine.migrate(cases, { ...request, excludeTables: except.map((table) => `${cases}.${table}`) });
  expect(status).toMatchObject({ exitCode: 0, verification: { equal: true } });
  expect(await differences(source, target, cases, { keyspace: copy, except })).toEqual([]);
});

test('on the strict simulator their values are exact, and each time that is not is named', async () => {
  const [cosmos, copy, except] = [await simulator(STRICT), uniqueName('strict'), ['durations', 'vectors']];
  const status = await ferry().migrate(cases, {
    target: cosmos.url,
    renameKeyspaces: { [cases]: copy },
    excludeTables: except.map((table) => `${cases}.${table}`),
    verify: true,
  });
  expect(status).toMatchObject({ exitCode: 0, verification: { equal: true } });
  const { tables, notCompared } = status.verification;
  const isNamed = (difference) => {
    const [, table, column] = /^(\S+) \[.*\] (.+?): (writetime|expiry) /.exec(difference) ?? [];
    const isLifted = tables.find(({ name }) => name === `${cases}.${table}`)?.liftedWritetimes > 0;
    return isLifted || notCompared.some((note) => note.includes(`${column}`) && note.includes(`${cases}.${table},`));
  };
  const found = await differences(source, target, cases, { keyspace: copy, except });
  expect(found.filter((difference) => !isNamed(difference))).toEqual([]);
});
