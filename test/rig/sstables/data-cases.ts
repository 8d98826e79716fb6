// The skimmer of Data.db, on files that a real node has just written.
import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { beforeAll, describe, expect, test } from 'vitest';
import { UnreadableFileError } from '../../../src/formats/sstable/components.js';
import { readChunks } from '../../../src/formats/sstable/data-chunks.js';
import { Skimmer } from '../../../src/formats/sstable/data-file.js';
import { range } from '../cql.js';
import { propertyRuns, USER_TYPE } from '../data/random-tables.js';
import { keyspaceWith } from '../stage.js';
import { nodetoolOf } from '../watching/nodetool.js';
import { tablesOfEveryType } from './random-writes.js';
import { writeOut } from './sstable-files.js';
import { changeOfDump, sstabledump, writetimesOfDump } from './sstabledump.js';

const compressed = (codec) => `{'class': '${codec}Compressor', 'chunk_length_in_kb': 1}`;
const plainUnlessHalved = (kb) => `{'class': 'LZ4Compressor', 'chunk_length_in_kb': ${kb}, 'min_compress_ratio': 2}`;
const NOT_COMPRESSED = "{'enabled': false}";
const DAMAGED = /^the data of [\w-]+ is cut short or damaged$/;

const int = (value) => Buffer.from(value.toString(16).padStart(8, '0'), 'hex');
const noise = (seed, bytes) => createHash('shake128', { outputLength: bytes }).update(String(seed)).digest();
const byKey = (changes) => new Map(changes.map(({ key, slices }) => [key.readInt32BE(), slices]));
const wholePartitions = (changes) => changes.map(({ key }) => ({ key }));

async function chunksOf(sstable) {
  const chunks = [];
  for await (const chunk of readChunks(sstable)) chunks.push(chunk);
  return chunks;
}

/** `database` gives a node with one data directory and incremental backups on, which writes `format`, as in `nb-big`. */
export function testDataReader(title, database, format) {
  const isFrom3 = format.startsWith('m');
  const hasIndex = format.endsWith('big');
  describe(`${title}: the data file`, () => {
    testRandomTables(database, { format, isFrom3 });
    testChosenTables(database, { hasIndex, isFrom3 });
  });
}

