// Random tables are copied twice: as always, and with the fast path shut.
import fc from 'fast-check';
import { afterEach, expect, test, vi } from 'vitest';
import { hasTtl } from '../../../src/cql/rows/page.js';
import { ChunkLoad, StagedRow } from '../../../src/operations/copy/chunk-load.js';
import { RowMatcher } from '../../../src/rows/comparing/row-matcher.js';
import { STRICT } from '../../rig/cosmos/unknowns.js';
import { uniqueName } from '../../rig/cql.js';
import { createTables, propertyRuns, randomTables } from '../../rig/data/random-tables.js';
import { differences } from '../../rig/oracle.js';
import { ferry, oldSource, proxyTo, simulator, source, target } from '../../rig/stage.js';

afterEach(() => vi.restoreAllMocks());

// Whatever else is drawn, one table has every kind of cell that the fast path takes, with times of its own.
const EVERY_KIND = [
  'CREATE TABLE $T (k int PRIMARY KEY, a text, b int, s set<int>, m map<int, text>, p place)',
  'INSERT INTO $T (k) VALUES (0)',
  "INSERT INTO $T (k, a, s, m, p) VALUES (1, 'x', {1, 2}, {1: 'x'}, {street: 'x'}) USING TIMESTAMP 70",
  "INSERT INTO $T (k, a, m, p) VALUES (2, '', {1: 'x', 3: 'z'}, {street: 'x'}) USING TIMESTAMP 70 AND TTL 90000",
  `UPDATE $T USING TIMESTAMP 80 SET b = 1, m = m + {2: 'y'}, p."Zip" = 5 WHERE k IN (1, 2, 3)`,
  'UPDATE $T USING TIMESTAMP 60 AND TTL 500000 SET s = s + {3} WHERE k IN (2, 3, 4)',
];

/** A TTL counts down between the two copies, so it is only told from the table's other TTLs. */
function describe({ cql, names, values }) {
  const textOf = (value, at) =>
    names[at] === '[ttl]' ? Math.ceil(value.readInt32BE() / 10_000) : value?.toString('hex');
  return `${cql.replace(/(fast|slow)_\w+/, '')} ${values.map((value, at) => String(textOf(value, at)))}`;
}

/** Each gives a target that tells `written` of every statement, and its request units so far. */
const TARGETS = {
  async Cassandra(_engine, written) {
    const proxy = await proxyTo(target, (call) => void (call.kind === 'write' && written(call)));
    return { url: proxy.url, requestUnits: () => 0 };
  },
  async 'the strict simulator'(engine, written) {
    const cosmos = await simulator({ ...STRICT, newTableMs: 0, throughputChangeMs: 0 });
    // Both copies then start with the same knowledge, and neither spends a write on finding something out.
    await engine.check(cosmos.url);
    const meter = cosmos.meter.bind(cosmos);
    let requestUnits = 0;
    cosmos.meter = async (call) => {
      const { charges } = cosmos.statistics;
      const before = charges.length;
      const response = meter(call);
      // A write is billed before it is passed on, and a throttled one not at all.
      if (call.kind === 'write' && charges.length > before) {
        requestUnits += charges.at(-1)[1];
        written(call);
      }
      return response;
    };
    return { url: cosmos.url, requestUnits: () => requestUnits };
  },
};

/** Static cells and lists are always decoded. */
function isClaimed({ source: page, index }) {
  const isList = ({ type }) => type.kind === 'list' && !type.frozen;
  const { isStatic, columns } = page.row(index);
  return !isStatic && ![...columns.keys()].some((name) => isList(page.layout.column(name)));
}

/** Gives the pages' rows that could not be matched by their bytes. Under load, one with a TTL may be late. */
function watchMatching() {
  const unproven = [];
  const { match } = RowMatcher.prototype;
  vi.spyOn(RowMatcher.prototype, 'match').mockImplementation(function (index, other) {
    const result = match.call(this, index, other);
    if (result === 'unproven' && !hasTtl(this.left, index)) unproven.push(this.left.row(index));
    return result;
  });
  return unproven;
}

const CASES = Object.keys(TARGETS).flatMap((to) => [
  ['5.0', to, source],
  ['3.11', to, oldSource],
]);

test.for(CASES)('from %s to %s, both paths send and leave the same', { timeout: 3_600_000 }, async (each) => {
  const [, to, from] = each;
  const engine = ferry();
  let statements = [];
  const { url, requestUnits } = await TARGETS[to](engine, (call) => statements.push(...call.statements.map(describe)));

  const tablesToDraw = randomTables(2, { isPortable: true, partitions: 15 });
  const property = fc.asyncProperty(tablesToDraw, fc.constantFrom('row', 'none'), async (drawn, collectionTtl) => {
    const [keyspace, tables] = [uniqueName('paths'), [EVERY_KIND, ...drawn]];
    await createTables(from, keyspace, tables);
    const shapes = Object.fromEntries(tables.map((_, position) => [`${keyspace}.t${position}`, { collectionTtl }]));
    const copy = async (path) => {
      const [id, before] = [uniqueName(path), requestUnits()];
      const decoding = vi.spyOn(StagedRow.prototype, 'change');
      if (path === 'slow') vi.spyOn(ChunkLoad.prototype, 'plainWork').mockReturnValue([]);
      statements = [];
      const request = { id, source: from.url, target: url, renameKeyspaces: { [keyspace]: id }, shapes };
      const { exitCode, error, rowsRead, rowsWritten } = await engine.migrate(keyspace, request);
      expect({ exitCode, error, rowsWritten }).toEqual({ exitCode: 0, rowsWritten: rowsRead });
      const claimedButDecoded = new Set(decoding.mock.contexts.filter(isClaimed)).size;
      vi.restoreAllMocks();
      return { id, claimedButDecoded, statements: statements.sort(), requestUnits: requestUnits() - before };
    };

    const [fast, slow] = [await copy('fast'), await copy('slow')];
    expect(fast.claimedButDecoded).toBe(0);
    expect(slow.claimedButDecoded).toBeGreaterThan(4);
    expect(fast.statements.length).toBeGreaterThan(slow.claimedButDecoded);
    expect(fast.statements).toEqual(slow.statements);
    expect(fast.requestUnits).toBeCloseTo(slow.requestUnits, 6);
    expect(await differences(target, target, slow.id, { keyspace: fast.id })).toEqual([]);

    const unproven = watchMatching();
    expect((await engine.sync(fast.id)).cycles[0]).toMatchObject({ complete: true, tables: [] });
    if (to === 'Cassandra') {
      expect(await differences(from, target, keyspace, { keyspace: fast.id })).toEqual([]);
      expect((await engine.verify(fast.id)).verification).toMatchObject({ equal: true });
    }
    expect(unproven).toEqual([]);
    await from.rows(`DROP KEYSPACE ${keyspace}`);
    for (const { id } of [fast, slow]) await target.rows(`DROP KEYSPACE ${id}`);
  });
  const runs = propertyRuns(1);
  await fc.assert(property, { ...runs, seed: runs.seed + CASES.indexOf(each) });
});
