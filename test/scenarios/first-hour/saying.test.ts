import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { commandLine } from '../../rig/cli.js';
import { differences } from '../../rig/oracle.js';
import { keyspaceOfItems, keyspaceWith, proxyTo, simulator, source, target } from '../../rig/stage.js';
import { hasPython } from '../../rig/tools.js';

const ITEMS = 'CREATE TABLE items (id int PRIMARY KEY, name text);';
const migrating = (keyspace, to = target) => `migrate --source ${source.url} --target ${to.url} -k ${keyspace} --id m`;
const said = ({ stdout, stderr }) => stderr + stdout;
const occurrences = (result, text) => said(result).split(text).length - 1;

async function withForeignRow() {
  const keyspace = await keyspaceOfItems(3);
  await target.script(keyspace, `${ITEMS}\nINSERT INTO items (id, name) VALUES (1, 'foreign') USING TIMESTAMP 5;`);
  const foreignName = async () => (await target.rows(`SELECT name FROM ${keyspace}.items WHERE id = 1`))[0].name;
  return { keyspace, foreignName, cli: commandLine() };
}

test('plan and migrate say which target tables hold rows, once, and a script is not asked', async () => {
  const { keyspace, foreignName, cli } = await withForeignRow();
  const warning = `On the target, ${keyspace}.items already holds rows`;
  expect((await cli(migrating(keyspace).replace('migrate', 'plan'))).stdout).toContain(warning);

  const result = await cli(migrating(keyspace));
  const [from, to] = [source, target].map(({ server }) => `"rig-${server.port}" at 127.0.0.1:${server.port}`);
  expect(result.stderr.split('\n').slice(0, 2)).toEqual([
    `Reading 1 table from ${from}, and writing to ${to}.`,
    expect.stringContaining(warning),
  ]);
  expect([result.code, occurrences(result, warning), await foreignName()]).toEqual([0, 1, 'item 1']);
  expect((await cli('sync m')).stderr).toContain(
    `Reading from ${source.url} ("rig-${source.server.port}"), and writing to`,
  );
});

test('a new migration looks for rows on the target once, and its status keeps the warning', async () => {
  const { keyspace, cli } = await withForeignRow();
  const proxy = await proxyTo(target);
  const { warnings } = (await cli(`${migrating(keyspace, proxy)} --json`)).json();
  expect(warnings).toEqual([expect.stringContaining('already holds rows')]);
  expect(proxy.calls.filter(({ kind, pageSize }) => kind === 'read' && pageSize === 1)).toHaveLength(1);
});

describe.skipIf(!hasPython())('on a terminal', () => {
  test('it asks before it writes into a table that holds rows, and before clean ends a migration', async () => {
    const { keyspace, foreignName, cli } = await withForeignRow();
    expect(await cli.onTerminal(migrating(keyspace), 'n')).toMatchObject({ code: 2, wasAsked: true });
    expect([await foreignName(), (await cli('status m')).code]).toEqual(['foreign', 2]);
    expect(await cli.onTerminal(migrating(keyspace), 'y')).toMatchObject({ code: 0, wasAsked: true });
    expect(await foreignName()).toBe('item 1');

    expect(await cli.onTerminal('clean m', '')).toMatchObject({ code: 2, wasAsked: true });
    expect((await cli('status m --json')).json().cleaned).toBe(false);
    expect(await cli.onTerminal('clean m --yes', 'n')).toMatchObject({ code: 0, wasAsked: false });
    expect((await cli('clean m')).stdout).toMatch(/^Nothing was done/);
  });

  test('it does not ask about an empty target, or about cleaning after a cut-over', async () => {
    const [keyspace, cli] = [await keyspaceOfItems(3), commandLine()];
    expect(await cli.onTerminal(migrating(keyspace), 'n')).toMatchObject({ code: 0, wasAsked: false });
    await cli('cutover m');
    expect(await cli(`${migrating(keyspace)} --again`)).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/passed its cut-over/),
    });
    expect(await cli.onTerminal('clean m', 'n')).toMatchObject({ code: 0, wasAsked: false });
  });
});

test('a repeated migrate says that it did nothing, and --again does it again', async () => {
  const [keyspace, cli] = [await keyspaceOfItems(3), commandLine()];
  await cli(migrating(keyspace));
  await target.rows(`DROP KEYSPACE ${keyspace}`);
  const repeated = await cli(migrating(keyspace));
  expect(repeated).toMatchObject({ code: 0, stdout: expect.stringMatching(/^Nothing was done.*with --again/s) });
  expect(repeated.stdout).not.toContain('rows written');
  expect((await cli(`${migrating(keyspace)} --json`)).json()).toMatchObject({ alreadyDone: true, exitCode: 0 });
  expect((await cli(`${migrating(keyspace)} --again`)).stdout).toContain('3 rows written');
  expect(await differences(source, target, keyspace)).toEqual([]);
});

test.each(['items.csv', '-'])('a repeated import of %s does the same', async (file) => {
  const [keyspace, cli, input] = [await keyspaceWith(ITEMS, target), commandLine(), '1,one\n2,two\n'];
  writeFileSync(join(cli.folder, 'items.csv'), input);
  const importing = (more = '') =>
    cli(`import ${file} -k ${keyspace} --table items --target ${target.url} --id i${more}`, { input });
  expect((await importing()).stdout).toMatch(
    /No header was found, so the fields are taken as id, name.*2 rows written/s,
  );
  await target.rows(`TRUNCATE ${keyspace}.items`);
  expect((await importing()).stdout).toMatch(/^Nothing was done(?!.*rows written).*with --again/s);
  expect((await importing(' --again')).code).toBe(0);
  expect(await target.count(`${keyspace}.items`)).toBe(2);
});

test('a warning is left out where it does not matter, and tables fit 80 columns', async () => {
  const table = 'a_table_whose_name_is_as_long_as_cassandra_takes';
  const keyspace = await keyspaceWith(
    `CREATE TABLE ${table} (id int PRIMARY KEY);\nINSERT INTO ${table} (id) VALUES (1);`,
  );
  const [cli, cosmos] = [commandLine(), await simulator()];
  const request = `${migrating(keyspace, cosmos)} --throughput 4000 --final-throughput 400 --rename ${keyspace}=${keyspace}_new`;
  const results = [await cli(request.replace('migrate', 'plan')), await cli(request)];
  await source.script(keyspace, `INSERT INTO ${table} (id) VALUES (2);`);
  for (const command of ['verify m --repair', 'sync m', 'status m', 'status']) results.push(await cli(command));

  const lines = results.flatMap(({ stdout }) => stdout.split('\n'));
  const inTables = lines.filter((line) => /\S {2,}\S/.test(line) || /^\S+( -> \S+)?$/.test(line));
  expect(inTables.length).toBeGreaterThan(15);
  expect(inTables.filter((line) => line.length > 80)).toEqual([]);
  expect(results.map(said).join()).not.toContain('minimum');
});
