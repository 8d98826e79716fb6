// The readers of Index.db and Statistics.db, on files that a real node has just written.
import { copyFileSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { componentName, descriptorsIn, UnreadableFileError } from '../../../src/formats/sstable/components.js';
import { readPartitionKeys } from '../../../src/formats/sstable/index-file.js';
import { parseStatistics } from '../../../src/formats/sstable/statistics-file.js';
import { LocalDisk } from '../../../src/watching/node-disk.js';
import { range } from '../cql.js';
import { keyspaceWith } from '../stage.js';
import { scratchFolder } from '../tools.js';
import { nodetoolOf } from './nodetool.js';
import { tableFolders } from './watchers.js';

const TABLES = `
  CREATE TABLE wide (k int, c int, v text, s text STATIC, m map<int, int>, PRIMARY KEY (k, c));
  CREATE TABLE pairs (a text, b int, v int, PRIMARY KEY ((a, b)));
  CREATE TABLE tallies (k int PRIMARY KEY, n counter);`;
const EVERY_KIND_OF_WRITE = `
  UPDATE wide SET v = 'updated' WHERE k = 1 AND c = 1;
  DELETE v FROM wide WHERE k = 2 AND c = 1;
  DELETE m[1] FROM wide WHERE k = 3 AND c = 1;
  DELETE FROM wide WHERE k = 4 AND c = 1;
  DELETE FROM wide WHERE k = 5 AND c > 0;
  DELETE FROM wide WHERE k = 6;
  INSERT INTO wide (k, c) VALUES (7, 9) IF NOT EXISTS;
  INSERT INTO wide (k, c, v) VALUES (8, 1, 'backdated') USING TIMESTAMP 5;
  UPDATE wide USING TTL 9000 SET s = 'static' WHERE k = 9;
  INSERT INTO pairs (a, b) VALUES ('é', 2);
  UPDATE tallies SET n = n + 1 WHERE k = 10;`;

function sstablesIn(folder) {
  return descriptorsIn(readdirSync(folder)).map((descriptor) => ({ folder, descriptor }));
}

function statisticsOf({ folder, descriptor }) {
  return parseStatistics(readFileSync(join(folder, componentName(descriptor, 'Statistics'))), descriptor);
}

async function keysOf(sstable) {
  const keys = [];
  const { folder, descriptor } = sstable;
  const open = (component) => new LocalDisk().open(join(folder, componentName(descriptor, component)));
  for await (const some of readPartitionKeys({ descriptor, open }, statisticsOf(sstable))) keys.push(...some);
  return keys;
}

/** Gives a function that flushes, and gives a table's new links. A busy node may have flushed by itself too. */
async function flushing(database) {
  const keyspace = await keyspaceWith(TABLES, database);
  const nodetool = nodetoolOf(database.server);
  const seen = new Set();
  const flush = async (table) => {
    await nodetool.flush(keyspace);
    const links = tableFolders(database.server, keyspace, table).flatMap((folder) =>
      sstablesIn(join(folder, 'backups')),
    );
    const fresh = links.filter(({ descriptor }) => !seen.has(table + descriptor.name));
    for (const { descriptor } of fresh) seen.add(table + descriptor.name);
    return fresh;
  };
  const fill = (count) =>
    database.fill(
      `INSERT INTO ${keyspace}.wide (k, c, v) VALUES (?, ?, ?)`,
      // The first partition is large enough for an index of its own rows, which the reader has to skip.
      range(count, (row) => (row < 600 ? [0, row, 'x'.repeat(1000)] : [row - 599, 1, 'x'])),
      10,
    );
  return { keyspace, nodetool, flush, fill };
}

async function intKeysOf(links) {
  const keys = (await Promise.all(links.map(keysOf))).flat();
  return [...new Set(keys.map((key) => key.readInt32BE()))].sort((a, b) => a - b);
}

/** `database` gives a node with one data directory and incremental backups on. */
export function testIndexReader(version, database) {
  test(`${version}: a link lists exactly the partitions written, and its interval follows the last`, async () => {
    const { keyspace, nodetool, flush, fill } = await flushing(database());
    await fill(25_600);
    const first = await flush('wide');
    expect(await intKeysOf(first)).toEqual([...range(25_001, (k) => k)]);

    await database().script(keyspace, EVERY_KIND_OF_WRITE);
    const second = await flush('wide');
    expect(await intKeysOf(second)).toEqual([1, 2, 3, 4, 5, 6, 7, 8, 9]);
    expect(await keysOf((await flush('pairs'))[0])).toEqual([Buffer.from('0002c3a90000040000000200', 'hex')]);
    expect(await intKeysOf(await flush('tallies'))).toEqual([10]);

    const [before, after] = [first, second].map((links) => links.map(statisticsOf));
    const origin = (await nodetool.info()).id;
    for (const statistics of before) expect(statistics).toMatchObject({ hasTtls: false, origin });
    expect(after.some(({ hasTtls }) => hasTtls)).toBe(true);
    const flushes = [...before, ...after].flatMap(({ intervals }) => intervals);
    flushes.sort((a, b) => (a.start < b.start ? -1 : 1));
    expect(flushes.slice(1).map(({ start }) => start)).toEqual(flushes.slice(0, -1).map(({ end }) => end));
    await nodetool.compact(keyspace);
    const live = sstablesIn(tableFolders(database().server, keyspace, 'wide')[0]).map(statisticsOf);
    const union = [{ start: flushes[0].start, end: flushes.at(-1).end }];
    expect(live.map(({ intervals }) => intervals)).toContainEqual(union);
  });

  test(`${version}: an index that is cut or damaged is refused`, async () => {
    const { flush, fill } = await flushing(database());
    let links = [];
    while (links.length !== 1) {
      await fill(700);
      links = await flush('wide');
    }
    const [{ folder, descriptor }] = links;
    const copy = { folder: scratchFolder('sstable'), descriptor };
    const paths = (component) => [folder, copy.folder].map((each) => join(each, componentName(descriptor, component)));
    for (const component of ['Index', 'Statistics', 'Summary']) copyFileSync(...paths(component));
    const keys = await keysOf(copy);
    expect(keys).toHaveLength(101);

    const whole = readFileSync(paths('Index')[0]);
    const startOf = (key) => whole.indexOf(Buffer.concat([Buffer.of(0, 4), key]));
    const flipped = (key) => Buffer.from(whole).fill(0x55, startOf(key) + 3, startOf(key) + 4);
    const damaged = [
      ...[0, 1, startOf(keys[50]), startOf(keys[50]) + 4, whole.length - 1].map((length) => whole.subarray(0, length)),
      ...[keys[0], keys[50], keys[100]].map(flipped),
      Buffer.concat([whole, whole]),
      Buffer.from(whole).fill(0, startOf(keys[20]), startOf(keys[30])),
    ];
    for (const bytes of damaged) {
      writeFileSync(paths('Index')[1], bytes);
      await expect(keysOf(copy)).rejects.toThrow(UnreadableFileError);
    }
    writeFileSync(paths('Statistics')[1], readFileSync(paths('Statistics')[0]).subarray(0, 3000));
    expect(() => statisticsOf(copy)).toThrow(UnreadableFileError);
  });
}
