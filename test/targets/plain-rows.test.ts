// The fast path against the decoded one, statement by statement, with a played server and a clock that stands still.
import fc from 'fast-check';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Channel } from '../../src/cql/channel.js';
import { CqlError } from '../../src/cql/errors.js';
import { Line } from '../../src/cql/line.js';
import { hasMixedTimes, writeWhole } from '../../src/rows/row-change.js';
import { CassandraTarget } from '../../src/targets/cassandra/cassandra-target.js';
import { CosmosTarget } from '../../src/targets/cosmos/cosmos-target.js';
import { AbilityBook } from '../../src/targets/writing/ability-book.js';
import { MOST_PATTERNS } from '../../src/targets/writing/plain-statements.js';
import { TableWriter } from '../../src/targets/writing/table-writer.js';
import { TimeScopeFinder } from '../../src/targets/writing/time-scope.js';
import {
  NEVER,
  NOW_MS,
  pageOf,
  randomCells,
  randomColumns,
  randomInvention,
  shaperOf,
  withUntimedCollections,
} from '../rig/data/random-rows.js';
import { propertyRuns } from '../rig/data/random-tables.js';
import { int, OPCODE, Reader } from '../rig/proxy/wire.js';

beforeEach(() => vi.useFakeTimers({ toFake: ['Date'], now: NOW_MS }));
afterEach(() => vi.useRealTimers());

const TABLE = { keyspace: 'ks', name: 't' };
const READ_AT = NOW_MS - 30_000;

/** Notes the statements of each request that it takes. `fail` may give an error for a request instead. */
function playedSession(fail = () => undefined) {
  const cqls = [];
  const session = {
    nodeCount: 1,
    line: new Line(),
    lastSuccessAt: NOW_MS,
    requests: [],
    cqls,
    mayLackFeature: () => true,
  };
  session.prepare = async (cql) => {
    if (!cqls.includes(cql)) cqls.push(cql);
    return { cql, id: int(cqls.indexOf(cql)), parameterTypes: [...cql.matchAll(/\?/g)] };
  };
  const readStatement = (reader, bytesBeforeValues) => {
    const cql = cqls[reader.shortBytes().readInt32BE()];
    reader.take(bytesBeforeValues);
    const values = reader.values();
    const row = (cql.startsWith('INSERT') ? values[1] : values.at(-1)).readInt32BE();
    return { row, text: `${cql} ${values.map((value) => (value ? `0x${value.toString('hex')}` : String(value)))}` };
  };
  const readRequest = (frame) => {
    const reader = new Reader(frame);
    const isBatch = frame[4] === OPCODE.batch;
    const count = isBatch ? reader.take(3).readUInt16BE(1) : 1;
    const statements = Array.from({ length: count }, () => readStatement(reader, isBatch && reader.byte() ? 0 : 3));
    expect(frame.length - reader.offset).toBe(isBatch ? 3 : 0);
    return statements;
  };
  const underWay = new Set();
  session.send = async ({ frame, count }) => {
    const failures = new Map();
    const rows = [];
    for (let start = 0, position = 0; start < frame.length; position++) {
      const end = start + 9 + frame.readInt32BE(start + 5);
      const statements = readRequest(frame.subarray(start, end));
      const failure = fail(statements);
      if (failure) failures.set(position, failure);
      else session.requests.push(statements);
      for (const row of new Set(statements.map(({ row }) => row))) {
        if (underWay.has(row)) throw new Error(`The row ${row} is in two requests at once`);
        underWay.add(row);
        rows.push(row);
      }
      start = end;
    }
    await new Promise(setImmediate);
    for (const row of rows) underWay.delete(row);
    if (count === undefined && failures.size > 0) throw failures.get(0);
    return { rowCount: 0, failures };
  };
  return session;
}

/** Writes the page, and gives the requests and the rows that had to be decoded. */
async function copy(page, shaper, { isFast, kind, abilities, scope, bareRowTtl, replacesRows, fail }) {
  const session = playedSession(fail);
  const target = kind === 'cosmos' ? new CosmosTarget(session) : new CassandraTarget(session, { dataCenters: {} });
  const known = { ...abilities };
  const store = { read: () => known, write: async (ability, has) => Object.assign(known, { [ability]: has }) };
  const writer = new TableWriter({
    ...{ target, table: TABLE, layout: shaper.targetLayout, replacesRows, policy: { writetime: 'own', bareRowTtl } },
    channel: new Channel(session, { consistency: 'LOCAL_QUORUM' }),
    batcher: await target.batcherFor(TABLE),
    timeScope: new TimeScopeFinder(scope),
    abilities: new AbilityBook(store, kind === 'cassandra'),
  });
  const unfinished = new Set(Array(page.count).keys());
  const finish = (index) => expect(unfinished.delete(index)).toBe(true);
  const decoded = new Set();
  const pendingRow = (index) => ({
    bytes: page.sizeOf(index),
    routingKey: () => page.routingKey(index),
    change() {
      decoded.add(index);
      const live = shaper.inventor.liveAt(page.row(index), NOW_MS / 1000);
      // A list needs a read of the target, which is not played here.
      return live && !hasList(live, shaper) ? writeWhole(shaper.toTarget(live)) : undefined;
    },
    finish: () => finish(index),
  });
  const work = {
    ...{ page, inventor: shaper.inventor },
    isWanted: (index) => unfinished.has(index),
    onWritten: (indexes) => indexes.forEach(finish),
  };
  const load = {
    get isComplete() {
      return unfinished.size === 0;
    },
    plainWork: () => (isFast ? [work] : []),
    unfinishedRows: () => [...unfinished].map(pendingRow),
  };
  await writer.writeStaged(load, () => false);
  expect(load.isComplete).toBe(true);
  const statements = session.requests.flat().map(({ text }) => text);
  return { ...session, statements: statements.sort(), decoded: [...decoded].sort((a, b) => a - b) };
}

