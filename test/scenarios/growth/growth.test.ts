import { expect, test } from 'vitest';
import { FolderStore } from '../../../src/store/folder-store.js';
import { range } from '../../rig/cql.js';
import { differences } from '../../rig/oracle.js';
import { carries, faults } from '../../rig/proxy/fault-proxy.js';
import { deliverTwice, ferry, keysIn, keyspaceOfItems, proxyTo, source, target } from '../../rig/stage.js';
import { scratchFolder } from '../../rig/tools.js';

const FIRST_ROWS = 60;
const ADDED_ROWS = 6000;

function grow(keyspace, table = 'items') {
  const rows = range(ADDED_ROWS, (id) => [1000 + id, 'added']);
  return source.fill(`INSERT INTO ${keyspace}.${table} (id, name) VALUES (?, ?)`, rows, 50);
}

async function plannedTables({ engine }, id) {
  return (await engine.files(id).plan.read()).tables;
}

/** The generations of the first table that the store has anything of. */
async function generationsIn({ store }, id) {
  const keys = [...(await keysIn(store, `data/${id}/snapshots`)), ...(await keysIn(store, `data/${id}/rejected`))];
  return [...new Set(keys.map((key) => Number(/\/0(?:g(\d+))?-\d+/.exec(key)[1] ?? 0)))];
}

async function rejectedKeys({ migrations }, id) {
  return (await migrations.rejectedRows(id)).rows.map(({ key }) => key).sort();
}

function failWrites(store, fails) {
  const replace = store.replace.bind(store);
  store.replace = (key, ...rest) => (fails(key) ? Promise.reject(new Error('No room')) : replace(key, ...rest));
}

test('the next sync of a table that has grown uses more ranges, and carries over deletes from before and after', async () => {
  const [keyspace, engine] = [await keyspaceOfItems(FIRST_ROWS), ferry({ deliver: deliverTwice })];
  await engine.migrate(keyspace);
  await source.script(keyspace, 'DELETE FROM items WHERE id IN (1, 2, 3);');
  await engine.sync(keyspace);
  expect(await plannedTables(engine, keyspace)).toMatchObject([{ ranges: 1 }]);

  await grow(keyspace);
  await source.script(keyspace, 'DELETE FROM items WHERE id IN (4, 5, 6, 7);\nALTER TABLE items ADD note text;');
  const { cycles } = await engine.sync(keyspace);
  expect(cycles[0]).toMatchObject({ inserts: ADDED_ROWS, updates: 0, deletes: 4, complete: true });
  const [{ ranges, generation }] = await plannedTables(engine, keyspace);
  expect(ranges).toBeGreaterThanOrEqual(4);
  expect(await generationsIn(engine, keyspace)).toEqual([generation]);

  await source.script(keyspace, 'DELETE FROM items WHERE id IN (8, 9, 1000, 1001, 1002);');
  expect((await engine.sync(keyspace)).cycles[0]).toMatchObject({ inserts: 0, updates: 0, deletes: 5 });
  expect(await plannedTables(engine, keyspace)).toMatchObject([{ ranges, generation }]);
  expect(await differences(source, target, keyspace)).toEqual([]);
});

test('a verification splits without writing, and the rows that the first copy rejected stay listed and are resumed', async () => {
  const keyspace = await keyspaceOfItems(FIRST_ROWS, (id) => (id % 10 === 7 ? 'poison' : 'fine'));
  const proxy = await proxyTo(target, (call) => carries(call, 'poison') && faults.refuse('Not this one'));
  const engine = ferry();
  await engine.migrate(keyspace, { target: proxy.url });
  const rejected = await rejectedKeys(engine, keyspace);
  expect(rejected).toHaveLength(6);
  await grow(keyspace);
  proxy.choose = () => undefined;
  proxy.calls.length = 0;
  // So that the split has to go on from its checkpoint.
  let failures = 1;
  failWrites(engine.store, (key) => /g\d+-2\.json$/.test(key) && failures-- > 0);

  const { verification } = await engine.verify(keyspace, { sample: 1 });
  expect(verification.tables).toHaveLength(1);
  expect(proxy.statementsWritten()).toEqual([]);
  expect((await plannedTables(engine, keyspace))[0].ranges).toBeGreaterThanOrEqual(4);
  expect(await rejectedKeys(engine, keyspace)).toEqual(rejected);
  const lists = await keysIn(engine.store, `data/${keyspace}/rejected`);
  expect(lists.filter((key) => key.includes('unplaced'))).toEqual([]);

  expect(await engine.resume(keyspace)).toMatchObject({ exitCode: 0 });
  expect(await rejectedKeys(engine, keyspace)).toEqual([]);
  expect(await differences(source, target, keyspace)).toEqual([]);
});

/** A view of a folder that takes no further change once it has made one that `isFatal` picks, as if its process were killed. */
function dyingStore(folder, isFatal) {
  const store = new FolderStore(folder);
  for (const method of ['put', 'replace', 'delete', 'deleteFolder']) {
    const original = store[method].bind(store);
    store[method] = async (key, ...rest) => {
      if (store.isDead) throw new Error('killed');
      const answer = await original(key, ...rest);
      store.isDead ||= isFatal(`${method} ${key}`);
      return answer;
    };
  }
  return store;
}