function testRandomTables(database, { format, isFrom3 }) {
  const codecs = ['LZ4', 'Snappy', 'Deflate', ...(isFrom3 ? [] : ['Noop'])];
  const compressions = [NOT_COMPRESSED, ...codecs.map((codec) => compressed(codec))];
  if (!isFrom3) compressions.push(plainUnlessHalved(1));
  let sstables;

  beforeAll(async () => {
    const { server } = database();
    const keyspace = await keyspaceWith(`${USER_TYPE};`, database());
    const tables = tablesOfEveryType(propertyRuns().seed, { hasVectors: server.version >= '5', compressions });
    for (const [position, { create, writes, alter }] of tables.entries()) {
      const run = (statement) => database().rows(statement.replace('$T', `${keyspace}.t${position}`));
      await run(create);
      await Promise.all(writes.map(run));
      if (alter && position % 3 === 0) await run(alter);
    }
    const filesOf = await writeOut(server, keyspace);
    // From 4.0 on, a flush uses LZ4 in place of a slow codec, and only a compaction uses the table's own.
    sstables = tables
      .map((_, position) => filesOf(`t${position}`))
      .flatMap((each) => [...each.flushed, each.compacted]);
  });

  test('gives what sstabledump gives, for every type of clustering column, kind of write and codec', async () => {
    const results = await Promise.all(sstables.map((sstable) => sstable.changes()));
    const typed = (file, bound) => bound.map((value, at) => [sstables[file].statistics.clusteringTypes[at], value]);
    const values = results.flatMap((changes, file) =>
      changes.flatMap(({ slices = [] }) =>
        slices.flatMap(({ first, last }) => [...typed(file, first), ...typed(file, last)]),
      ),
    );
    const paths = sstables.map(({ dataPath }) => dataPath);
    const { dumps, textOf } = await sstabledump(database().server, paths, values);

    const origin = (await nodetoolOf(database().server).info()).id;
    for (const [file, dump] of dumps.entries()) {
      const shown = (bound) => typed(file, bound).map(([type, value]) => textOf(type, value));
      const found = results[file].map(({ key, slices, keepsStatics }) => ({
        key: [String(key.readInt32BE())],
        keepsStatics,
        slices: slices?.map(({ first, last, rows }) => ({ first: shown(first), last: shown(last), rows })),
      }));
      expect(found, paths[file]).toEqual(dump.map(changeOfDump));

      const { statistics, descriptor } = sstables[file];
      const writetimes = writetimesOfDump(dump);
      const rows = dump.flatMap((partition) => partition.rows).filter(({ type }) => !type.startsWith('range'));
      expect(`${descriptor.version}-${descriptor.format}`).toBe(format);
      expect(statistics, paths[file]).toMatchObject({
        origin,
        intervals: [expect.anything()],
        hasTtls: JSON.stringify(dump).includes('"ttl"'),
        partitions: dump.length,
        rows: rows.length,
        writetimes: { least: writetimes[0], greatest: writetimes.at(-1) },
      });
    }

    const dumped = JSON.stringify(dumps);
    for (const sign of ['range_tombstone_boundary', 'static_block', '"exclusive"', '"ttl"', '"*"'])
      expect(dumped.includes(sign), sign).toBe(true);
    const slices = results.flat().map((change) => change.slices);
    expect(slices).toEqual(expect.arrayContaining([undefined, []]));
    expect(values.some(([type, value]) => /Int32Type|LongType/.test(type) && value.length === 0)).toBe(true);
    expect(new Set(sstables.map(({ codec }) => codec))).toEqual(
      new Set(['none', ...codecs.map((codec) => `${codec}Compressor`)]),
    );
  });

  test('gives the same wherever its bytes are split', async () => {
    for (const sstable of sstables.slice(0, 8)) {
      const skimmer = new Skimmer(sstable.descriptor, sstable.statistics, true);
      const data = Buffer.concat(await chunksOf(sstable));
      const changes = [];
      for (let at = 0; at < data.length; at++) changes.push(...skimmer.skim([data.subarray(at, at + 1)]));
      skimmer.checkEnd();
      expect(changes).toEqual(await sstable.changes());
    }
  });

  test('is refused when it is cut or a byte has changed, unless that changes nothing', async () => {
    const intact = await Promise.all(sstables.map((sstable) => sstable.changes()));
    const damage = fc.record({
      file: fc.nat(sstables.length - 1),
      isInData: fc.boolean(),
      place: fc.nat(),
      flipped: fc.option(fc.integer({ min: 1, max: 255 }), { freq: 4 }),
    });
    const property = fc.asyncProperty(fc.noBias(damage), async ({ file, isInData, place, flipped }) => {
      const { parts, codec } = sstables[file];
      const component = isInData ? 'Data' : codec === 'none' ? 'CRC' : 'CompressionInfo';
      const at = place % parts[component].length;
      const bytes = Buffer.from(parts[component].subarray(0, flipped ? undefined : at));
      if (flipped) bytes[at] ^= flipped;
      const sstable = sstables[file].with({ [component]: bytes });
      const result = await sstable.changes().catch((error) => error);

      expect(sstable.openFiles).toBe(0);
      // A changed name cannot be told from that of a codec that is not known.
      const hasOtherCodec = flipped && component === 'CompressionInfo' && at < 2 + codec.length;
      if (result instanceof UnreadableFileError)
        expect(result.message).toMatch(hasOtherCodec ? /cannot read|damaged/ : DAMAGED);
      else if (isInData) expect.unreachable(`A damaged file gave ${result}`);
      else expect(result).toEqual(hasOtherCodec ? wholePartitions(intact[file]) : intact[file]);
    });
    await fc.assert(property, propertyRuns(600));
  });

  test('is skimmed to an end whatever it holds, even behind a right checksum', async () => {
    const contents = await Promise.all(sstables.map(async (sstable) => Buffer.concat(await chunksOf(sstable))));
    const change = fc.tuple(fc.nat(), fc.nat(255));
    const damage = fc.tuple(fc.nat(sstables.length - 1), fc.array(change, { minLength: 1, maxLength: 40 }));
    let refusals = 0;
    const property = fc.property(fc.noBias(damage), ([file, changes]) => {
      const data = Buffer.from(contents[file]);
      for (const [place, byte] of changes) data[place % data.length] = byte;
      const skimmer = new Skimmer(sstables[file].descriptor, sstables[file].statistics, true);
      try {
        skimmer.skim([data]);
        skimmer.checkEnd();
      } catch (error) {
        expect(error.message).toMatch(DAMAGED);
        refusals++;
      }
    });
    await fc.assert(property, propertyRuns(500));
    expect(refusals).toBeGreaterThan(0);
  });

  test('is refused when the statistics count other partitions or rows, or name another partitioner', async () => {
    const { partitions, rows } = sstables[0].statistics;
    const changes = [{ partitions: partitions + 1 }, { rows: rows - 1 }, { rows: rows + 1 }];
    for (const change of [...changes, { partitioner: 'RandomPartitioner' }]) {
      const sstable = sstables[0].with({});
      Object.assign(sstable.statistics, change);
      await expect(sstable.changes()).rejects.toThrow(DAMAGED);
    }
  });
}

