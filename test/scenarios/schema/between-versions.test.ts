import { expect, test } from 'vitest';
import { commandLine } from '../../rig/cli.js';
import { differences } from '../../rig/oracle.js';
import { faults } from '../../rig/proxy/fault-proxy.js';
import { ferry, keyspaceWith, oldSource, proxyTo, simulator, source, target } from '../../rig/stage.js';
import { COMPACT_CHANGES, COMPACT_TABLES } from './compact-tables.js';
import { untravelled } from './untravelled.js';

async function optionsOf(database, keyspace, catalog = 'tables') {
  const [row] = await database.rows(`SELECT * FROM system_schema.${catalog} WHERE keyspace_name = '${keyspace}'`);
  return row;
}

test.each([
  ['3.11', oldSource],
  ['5.0', source],
])('compact tables of every shape on %s are copied with the columns of SELECT *', async (_version, database) => {
  const [keyspace, engine] = [await keyspaceWith(COMPACT_TABLES, database), ferry()];
  expect(await engine.migrate(keyspace, { source: database.url, verify: true })).toMatchObject({ exitCode: 0 });
  await database.script(keyspace, COMPACT_CHANGES);
  expect(await engine.sync(keyspace)).toMatchObject({ exitCode: 0 });
  expect(await differences(database, target, keyspace)).toEqual([]);
  expect(Object.keys((await target.rows(`SELECT * FROM ${keyspace}.plain`))[0])).toEqual(['k', 'a', 'b']);
  expect(await untravelled(engine, keyspace, { source: database.url, target: target.url })).toContain(
    `The table ${keyspace}.plain has COMPACT STORAGE on the source, and is an ordinary table on the target.`,
  );
});

test("an option at its version's default is not sent, and is no difference", async () => {
  const [keyspace, engine] = [await keyspaceWith('CREATE TABLE t (k int PRIMARY KEY);', oldSource), ferry()];
  const request = { source: oldSource.url, target: target.url };
  expect((await engine.plan(keyspace, request)).ddl[1]).toMatch(/PRIMARY KEY \(\("k"\)\)\)$/);
  await engine.migrate(keyspace, request);
  expect(await untravelled(engine, keyspace, request)).toEqual([]);
});

test('from 5.0 into 3.11, options are respelled, and those that it lacks are named by plan', async () => {
  const keyspace = await keyspaceWith(`
    CREATE TABLE t (k int PRIMARY KEY, v text) WITH speculative_retry = '95p' AND read_repair = 'NONE' AND comment = 'it''s'
      AND additional_write_policy = '90p' AND compaction = {'class': 'LeveledCompactionStrategy', 'sstable_size_in_mb': 80}
      AND compression = {'class': 'ZstdCompressor'};`);
  const [engine, request] = [ferry(), { source: source.url, target: oldSource.url }];
  const lost = ['additional_write_policy', 'compression', 'read_repair'].map((name) =>
    expect.stringMatching(`^The option ${name} `),
  );
  expect((await engine.plan(keyspace, request)).warnings).toEqual(lost);
  expect(await engine.migrate(keyspace, request)).toMatchObject({ exitCode: 0, warnings: lost });
  expect(await optionsOf(oldSource, keyspace)).toMatchObject({
    speculative_retry: '95PERCENTILE',
    comment: "it's",
    bloom_filter_fp_chance: 0.1,
    compaction: { class: expect.stringContaining('Leveled'), sstable_size_in_mb: '80' },
  });
  expect(await untravelled(engine, keyspace, request)).toEqual(lost);
});

test("options that 4.0 brought, and a view's, are carried over", async () => {
  const options = "read_repair = 'NONE' AND additional_write_policy = '90p' AND speculative_retry = 'MIN(99p,50ms)'";
  const keyspace = await keyspaceWith(`
    CREATE TABLE t (k int PRIMARY KEY, v text) WITH ${options};
    CREATE MATERIALIZED VIEW w AS SELECT * FROM t WHERE k IS NOT NULL AND v IS NOT NULL PRIMARY KEY (v, k) WITH ${options};`);
  expect(await ferry().migrate(keyspace)).toMatchObject({ exitCode: 0, warnings: [] });
  const carried = { read_repair: 'NONE', additional_write_policy: '90p', speculative_retry: 'MIN(99p,50ms)' };
  expect(await optionsOf(target, keyspace)).toMatchObject(carried);
  expect(await optionsOf(target, keyspace, 'views')).toMatchObject(carried);
});