test('a split that is killed after each kind of write loses no row, note, tombstone or rejection', async () => {
  const keyspace = await keyspaceOfItems(FIRST_ROWS, (id) => (id % 10 === 7 ? 'poison' : 'fine'));
  const proxy = await proxyTo(target, (call) => carries(call, 'poison') && faults.refuse('Not this one'));
  const folder = scratchFolder('store');
  const engine = ferry({ store: new FolderStore(folder) });
  const files = engine.engine.files(keyspace);
  await engine.migrate(keyspace, { target: proxy.url, lanes: 2 });
  await source.script(keyspace, 'DELETE FROM items WHERE id IN (1, 2, 3);');
  await engine.sync(keyspace);
  const { tombstones } = await files.snapshot({ table: 0, range: 0 }).read();
  const rejected = await rejectedKeys(engine, keyspace);
  expect([tombstones.recent.length, rejected.length]).toEqual([3, 6]);
  await grow(keyspace);
  await source.script(keyspace, 'DELETE FROM items WHERE id IN (4, 5, 6, 8);');

  const killedAfter = new Set();
  const isFatal = (change) => {
    const kind = change.replace(/-\w{8}\.chunk$/, '').replace(/(g\d+)-[0-2]/, '$1-early');
    return /\/(snapshots|rejected)\/|plan\.json/.test(kind) && !killedAfter.has(kind) && Boolean(killedAfter.add(kind));
  };
  for (let life = 0; ; life++) {
    const doomed = ferry({ store: dyingStore(folder, isFatal) });
    // A resume goes on with the split, and another request sees it to its end first.
    await (life % 2 === 1 ? doomed.resume(keyspace) : doomed.verify(keyspace, { sample: 1 }));
    expect(await rejectedKeys(engine, keyspace)).toEqual(rejected);
    if (!doomed.store.isDead) break;
  }
  expect(killedAfter.size).toBeGreaterThanOrEqual(9);

  const [{ ranges, generation }] = await plannedTables(engine, keyspace);
  expect([ranges, await generationsIn(engine, keyspace)]).toEqual([4, [generation]]);
  for (let subrange = 0; subrange < ranges; subrange++)
    expect((await files.snapshot({ table: 0, range: subrange, generation }).read()).tombstones).toEqual(tombstones);
  proxy.choose = () => undefined;
  const [cycle] = (await engine.sync(keyspace)).cycles;
  expect([cycle.inserts + cycle.updates, cycle.deletes]).toEqual([ADDED_ROWS + 6, 4]);
  expect(await rejectedKeys(engine, keyspace)).toEqual([]);
  expect(await differences(source, target, keyspace)).toEqual([]);
});

test('a small table costs one more read, and a sample or a split that fails leaves the ranges as they were', async () => {
  const [keyspace, proxy] = [await keyspaceOfItems(FIRST_ROWS), await proxyTo(source)];
  const isScan = ({ kind, table, pageSize }) => kind === 'read' && table?.includes('items') && pageSize > 1;
  let readsAhead;
  const engine = ferry({
    deliver({ name }, run) {
      if (name === 'claim') readsAhead ??= proxy.calls.filter(isScan);
      return run();
    },
  });
  await engine.migrate(keyspace, { source: proxy.url });
  [proxy.calls.length, readsAhead] = [0, undefined];
  await engine.sync(keyspace);
  expect(readsAhead).toMatchObject([{ pageSize: 32 }]);

  await grow(keyspace);
  let refusals = 1;
  proxy.choose = (call) => isScan(call) && refusals-- > 0 && faults.refuse('Not now');
  expect((await engine.verify(keyspace, { sample: 1 })).verification.gaps).toEqual([]);
  expect(await plannedTables(engine, keyspace)).toMatchObject([{ ranges: 1 }]);

  failWrites(engine.store, (key) => /g\d+-2\.json$/.test(key));
  const { cycles } = await engine.sync(keyspace, { dryRun: true });
  expect(cycles[0]).toMatchObject({ inserts: ADDED_ROWS, updates: 0, deletes: 0, complete: true });
  expect([(await plannedTables(engine, keyspace))[0].ranges, await generationsIn(engine, keyspace)]).toEqual([1, [0]]);
});

test('a table that appears later, and one that is copied again, get ranges for their size', async () => {
  const [keyspace, engine] = [await keyspaceOfItems(FIRST_ROWS), ferry()];
  await engine.migrate(keyspace);
  await source.script(keyspace, 'CREATE TABLE later (id int PRIMARY KEY, name text);');
  await grow(keyspace, 'later');
  await engine.sync(keyspace);
  await grow(keyspace);
  await engine.migrations.recopy(keyspace, { tables: [`${keyspace}.items`], drop: true });
  expect(await engine.ended(keyspace)).toMatchObject({ exitCode: 0 });
  expect((await plannedTables(engine, keyspace)).map(({ ranges }) => ranges >= 4)).toEqual([true, true]);
});