const SERIES_ROWS = 12_345;
const CHUNK_BYTES = 64 << 10;
const LONG_KEYS = 40;
const LONG_KEY_BYTES = 60_000;

const chosenTables = (isFrom3) => `
  CREATE TABLE series (k int, c int, v blob, PRIMARY KEY (k, c)) WITH CLUSTERING ORDER BY (c DESC);
  CREATE TABLE long_keys (k int, c blob, v blob, PRIMARY KEY (k, c));
  CREATE TABLE kinds (k int, a int, b int, v text, s text STATIC, PRIMARY KEY (k, a, b));
  CREATE TABLE dense (k int, a int, b int, v text, PRIMARY KEY (k, a, b)) WITH COMPACT STORAGE;
  CREATE TABLE sparse (k int PRIMARY KEY, v text) WITH COMPACT STORAGE;
  CREATE TABLE flat (k int PRIMARY KEY, v text);
  CREATE TABLE noisy (k int, c int, v blob, PRIMARY KEY (k, c))
    ${isFrom3 ? '' : `WITH compression = ${plainUnlessHalved(64)}`};
  CREATE TABLE zstd (k int, c int, PRIMARY KEY (k, c)) ${isFrom3 ? '' : `WITH compression = ${compressed('Zstd')}`};

  INSERT INTO kinds (k, a, b, v) VALUES (1, 1, 1, 'cell');
  DELETE FROM kinds WHERE k = 1 AND a = 1 AND b = 2;
  UPDATE kinds SET s = 'cell' WHERE k = 2;
  DELETE FROM kinds WHERE k = 3;
  INSERT INTO kinds (k, a, b) VALUES (3, 1, 1);
  DELETE FROM kinds WHERE k = 4 AND a < 2;
  DELETE FROM kinds WHERE k = 4 AND a >= 4 AND a <= 6;
  DELETE FROM kinds WHERE k = 4 AND a >= 5 AND a <= 7;
  INSERT INTO kinds (k, a, b) VALUES (4, 6, 1);
  INSERT INTO kinds (k, a, b) VALUES (4, 9, 1);
  DELETE FROM kinds WHERE k = 4 AND a > 9;
  INSERT INTO dense (k, a, v) VALUES (1, 1, 'cell');
  INSERT INTO dense (k, a, b, v) VALUES (1, 2, 3, 'cell');
  INSERT INTO sparse (k, v) VALUES (1, 'cell');
  INSERT INTO flat (k, v) VALUES (1, 'cell');
  INSERT INTO zstd (k, c) VALUES (1, 1);`;