function hasList({ columns }, { sourceLayout }) {
  return [...columns.keys()].some((name) => sourceLayout.column(name).type.kind === 'list');
}

const randomTarget = fc.record({
  kind: fc.constantFrom('cosmos', 'cassandra'),
  abilities: fc.record({ lowWritetimes: fc.boolean(), fieldUpdates: fc.boolean() }),
  scope: fc.constantFrom('cell', 'cell', 'row'),
  bareRowTtl: fc.constantFrom(undefined, 900),
  replacesRows: fc.boolean(),
});

test('it sends the very statements of the decoded path, and leaves only lists and expired cells to that', async () => {
  const table = randomColumns.chain((columns) =>
    fc.record({
      columns: fc.constant(columns),
      rows: fc.array(randomCells(columns, [-5, 600, 601, 90_000]), { minLength: 25, maxLength: 25 }),
      invention: fc.option(randomInvention, { freq: 2 }),
      rowsInPartition: fc.constantFrom(1, 4, 20),
    }),
  );
  const property = fc.asyncProperty(table, randomTarget, async ({ columns, rows, invention, rowsInPartition }, to) => {
    const shaper = invention ? shaperOf(withUntimedCollections(columns), invention) : shaperOf(columns);
    const page = pageOf(shaper.sourceLayout, rows, READ_AT, rowsInPartition);
    const [fast, slow] = [await copy(page, shaper, { ...to, isFast: true }), await copy(page, shaper, to)];
    expect(fast.statements).toEqual(slow.statements);

    const hasExpiredCell = ({ columns }) => [...columns.values()].flat().some((cell) => cell.expiresAt < NOW_MS / 1000);
    const isHard = (row) => hasList(row, shaper) || hasExpiredCell(row);
    expect(fast.decoded).toEqual([...rows.keys()].filter((index) => isHard(page.row(index))));
    for (const request of to.kind === 'cosmos' ? fast.requests.filter(({ length }) => length > 1) : []) {
      const shared = request.map(({ row }) => row).filter((row) => !fast.decoded.includes(row));
      expect(shared.filter((row) => hasMixedTimes(shaper.toTarget(page.row(row))))).toEqual([]);
      expect(new Set(request.map(({ row }) => Math.floor(row / rowsInPartition))).size).toBe(1);
    }
  });
  await fc.assert(property, propertyRuns(150));
});

const COSMOS = { kind: 'cosmos', scope: 'cell', abilities: { lowWritetimes: true, fieldUpdates: true } };
const cell = (writetime) => [{ path: Buffer.of(), value: int(7), writetime, expiresAt: NEVER }];

function tableOfSingles(count, rows) {
  const [keys, type] = [['partition_key', 'clustering'], { kind: 'native', name: 'int' }];
  const column = (position) => ({ name: `v${position}`, kind: keys[position] ?? 'regular', type, timed: position > 1 });
  const shaper = shaperOf(Array.from({ length: keys.length + count }, (_, position) => column(position)));
  const columnsOf = (writetimes) =>
    new Map(writetimes.flatMap((each, at) => (each ? [[`v${at + 2}`, cell(each)]] : [])));
  return [pageOf(shaper.sourceLayout, rows.map(columnsOf), READ_AT), shaper];
}

test('rows of more patterns than are kept are decoded', async () => {
  const pattern = (_, row) => Array.from({ length: 10 }, (_, bit) => (row >> bit) & 1 && 5n);
  const table = tableOfSingles(10, Array.from({ length: 1024 }, pattern));
  const fast = await copy(...table, { ...COSMOS, isFast: true });
  expect(fast.decoded.length).toBe(1024 - MOST_PATTERNS);
  expect(fast.statements).toEqual((await copy(...table, COSMOS)).statements);
});

test('a throttled statement is sent again alone, and a refused one sends its row the decoded way', async () => {
  const table = tableOfSingles(3, Array(6).fill([5n, 6n, 7n]));
  const throttle = () => new CqlError('throttled', 'target', 'RetryAfterMs=1');
  const failures = new Map([
    ['1 INSERT', throttle()],
    ['2 UPDATE', throttle()],
    ['4 UPDATE', new CqlError('refused', 'target', 'no')],
  ]);
  const fail = ([{ row, text }]) => {
    const name = `${row} ${text.split(' ')[0]}`;
    const failure = failures.get(name);
    failures.delete(name);
    return failure;
  };
  const { requests, decoded } = await copy(...table, { ...COSMOS, isFast: true, fail });
  const verbsOf = (row) => requests.flat().flatMap((each) => (each.row === row ? each.text[0] : []));
  expect([0, 1, 2, 3, 4, 5].map((row) => verbsOf(row).join(''))).toEqual(['IUU', 'IUU', 'IUU', 'IUU', 'IIUU', 'IUU']);
  expect(decoded).toEqual([4]);
});

test('once decoded rows have shown what the target can do, the rest go the fast way', async () => {
  const table = tableOfSingles(1, Array(1000).fill([]));
  const { decoded, statements } = await copy(...table, { ...COSMOS, abilities: {}, isFast: true });
  expect(statements.length).toBe(1000);
  expect(decoded.length).toBeGreaterThan(0);
  expect(decoded.length).toBeLessThan(300);
});
