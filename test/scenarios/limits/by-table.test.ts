// The settings that name single tables, and that may change in a migration that exists.
import { expect, test } from 'vitest';
import { commandLine } from '../../rig/cli.js';
import { ferry, keyspaceOfItems, keyspaceWith, source, target } from '../../rig/stage.js';

const TABLES = `
  CREATE TABLE jobs (id int PRIMARY KEY, name text);
  CREATE TABLE seen (k int, c int, PRIMARY KEY (k, c));
  CREATE TABLE hits (k int PRIMARY KEY, n counter);`;

test('a stored delete limit holds for later runs, unless a run has its own', async () => {
  const [keyspace, engine] = [await keyspaceOfItems(30), ferry()];
  const status = await engine.migrate(keyspace, { maxDeletePercent: 5, maxDeletePercentByTable: { ITEMS: 100 } });
  expect(status.limits).toEqual({ maxDeletePercent: 5, maxDeletePercentByTable: { [`${keyspace}.items`]: 100 } });
  await source.rows(`DELETE FROM ${keyspace}.items WHERE id IN (${[...Array(25).keys()]})`);
  expect((await engine.sync(keyspace, { maxDeletePercent: 50 })).error).toContain('over the limit of 50%');
  await engine.migrations.limit(keyspace, { maxDeletePercentByTable: { [`${keyspace}.items`]: null } });
  expect((await engine.sync(keyspace)).error).toContain('over the limit of 5%');
  await engine.migrate(keyspace, { maxDeletePercentByTable: { items: 100 } });
  expect(await engine.cutover(keyspace)).toMatchObject({ exitCode: 0 });
  expect(await target.count(`${keyspace}.items`)).toBe(5);
});

test('the flags are given at the start, in a repeated migrate, or by limit', async () => {
  const [keyspace, cli] = [await keyspaceWith(TABLES), commandLine()];
  const migrate = `migrate --source ${source.url} --target ${target.url} -k ${keyspace}`;
  const { id, ...first } = (await cli(`${migrate} --max-delete-percent jobs=100 --json`)).json();
  expect(first).toMatchObject({ exitCode: 0, limits: { maxDeletePercentByTable: { [`${keyspace}.jobs`]: 100 } } });

  const repeated = await cli(`${migrate} --row-ttl seen=90 --max-delete-percent 30`);
  expect(repeated).toMatchObject({ code: 0, stdout: expect.stringContaining(`the migration ${id} had already ended`) });
  expect(repeated.stdout).toContain(
    `Limits: maxDeletePercent 30, maxDeletePercent 100 for ${keyspace}.jobs. TTL of rows with no cell: 90 s in ${keyspace}.seen.`,
  );

  const lifts = '--max-delete-percent jobs=none --max-delete-percent none --row-ttl seen=default';
  expect((await cli(`limit ${id} ${lifts} --row-ttl JOBS=0`)).stdout.trim()).toBe(
    `Limits: none. TTL of rows with no cell: none in ${keyspace}.jobs.`,
  );
  expect(await cli(`limit ${id} --max-delete-percent jobs=101`)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('--max-delete-percent: give at most 100'),
  });
});

test('an unknown table, and a row TTL that cannot hold, are refused whenever they are given', async () => {
  const [keyspace, engine] = [await keyspaceWith(TABLES), ferry()];
  const [jobs, hits, unknown] = ['jobs', 'hits', 'jbos'].map((name) => `${keyspace}.${name}`);
  for (const ask of [engine.plan, engine.start]) {
    await expect(ask(keyspace, { maxDeletePercentByTable: { jbos: 1 } })).rejects.toThrow(`no table ${unknown}`);
    await expect(ask(keyspace, { shapes: { hits: { rowTtl: 5 } } })).rejects.toThrow('holds counters');
    await expect(ask(keyspace, { shapes: { jobs: { rowTtl: 5, ttl: 9 } } })).rejects.toThrow('has a fixed TTL');
  }
  await engine.migrate(keyspace, { shapes: { jobs: { ttl: 9 } } });
  const limit = (changes) => engine.migrations.limit(keyspace, changes);
  await expect(limit({ maxDeletePercentByTable: { [unknown]: 1 } })).rejects.toThrow(`no table ${unknown}`);
  await expect(limit({ rowTtls: { [hits]: 5 } })).rejects.toThrow('holds counters');
  await expect(limit({ rowTtls: { [jobs]: 5 } })).rejects.toThrow('has a fixed TTL');
});

test('the source wins only in a repair, or in a live cut-over', async () => {
  const { migrations } = ferry();
  await expect(migrations.verify('m', { sourceWins: true })).rejects.toThrow('pass --repair as well');
  await expect(migrations.cutover('m', { sourceWins: true })).rejects.toThrow('pass --live as well');
});