function testChosenTables(database, { hasIndex, isFrom3 }) {
  const longKey = (row) => Buffer.concat([int(row), noise(row, LONG_KEY_BYTES)]);
  let filesOf;
  const compacted = (table) => filesOf(table).compacted;

  beforeAll(async () => {
    const keyspace = await keyspaceWith(chosenTables(isFrom3), database());
    const insertInto = (table) => `INSERT INTO ${keyspace}.${table} (k, c, v) VALUES (?, ?, ?)`;
    const insert = (table, ...values) => database().rows(insertInto(table), values);
    const series = range(SERIES_ROWS, (c) => [1, c, noise(c, 200)]);
    await database().fill(insertInto('series'), series, 100);
    await insert('series', 2, 1, noise(0, 1_500_000));
    await insert('series', 2, 2, noise(0, 1));
    for (let row = 0; row < LONG_KEYS; row++) await insert('long_keys', 1, longKey(row), noise(row, 1));
    // The last chunk is just under half a chunk, and over that once compressed. Cassandra then pads it.
    await insert('noisy', 1, 1, noise(0, 1.5 * CHUNK_BYTES - 100));
    filesOf = await writeOut(database().server, keyspace);
  });

  test('names rows and ranges, no row for static cells, and the whole of a deleted partition', async () => {
    const slice = (first, last, rows) => ({ first: first.map(int), last: last.map(int), rows });
    const found = byKey(await compacted('kinds').changes());
    expect(Object.fromEntries(found)).toStrictEqual({
      1: [slice([1, 1], [1, 1], 1), slice([1, 2], [1, 2], 1)],
      2: [],
      3: undefined,
      4: [slice([], [2], 0), slice([4], [7], 1), slice([9, 1], [], 1)],
    });
    for (const { first, last } of found.get(1)) expect(last).toBe(first);
  });

  test('is not read on statistics that are cut or, where they have checksums, changed', () => {
    const sstable = compacted('kinds');
    const whole = sstable.parts.Statistics;
    const lastType = whole.lastIndexOf('Int32Type');
    const damaged = [whole.subarray(0, lastType)];
    if (!isFrom3) damaged.push(Buffer.from(whole).fill('FloatType', lastType, lastType + 9));
    for (const bytes of damaged) expect(() => sstable.with({ Statistics: bytes })).toThrow(UnreadableFileError);
  });

  test('of a compact table ends a bound before a null, and has only static cells where CQL shows no clustering', async () => {
    const [short, full] = [[int(1)], [int(2), int(3)]];
    expect(byKey(await compacted('dense').changes()).get(1)).toEqual([
      { first: short, last: short, rows: 1 },
      { first: full, last: full, rows: 1 },
    ]);
    expect(await compacted('sparse').changes()).toEqual([{ key: int(1), slices: [], keepsStatics: false }]);
  });

  test('of a wide partition gives at most 1,000 even slices that hold every row, in few reads', async () => {
    const sstable = compacted('series');
    const found = byKey(await sstable.changes());
    const slices = found.get(1).map(({ first, last, rows }) => [first[0].readInt32BE(), last[0].readInt32BE(), rows]);
    expect(slices.length).toBeGreaterThan(500);
    expect(slices.length).toBeLessThanOrEqual(1000);
    let next = SERIES_ROWS - 1;
    for (const [first, last, rows] of slices) {
      expect([first, last]).toEqual([next, next - rows + 1]);
      expect(rows).toBeLessThanOrEqual((2 * SERIES_ROWS) / slices.length);
      next -= rows;
    }
    expect(next).toBe(-1);
    expect(found.get(2).map(({ first }) => first)).toEqual([[int(2)], [int(1)]]);

    expect(sstable.reads.length).toBeLessThanOrEqual(2 + sstable.parts.Data.length / 2 ** 20);
    expect(Math.max(...sstable.reads.map(({ length }) => length))).toBeLessThanOrEqual(2 ** 20);
    // A row has 200 bytes of value, and about 15 more.
    expect(sstable.statistics.largestPartitionBytes).toBeGreaterThan((SERIES_ROWS * 210) / 1.2);
    expect(sstable.statistics.largestPartitionBytes).toBeLessThan(SERIES_ROWS * 220);
  });

  test('with long clustering keys gives few enough slices for a key file', async () => {
    const [{ slices }] = await compacted('long_keys').changes();
    expect(slices).toHaveLength(1);
    const [{ first, last, rows }] = slices;
    expect([first[0].equals(longKey(0)), last[0].equals(longKey(LONG_KEYS - 1)), rows]).toEqual([
      true,
      true,
      LONG_KEYS,
    ]);
  });

  test('is read where its chunks did not compress', async () => {
    const [sstable] = filesOf('noisy').flushed;
    if (!isFrom3) expect(sstable.parts.Data.length).toBe(1.5 * CHUNK_BYTES + 8);
    expect(await sstable.changes()).toMatchObject([
      { key: int(1), slices: [{ first: [int(1)], last: [int(1)], rows: 1 }] },
    ]);
  });

  test(`is read ${hasIndex ? 'only' : 'also'} where the index does not do`, async () => {
    for (const [table, wantsRows] of [
      ['kinds', false],
      ['flat', true],
    ]) {
      const sstable = compacted(table);
      const changes = await sstable.changes(wantsRows);
      expect(changes).toStrictEqual(wholePartitions(await compacted(table).changes()));
      expect(changes).toHaveLength(sstable.statistics.partitions);
      expect(sstable.reads.some(({ component }) => component === 'Data')).toBe(!hasIndex);
    }
  });

  test(`with an unknown codec or type ${hasIndex ? 'leaves whole partitions from the index' : 'is refused'}`, async () => {
    const custom = compacted('dense');
    custom.statistics.clusteringTypes[1] = 'com.example.Int32Type';
    const cases = [[custom, 'has a clustering column of a custom type']];
    if (!isFrom3) cases.push([compacted('zstd'), 'is compressed with ZstdCompressor']);
    for (const [sstable, reason] of cases) {
      if (hasIndex) expect(await sstable.changes()).toStrictEqual([{ key: int(1) }]);
      else await expect(sstable.changes()).rejects.toThrow(`${sstable.descriptor.name} ${reason}`);
      expect(sstable.openFiles).toBe(0);
    }
  });
}
