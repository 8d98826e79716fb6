// A blocker says what is in the way, and gives a flag that lifts it.
import { expect, test } from 'vitest';
import { commandLine } from '../../rig/cli.js';
import { uniqueName } from '../../rig/cql.js';
import { ferry, keyspaceOfItems, keyspaceWith, simulator, source, target } from '../../rig/stage.js';

/** Runs `migrate`, and again with each flag of this name that it advised, split as a shell would. */
async function pasteAdvice(keyspace, flag, to = target) {
  const cli = commandLine();
  const command = `migrate --source ${source.url} --target ${to.url} -k ${keyspace} --verify`.split(' ');
  const blocked = await cli(command);
  expect(blocked.code).toBe(2);
  const advised = blocked.stderr.matchAll(new RegExp(`${flag} (?:'([^']+)'|(\\S+?)[.,]?\\s)`, 'g'));
  const flags = [...advised].flatMap(([, quoted, plain]) => [flag, quoted ?? plain]);
  expect(await cli([...command, ...flags])).toMatchObject({ code: 0 });
  return blocked.stderr;
}

test('columns that Cosmos DB cannot hold are left out', async () => {
  const keyspace = await keyspaceWith(`
    CREATE TABLE "Spans" (id int PRIMARY KEY, "how long" duration, embedding vector<float, 2>, name text);
    INSERT INTO "Spans" (id, "how long", embedding, name) VALUES (1, 5m, [1, 2], 'a');`);
  const said = await pasteAdvice(keyspace, '--exclude-column', await simulator());
  expect(said).toContain(`--exclude-column ${keyspace}.Spans.embedding`);
  expect(await target.count(`${keyspace}."Spans"`)).toBe(1);
});

test.each(['--rename', '--exclude-column'])('a column of another type is got round with %s', async (flag) => {
  const keyspace = await keyspaceOfItems(2);
  await target.script(keyspace, 'CREATE TABLE items (id int PRIMARY KEY, name int);');
  await pasteAdvice(keyspace, flag);
});

const typesWith = (fields) => `
  CREATE TYPE place (${fields});
  CREATE TYPE person (name text, homes frozen<list<frozen<place>>>);`;
const PEOPLE = 'CREATE TABLE people (id int PRIMARY KEY, who frozen<person>);';

test.each([
  ['town text, street text', PEOPLE],
  ['street text, town int', ''],
])('a nested user type with the fields (%s) is named with them', async (fields, table) => {
  const keyspace = await keyspaceWith(`${typesWith('street text, town text')}\n${PEOPLE}`);
  await target.script(keyspace, `${typesWith(fields)}\n${table}`);
  const engine = ferry();
  const { blockers } = await engine.plan(keyspace);
  const named = `the type place has the fields (street text, town text) on the source, and (${fields}) on the target`;
  expect(blockers).toEqual([expect.stringContaining(named)]);
  const [, copy] = /--rename \w+=(\w+)/.exec(blockers[0]);
  expect((await engine.plan(keyspace, { renameKeyspaces: { [keyspace]: copy } })).blockers).toEqual([]);
});

test('within one cluster, a copy beside its original is never taken for a source table', async () => {
  const [keyspace, engine] = [await keyspaceOfItems(3), ferry()];
  const request = { target: source.url, shapes: { [`${keyspace}.items`]: { table: 'items2' } }, verify: true };
  expect(await engine.migrate(keyspace, request)).toMatchObject({ exitCode: 0, rowsWritten: 3 });
  expect(await engine.plan(keyspace, request)).toMatchObject({ blockers: [], tables: [{ rows: 3 }] });
  expect(await engine.migrate(keyspace, { ...request, id: 'second' })).toMatchObject({ exitCode: 0, rowsWritten: 3 });
  for (const operation of ['sync', 'verify', 'cutover'])
    expect(await engine[operation](keyspace), operation).toMatchObject({ exitCode: 0 });
});

test('a table that is to be both read and written is still refused', async () => {
  const keyspace = await keyspaceWith('CREATE TABLE a (k int PRIMARY KEY);\nCREATE TABLE b (k int PRIMARY KEY);');
  const shapes = { [`${keyspace}.a`]: { table: 'b' }, [`${keyspace}.b`]: { table: 'c' } };
  expect((await ferry().plan(keyspace, { target: source.url, shapes })).blockers).toEqual([
    expect.stringContaining(`onto the source table ${keyspace}.b`),
  ]);
});

test('durable_writes = false is named by the plan, the copy and the verdict', async () => {
  const [keyspace, engine] = [uniqueName('fleeting'), ferry()];
  await source.script(keyspace, 'CREATE TABLE t (k int PRIMARY KEY, v int);');
  await source.rows(`ALTER KEYSPACE ${keyspace} WITH durable_writes = false`);
  const named = [expect.stringMatching(/durable_writes .* is false on the source, and (will be )?true on the target/)];
  expect((await engine.plan(keyspace)).warnings).toEqual(named);
  const status = await engine.migrate(keyspace, { verify: true });
  expect(status).toMatchObject({ exitCode: 0, warnings: named, verification: { schemaDifferences: named } });
});
