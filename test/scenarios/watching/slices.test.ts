// Wide partitions, of which a cycle and a cut-over read only the rows that changed.
import { expect, onTestFinished, test, vi } from 'vitest';
import { range } from '../../rig/cql.js';
import { differences } from '../../rig/oracle.js';
import { parseRows } from '../../rig/proxy/wire.js';
import { deliverTwice, ferry, keyspaceWith, oldSource, proxyTo, simulator, source, target } from '../../rig/stage.js';
import { watch } from '../../rig/watching/watchers.js';
import { Dice } from '../stories/writing/dice.js';

const SERIES = `CREATE TABLE series (k int, at bigint, v text, s text STATIC, PRIMARY KEY (k, at))
  WITH CLUSTERING ORDER BY (at DESC);`;

async function watchedAndVerified(keyspace, { database = source, request, host } = {}) {
  const engine = ferry(host);
  expect(await engine.migrate(keyspace, { source: database.url, ...request })).toMatchObject({ exitCode: 0 });
  const watcher = await watch(database.server, engine.migrations.watchers, keyspace);
  onTestFinished(watcher.stop);
  expect(await engine.verify(keyspace)).toMatchObject({ exitCode: 0 });
  const cycle = async (options) => {
    const status = await engine.sync(keyspace, { maxDeletePercent: 100, ...options });
    expect(status.error).toBeUndefined();
    return status.cycles[0];
  };
  return { engine, cycle };
}

/** Counts what the server really sends, whatever the product then makes of it. */
async function countingRows(database) {
  const sent = { rows: 0, requests: 0 };
  const proxy = await proxyTo(database, (call) => {
    if (call.kind !== 'read' || !call.statements[0].cql.includes('series')) return undefined;
    return async () => {
      const response = await call.forward();
      sent.rows += parseRows(response).rows;
      sent.requests++;
      return response;
    };
  });
  return { url: proxy.url, sent, reset: () => Object.assign(sent, { rows: 0, requests: 0 }) };
}

async function timeSeries(partitions, rowsInEach) {
  const keyspace = await keyspaceWith(SERIES);
  const rows = range(partitions * rowsInEach, (row) => [Math.floor(row / rowsInEach), row % rowsInEach, `at ${row}`]);
  await source.fill(`INSERT INTO ${keyspace}.series (k, at, v) VALUES (?, ?, ?)`, rows, 100);
  await source.fill(
    `UPDATE ${keyspace}.series SET s = 'sensor' WHERE k = ?`,
    range(partitions, (k) => [k]),
  );
  const write = (keys) =>
    source.fill(`INSERT INTO ${keyspace}.series (k, at, v) VALUES (?, ?, 'new')`, Array.from(keys));
  return { keyspace, write };
}

test('a new row in each partition of a time series costs those rows, on the source and in the snapshot', async () => {
  const { keyspace, write } = await timeSeries(50, 1000);
  const counting = await countingRows(source);
  const { engine, cycle } = await watchedAndVerified(keyspace, { request: { source: counting.url } });

  await write(range(50, (k) => [k, 5000]));
  counting.reset();
  const reads = vi.spyOn(engine.store, 'get');
  expect(await cycle()).toMatchObject({ inserts: 50, updates: 0, deletes: 0, rowsRead: 50, scans: [] });
  expect(counting.sent).toEqual({ rows: 50, requests: 50 });
  expect(reads.mock.calls.filter(([key]) => /snapshots\/.*\.chunk/.test(key))).toEqual([]);

  await write(range(50, (k) => [k, 5001]));
  const { cutover, verification } = await engine.cutover(keyspace);
  expect(cutover).toMatchObject({ safe: true, proof: 'changes' });
  expect(verification).toMatchObject({ scans: [], tables: [{ rowsCompared: 100 }] });
  expect(await differences(source, target, keyspace)).toEqual([]);

  // That the count above can see a chunk being read.
  await write([[7, 500]]);
  reads.mockClear();
  expect(await cycle({ afterCutover: true })).toMatchObject({ inserts: 0, updates: 1, rowsRead: 1 });
  expect(reads.mock.calls.some(([key]) => /snapshots\/.*\.chunk/.test(key) && !key.includes('layer'))).toBe(true);
});

