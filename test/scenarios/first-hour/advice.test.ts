// Each test does what a message says, by taking the command or the flag out of the message itself.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { commandLine } from '../../rig/cli.js';
import { differences } from '../../rig/oracle.js';
import { carries, faults } from '../../rig/proxy/fault-proxy.js';
import { keyspaceOfItems, keyspaceWith, proxyTo, simulator, source, target } from '../../rig/stage.js';
import { idList } from '../../rig/steering.js';
import { scratchFolder } from '../../rig/tools.js';

const ITEMS = 'CREATE TABLE items (id int PRIMARY KEY, name text);';

/** Every command names its store, so advice that forgets to would fail. */
function operator() {
  const [cli, store] = [commandLine(), scratchFolder('store')];
  const run = async (command) => {
    const result = await cli(`${command} --store ${store}`);
    return { code: result.code, said: result.stderr + result.stdout };
  };
  const paste = ({ said }, pattern) => cli(pattern.exec(said)[1].replace(/\.$/, ''));
  const migrate = (keyspace, more = '', to = target) =>
    run(`migrate --source ${source.url} --target ${to.url} -k ${keyspace} --id m ${more}`.trim());
  return { run, paste, migrate, folder: cli.folder };
}

test('an oversized row in an import', async () => {
  const [keyspace, { run, folder }] = [await keyspaceWith(ITEMS, target), operator()];
  const importing = `import f.csv --table ${keyspace}.items --target ${target.url} --id i`;
  writeFileSync(join(folder, 'f.csv'), `${'1,one\n'.repeat(50_000)}2,${'x'.repeat(21 << 20)}\n`);
  const failed = await run(`${importing} --with SKIPROWS=49999`);
  expect(failed).toMatchObject({ code: 3, said: expect.not.stringContaining('resume') });

  writeFileSync(join(folder, 'f.csv'), '1,one\n2,two\n');
  expect((await run('resume i')).said).toMatch(/^(?!.*cqlferry resume).*--again/s);
  expect((await run(`${importing} ${/with (--again)/.exec(failed.said)[1]}`)).code).toBe(0);
  expect(await target.count(`${keyspace}.items`)).toBe(2);
});

test('a file that can be read in two ways', async () => {
  const [keyspace, { run, folder }] = [await keyspaceWith(ITEMS, target), operator()];
  writeFileSync(join(folder, 'f.csv'), '1,"The Miller\\\'s Tale"\n');
  const importing = `import f.csv --table ${keyspace}.items --target ${target.url}`;
  const refused = await run(importing);
  expect(refused.code).toBe(2);
  await run(`${importing} ${/(--dialect \S+) to read it as COPY FROM/.exec(refused.said)[1]}`);
  expect(await target.rows(`SELECT name FROM ${keyspace}.items`)).toEqual([{ name: "The Miller's Tale" }]);
});

test('the delete guard, a stray row, and a table that has stopped', async () => {
  const [keyspace, { run, paste, migrate }] = [await keyspaceOfItems(60), operator()];
  await migrate(keyspace);
  await source.script(keyspace, `DELETE FROM items WHERE id IN (${idList(40)});`);
  const guarded = await run('sync m');
  expect((await run(`sync m ${/--max-delete-percent \d+/.exec(guarded.said)}`)).code).toBe(0);

  await source.script(keyspace, 'ALTER TABLE items DROP name;');
  expect((await paste(await run('sync m'), /To copy it again: cqlferry (.*?)\. To leave/)).code).toBe(0);

  await target.script(keyspace, 'INSERT INTO items (id) VALUES (900);');
  const unsafe = await run('cutover m');
  expect((await run(`verify m ${/run verify with (.*)\./.exec(unsafe.said)[1]}`)).code).toBe(0);
  expect((await paste(await run('cutover m'), /staged copy: cqlferry (.*)/)).code).toBe(0);
  expect(await differences(source, target, keyspace)).toEqual([]);
});

test('a cut-over that the delete guard stops advises only what cutover takes', async () => {
  const [keyspace, { run, migrate }] = [await keyspaceOfItems(60), operator()];
  await migrate(keyspace);
  await source.script(keyspace, `DELETE FROM items WHERE id IN (${idList(40)});`);
  expect((await run('sync m')).said).toContain('or else with --no-deletes');
  const guarded = await run('cutover m');
  expect(guarded).toMatchObject({ code: 1, said: expect.not.stringContaining('--no-deletes') });
  expect((await run(`cutover m ${/--max-delete-percent \d+/.exec(guarded.said)}`)).code).toBe(0);
});

test('rejected rows, and a table that is to be left out', async () => {
  const keyspace = await keyspaceWith(
    `${ITEMS}\nCREATE TABLE kept (id int PRIMARY KEY);\nINSERT INTO items (id, name) VALUES (1, 'poison');`,
  );
  const proxy = await proxyTo(
    target,
    (call) => call.kind === 'write' && carries(call, 'poison') && faults.refuse('No.'),
  );
  const { run, paste, migrate } = operator();
  const rejected = await migrate(keyspace, '', proxy);
  await source.script(keyspace, "UPDATE items SET name = 'mended' WHERE id = 1;");
  expect((await paste(rejected, /rejected rows again: cqlferry (.*)/)).code).toBe(0);

  await target.script(keyspace, 'DROP TABLE items;');
  expect((await paste(await run('sync m'), /To leave it out: cqlferry (.*)/)).code).toBe(0);
  expect((await run('cutover m')).code).toBe(0);
});

test('blockers on Cosmos DB, and an id that has other settings', async () => {
  const keyspace = await keyspaceWith(`${ITEMS}\nCREATE TABLE spans (id int PRIMARY KEY, d duration);`);
  const [{ migrate }, cosmos] = [operator(), await simulator()];
  const blocked = await migrate(keyspace, '--throughput 100000 --final-throughput 400', cosmos);
  const flags = `--throughput 100000 ${/--final-throughput \d+/.exec(blocked.said)} ${/--exclude-table/.exec(blocked.said)} spans`;
  expect((await migrate(keyspace, flags, cosmos)).code).toBe(0);

  const conflict = await migrate(keyspace, `${flags} --verify`, cosmos);
  expect((await migrate(keyspace, `${flags} --verify ${/pass (--again)/.exec(conflict.said)[1]}`, cosmos)).code).toBe(
    0,
  );
});