test('a 3.x view without IS NOT NULL on the partition key is created, with its filter', async () => {
  const keyspace = await keyspaceWith(
    `CREATE TABLE t ("K" int, c text, v text, PRIMARY KEY ("K", c)) WITH dclocal_read_repair_chance = 0;
     CREATE MATERIALIZED VIEW w AS SELECT * FROM t WHERE c = 'a AND "K" IS NOT NULL' AND v IS NOT NULL PRIMARY KEY (v, "K", c);
     INSERT INTO t ("K", c, v) VALUES (1, 'a AND "K" IS NOT NULL', 'in');
     INSERT INTO t ("K", c, v) VALUES (1, 'b', 'out');`,
    oldSource,
  );
  const [engine, request] = [ferry(), { source: oldSource.url, target: target.url }];
  expect(await engine.migrate(keyspace, request)).toMatchObject({ exitCode: 0, warnings: [] });
  await expect.poll(() => target.rows(`SELECT v FROM ${keyspace}.w`), { timeout: 30_000 }).toMatchObject([{ v: 'in' }]);
  expect(await untravelled(engine, keyspace, request)).toEqual([]);
});

test('options that the target turns out to refuse are dropped alone, in whatever words it refuses them', async () => {
  const keyspace = await keyspaceWith(`
    CREATE TABLE t (k int PRIMARY KEY) WITH comment = 'kept' AND crc_check_chance = 0.5 AND default_time_to_live = 99
      AND gc_grace_seconds = 5 AND min_index_interval = 64;`);
  const proxy = await proxyTo(target, ({ kind, statements }) => {
    if (kind !== 'ddl') return undefined;
    if (statements[0].cql.includes('gc_grace_seconds')) return faults.refuse('Tombstones must be kept');
    return statements[0].cql.includes('crc_check_chance') && faults.refuse('Checksums are fixed');
  });
  expect(await ferry().migrate(keyspace, { target: proxy.url })).toMatchObject({
    exitCode: 0,
    warnings: expect.arrayContaining([
      `The option gc_grace_seconds = 5 of ${keyspace}.t is not carried over (Tombstones must be kept).`,
      `The option crc_check_chance = 0.5 of ${keyspace}.t is not carried over (Checksums are fixed).`,
    ]),
  });
  expect(await optionsOf(target, keyspace)).toMatchObject({
    comment: 'kept',
    default_time_to_live: 99,
    min_index_interval: 64,
  });
});

test('options that Cosmos DB does not have are named', async () => {
  const keyspace = await keyspaceWith('CREATE TABLE t (k int PRIMARY KEY, v int) WITH gc_grace_seconds = 5;');
  const { warnings } = await ferry().plan(keyspace, { target: (await simulator()).url });
  expect(warnings).toEqual([expect.stringMatching(/not carried over: gc_grace_seconds\.$/)]);
});

test('a type or an index that 3.11 lacks is found before any write', async () => {
  const keyspace = await keyspaceWith(`
    CREATE TABLE t (k int PRIMARY KEY, v text, e list<frozen<tuple<int, vector<float, 2>>>>);
    CREATE INDEX fast ON t (v) USING 'sai';`);
  const [engine, proxy] = [ferry(), await proxyTo(oldSource)];
  expect(await engine.plan(keyspace, { target: proxy.url })).toMatchObject({
    blockers: [expect.stringMatching(/column e .* Cassandra 3.11 has no vector/)],
    warnings: [expect.stringMatching(/index fast .* Cassandra 3.11 has no StorageAttachedIndex/)],
  });
  expect(await engine.migrate(keyspace, { target: proxy.url })).toMatchObject({ exitCode: 2 });
  expect(proxy.calls).toEqual([]);
});

test('a view can be counted and exported', async () => {
  const keyspace = await keyspaceWith(`
    CREATE TABLE t (k int PRIMARY KEY, v text, n int);
    CREATE MATERIALIZED VIEW w AS SELECT * FROM t WHERE k IS NOT NULL AND v IS NOT NULL PRIMARY KEY (v, k);
    INSERT INTO t (k, v, n) VALUES (1, 'x', 5);
    INSERT INTO t (k, n) VALUES (2, 6);`);
  const [cli, view] = [commandLine(), `--source ${source.url} --table ${keyspace}.w`];
  expect(await cli(`count ${view}`)).toMatchObject({ code: 0, stdout: '1\n' });
  expect(await cli(`export ${view} -`)).toMatchObject({ code: 0, stdout: expect.stringMatching(/^x,1,5\s+$/) });
});