test('rows that lie together are read together, and those far apart without what lies between', async () => {
  const { keyspace, write } = await timeSeries(1, 20_000);
  const counting = await countingRows(source);
  const { cycle } = await watchedAndVerified(keyspace, { request: { source: counting.url } });

  await write([[0, 3], ...range(600, (step) => [0, 30_000 + step])]);
  counting.reset();
  expect(await cycle()).toMatchObject({ inserts: 600, updates: 1, rowsRead: 601 });
  expect(counting.sent.requests).toBeLessThan(10);
  expect(counting.sent.rows).toBeLessThan(1000);

  // A cycle that follows inserts also samples the table's size.
  await cycle();
  await write(range(40, (step) => [0, 10 + 500 * step]));
  counting.reset();
  expect(await cycle()).toMatchObject({ inserts: 0, updates: 40, rowsRead: 40 });
  expect(counting.sent.rows).toBeLessThan(150);
  expect(await differences(source, target, keyspace)).toEqual([]);
});

test('a verification under writes leaves its differing rows to the cut-over, and not their partitions', async () => {
  const { keyspace, write } = await timeSeries(5, 1000);
  const { engine } = await watchedAndVerified(keyspace, { request: { target: (await simulator()).url } });
  await write(range(5, (k) => [k, 5000]));
  await source.script(keyspace, "UPDATE series SET s = 'moved' WHERE k = 2;");
  await target.rows(`INSERT INTO ${keyspace}.series (k, at, v) VALUES (3, -1, 'stray')`);
  expect((await engine.verify(keyspace)).verification.tables).toMatchObject([
    { missing: 5, extra: 1, differentValues: 1 },
  ]);

  const { cutover, verification } = await engine.cutover(keyspace);
  expect(cutover).toMatchObject({ safe: false, proof: 'changes' });
  expect(verification.tables).toMatchObject([{ rowsCompared: 5, extra: 1, missing: 0, differentValues: 0 }]);
});

test('a row of a compact table that lacks its last clustering value is not overlooked', async () => {
  const create = 'CREATE TABLE t (k int, a int, b int, v text, PRIMARY KEY (k, a, b)) WITH COMPACT STORAGE;';
  const keyspace = await keyspaceWith(create, oldSource);
  const rows = range(500, (row) => [row >> 2, row & 3]);
  await oldSource.fill(`INSERT INTO ${keyspace}.t (k, a, b, v) VALUES (0, ?, ?, 'whole')`, rows);
  const { cycle } = await watchedAndVerified(keyspace, { database: oldSource });
  await oldSource.script(keyspace, "INSERT INTO t (k, a, v) VALUES (0, 7, 'short');");
  // The target's table is not compact, and has no place for it.
  expect(await cycle()).toMatchObject({ rowsRejected: 1, rowsRead: 5, scans: [] });
});

const VALUES = {
  int: (n) => `${n - 3}`,
  text: (n) => `'${'a'.repeat(n)}'`,
  decimal: (n, dice) => `${n}.${dice.pick(['0', '00'])}`,
  'frozen<list<smallint>>': (n) => `[${n >> 1}${n & 1 ? ', -1' : ''}]`,
};
const VALUES_OF_EACH = 6;
const PARTITIONS = 3;

