import { beforeAll, describe, expect, test } from 'vitest';
import { range, uniqueName } from '../rig/cql.js';
import { differences } from '../rig/oracle.js';
import { startShapedLine } from '../rig/proxy/shaped-line.js';
import { ferry, keyspaceWith, stoppedAfterTest } from '../rig/stage.js';
import { waitUntil } from '../rig/tools.js';
import { seeds, testStories } from '../scenarios/stories/story-tests.js';

// `npm run test:versions` asks for more.
export const STORIES = 3;
const WATCHED_SHARE = 0.2;
const TTL_SECONDS = 25;
const LONGEST_LIFE_MS = (TTL_SECONDS + 10) * 1000;
/** The cases that need a later version than 3.0, with the first that can hold them. */
const LATER_CASES = { durations: '3.11', vectors: '5.0' };

const EXPIRING_TABLES = `
  CREATE TABLE by_default (k int PRIMARY KEY, v text, s set<int>, l list<int>) WITH default_time_to_live = ${TTL_SECONDS};
  CREATE TABLE by_statement (k int PRIMARY KEY, v text, m map<text, int>);`;
const expiringRows = (k) => `
  INSERT INTO by_default (k, v, s, l) VALUES (${k}, 'a', {1, 2}, [3, 4]);
  INSERT INTO by_default (k, s) VALUES (${k + 1}, {1});
  INSERT INTO by_statement (k, v, m) VALUES (${k}, 'a', {'x': 1}) USING TTL ${TTL_SECONDS};`;

/**
 * The tests of a move from one version to another. `databases` gives its `source`, `target` and `otherTarget`.
 * The source must be the file's own node, as watched stories turn its backups off.
 */
export function testMove(title, databases) {
  describe(title, () => {
    test('the fidelity cases that both versions can hold are exact, and pass a cut-over', () =>
      copyFidelityCases(databases()));

    test('LZ4 carries rows out of it, and back in', () => copyWithLz4(databases()));

    // The rows are copied before the stories load the machine, and expire while those are played.
    describe('over time', () => {
      let keyspace;
      beforeAll(async () => {
        keyspace = await copyExpiringRows(databases());
      });
      test.concurrent('copied and synced rows expire on the target with no further sync', () =>
        watchRowsExpire(databases(), keyspace));
      testStories(seeds(STORIES), databases);
      testStories(seeds(STORIES, WATCHED_SHARE), databases, 'watched');
    });
  });
}

async function versionOf(database) {
  return (await database.rows('SELECT release_version FROM system.local'))[0].release_version;
}

async function copyFidelityCases({ source, target }) {
  const versions = await Promise.all([source, target].map(versionOf));
  const isTooOld = (first) => versions.some((version) => version.localeCompare(first, 'en', { numeric: true }) < 0);
  const except = Object.keys(LATER_CASES).filter((table) => isTooOld(LATER_CASES[table]));
  const [keyspace, engine] = [uniqueName('fidelity'), ferry()];
  await source.loadFidelityCases(keyspace, except);

  const status = await engine.migrate(keyspace, { source: source.url, target: target.url });
  expect(status).toMatchObject({ exitCode: 0 });
  expect(status.tables).toHaveLength(24 - except.length);
  expect(await differences(source, target, keyspace)).toEqual([]);
  expect(await engine.cutover(keyspace)).toMatchObject({ exitCode: 0, cutover: { safe: true, cycles: 1 } });
  expect(await differences(source, target, keyspace)).toEqual([]);
}

async function copyWithLz4({ source, target }) {
  const keyspace = await keyspaceWith('CREATE TABLE t (k int PRIMARY KEY, v text);', source);
  const rows = range(400, (k) => [k, `row ${k} `.repeat(100)]);
  await source.fill(`INSERT INTO ${keyspace}.t (k, v) VALUES (?, ?)`, rows, 10);
  const line = stoppedAfterTest(await startShapedLine(source.server, {}));
  const [packed, back] = [`${line.url}?compression=lz4`, uniqueName('back')];
  expect(await ferry().migrate(keyspace, { source: packed, target: target.url })).toMatchObject({ exitCode: 0 });
  const request = { source: target.url, target: packed, renameKeyspaces: { [keyspace]: back } };
  expect(await ferry().migrate(keyspace, request)).toMatchObject({ exitCode: 0 });
  expect(await differences(source, source, keyspace, { keyspace: back })).toEqual([]);
  // The rows have 300 KB.
  expect(Math.max(...Object.values(line.bytes()))).toBeLessThan(200_000);
}

async function rowsOn(database, keyspace) {
  return (await database.count(`${keyspace}.by_default`)) + (await database.count(`${keyspace}.by_statement`));
}

async function copyExpiringRows({ source, target }) {
  const keyspace = await keyspaceWith(EXPIRING_TABLES + expiringRows(10), source);
  const engine = ferry({ afterTest: () => undefined });
  try {
    const shapes = { [`${keyspace}.by_statement`]: { collectionTtl: 'row' } };
    const request = { source: source.url, target: target.url, shapes };
    expect(await engine.migrate(keyspace, request)).toMatchObject({ exitCode: 0, rowsWritten: 3 });
    await source.script(keyspace, expiringRows(20));
    expect(await engine.sync(keyspace)).toMatchObject({ exitCode: 0, cycles: [{ inserts: 3 }] });
    expect(await rowsOn(target, keyspace)).toBeGreaterThanOrEqual(3);
    return keyspace;
  } finally {
    await engine.engine.close();
  }
}

async function watchRowsExpire({ source, target }, keyspace) {
  const haveExpired = async () => (await rowsOn(target, keyspace)) === 0;
  await waitUntil(haveExpired, 'the rows to expire on the target', LONGEST_LIFE_MS, 500);
  expect(await rowsOn(source, keyspace)).toBe(0);
}