/** A table with three clustering columns, and statements that change it in every way that CQL has. */
function wideTable(dice, name, isCompact) {
  const types = dice.several(3, 3, () => dice.pick(Object.keys(VALUES).slice(0, isCompact ? 2 : undefined)));
  // Which spelling of a decimal a row keeps is the server's choice, so only the bounds of ranges vary it.
  const value = (column, n = dice.between(0, VALUES_OF_EACH - 1), spelling = { pick: ([first]) => first }) =>
    VALUES[types[column]](n, spelling);
  const bound = (column) => value(column, undefined, dice);
  const partition = () => `k = ${dice.between(0, PARTITIONS - 1)}`;
  const prefix = (length, of = value) => [partition(), ...range(length, (at) => `c${at} = ${of(at)}`)].join(' AND ');
  const text = () => `'${dice.between(0, 1e9)}'`;
  const rangeDelete = () => {
    const depth = dice.between(0, 2);
    const ends = dice.some([dice.pick(['>', '>=']), dice.pick(['<', '<='])]);
    return `DELETE FROM ${name} WHERE ${prefix(depth, bound)} AND ${ends.map((op) => `c${depth} ${op} ${bound(depth)}`).join(' AND ')}`;
  };
  const tupleDelete = () =>
    `DELETE FROM ${name} WHERE ${partition()} AND (c0, c1, c2) >= (${value(0, 2)}, ${bound(1)}, ${bound(2)}) AND (c0, c1) <= (${value(0, 3)}, ${bound(1)})`;
  const changes = [
    [30, () => `UPDATE ${name} SET v = ${text()} WHERE ${prefix(3)}`],
    [4, () => `DELETE FROM ${name} WHERE ${prefix(3)}`],
    [2, () => `DELETE FROM ${name} WHERE ${prefix(2, bound)}`],
    [4, rangeDelete],
    [1, tupleDelete],
    [isCompact ? 0 : 3, () => `UPDATE ${name} SET s = ${dice.chance(0.7) ? text() : 'null'} WHERE ${partition()}`],
  ];
  const order = types.map((_, at) => `c${at} ${dice.pick(['ASC', 'DESC'])}`).join(', ');
  const columns = `${types.map((type, at) => `c${at} ${type}`).join(', ')}, v text${isCompact ? '' : ', s text STATIC'}`;
  const cells = VALUES_OF_EACH ** 3;
  const insertAt = (k, row) => {
    const places = [row % 6, Math.floor(row / 6) % 6, Math.floor(row / 36)];
    return `INSERT INTO ${name} (k, c0, c1, c2, v) VALUES (${k}, ${places.map((n, at) => value(at, n))}, '${'x'.repeat(40)}')`;
  };
  return {
    create: `CREATE TABLE ${name} (k int, ${columns}, PRIMARY KEY (k, c0, c1, c2)) WITH CLUSTERING ORDER BY (${order})${isCompact ? ' AND COMPACT STORAGE' : ''};`,
    fill: (k) => [...range(cells, (row) => insertAt(k, row))].filter(() => dice.chance(0.7)),
    change: () => dice.weighted(changes)(),
    empty: () => `DELETE FROM ${name} WHERE ${partition()}`,
  };
}

const inBatch = (statements) => `BEGIN UNLOGGED BATCH ${statements.join(' ')} APPLY BATCH;`;

test.each([
  ['5.0', source, 1],
  ['5.0', source, 2],
  ['3.11', oldSource, 3],
])('random writes and deletes of rows, ranges and partitions all arrive, from %s (seed $2)', async (_, from, seed) => {
  const dice = new Dice(seed);
  const tables = [...range(3, (at) => wideTable(dice, `t${at}`, from === oldSource && at === 0))];
  const fills = tables.flatMap((table) => [...range(PARTITIONS, (k) => inBatch(table.fill(k)))]);
  const keyspace = await keyspaceWith([...tables.map(({ create }) => create), ...fills].join('\n'), from);
  const host = { deliver: seed === 2 ? deliverTwice : undefined };
  const { engine, cycle } = await watchedAndVerified(keyspace, { database: from, host });
  const change = (more = () => []) => {
    const statements = tables.flatMap((table) => [...dice.several(5, 40, table.change), ...more(table)]);
    return from.script(keyspace, statements.join(';\n'));
  };

  for (let pass = 0; pass < 5; pass++) {
    await change((table) => ({ 2: [table.empty()], 3: [inBatch(table.fill(0)).slice(0, -1)] })[pass] ?? []);
    const { scans, rowsRead } = await cycle();
    expect(scans).toEqual([]);
    if (pass === 0) expect(rowsRead).toBeLessThan((await from.count(`${keyspace}.t0`)) * 2);
    expect(await differences(from, target, keyspace)).toEqual([]);
  }
  await change();
  expect((await engine.cutover(keyspace, { maxDeletePercent: 100 })).cutover).toMatchObject({
    safe: true,
    proof: 'changes',
  });
  expect(await differences(from, target, keyspace)).toEqual([]);
  // The layer has kept the snapshot true.
  expect(await cycle({ full: true, afterCutover: true })).toMatchObject({ inserts: 0, updates: 0, deletes: 0 });
});
