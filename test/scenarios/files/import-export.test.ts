import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { commandLine, killAtWrite } from '../../rig/cli.js';
import { range } from '../../rig/cql.js';
import { httpClient } from '../../rig/http.js';
import { differences } from '../../rig/oracle.js';
import { app, keyspaceWith, proxyTo, simulator, source, target } from '../../rig/stage.js';

const ITEMS = 'CREATE TABLE items (id int PRIMARY KEY, name text);';
const linesOf = (count, first = 0) => [...range(count, (row) => `${first + row},item ${first + row}\n`)].join('');

async function emptyTable(url = target.url) {
  const [keyspace, cli] = [await keyspaceWith(ITEMS, target), commandLine()];
  const save = (name, content) => writeFileSync(join(cli.folder, name), content);
  return { table: `${keyspace}.items`, cli, save, into: `--table ${keyspace}.items --target ${url}` };
}

test('paths, globs, gzip and standard input load together, and the last row with a key wins', async () => {
  const { table, cli, save, into } = await emptyTable();
  save('part-1.csv', `${linesOf(10)}3,last\n`);
  save('part-2.csv', `NAME;Id\r\nx;10\r\n`);
  save('more.gz', gzipSync(linesOf(10, 20)));
  const result = await cli(`import part-*.csv more.gz - ${into} --id files --json`, { input: linesOf(5, 30) });
  expect(result.json()).toMatchObject({ exitCode: 0, rowsRead: 27, rowsWritten: 27 });
  expect(await target.count(table)).toBe(26);
  expect((await target.rows(`SELECT name FROM ${table} WHERE id = 3`))[0].name).toBe('last');
  await cli('clean files');
  expect(readdirSync(join(cli.folder, '.cqlferry', 'spool'))).toEqual([]);
});

test('a bad row is set aside with its line, column and reason, and tuning options get a note', async () => {
  const { table, cli, save, into } = await emptyTable();
  save('in.csv', 'id,name\n1,-\n2147483648,wraps\n3\n4,ok\n');
  const result = await cli([
    ...`import in.csv ${into} --with`.split(' '),
    "HEADER=true AND NULL='-' AND CHUNKSIZE=1 AND TTL=9000",
  ]);
  expect(result.code).toBe(1);
  expect(result.stderr).toContain('CHUNKSIZE is not needed');
  expect(result.stdout).toContain('line 3, column id): not a valid int: it is outside -2147483648 to 2147483647');
  expect(result.stdout).toContain('line 4): it has 1 fields where 2 are expected');
  const rows = await target.rows(`SELECT name, ttl(name) AS life FROM ${table} WHERE id IN (1, 4)`);
  expect(rows).toMatchObject([{ name: null }, { name: 'ok', life: expect.toSatisfy((life) => life > 8000) }]);
});

test('an import resumes after a kill, and counts each row once', async () => {
  const proxy = await proxyTo(target);
  const { table, cli, save, into } = await emptyTable(proxy.url);
  save('in.csv', linesOf(30_000));
  const command = `import in.csv ${into} --max-staged-megabytes 1 --json`;
  expect((await killAtWrite(cli, command, proxy, 100)).code).toBeNull();
  expect((await cli(command)).json()).toMatchObject({ exitCode: 0, rowsRead: 30_000, rowsWritten: 30_000 });
  expect(await target.count(table)).toBe(30_000);
});

test('a blob in the store goes into a 400 RU/s table over HTTP', async () => {
  const cosmos = await simulator({ ruPerSecond: 400 });
  const [{ table }, server] = [await emptyTable(), await app({ env: { CQLFERRY_CONNECTION_TARGET: cosmos.url } })];
  cosmos.table(table).hasFlags = true;
  await server.store.put('uploads/in.csv', Buffer.from(linesOf(250)));
  const api = httpClient(server.url);
  await api.post('migrations', {
    id: 'm',
    target: 'target',
    tables: [table],
    import: { files: ['store:uploads/in.csv'] },
  });
  expect(await api.ended('m')).toMatchObject({ exitCode: 0, rowsWritten: 250 });

  await api.post('migrations', {
    id: 'own',
    target: 'target',
    tables: [table],
    import: { files: ['store:migrations/m.json'] },
  });
  expect(await api.ended('own')).toMatchObject({ exitCode: 2, error: expect.stringContaining('There is no file') });
});

test("DSBulk's dialect carries writetimes and TTLs both ways", async () => {
  const schema = 'CREATE TABLE t (k int PRIMARY KEY, a text, "B" blob);';
  const keyspace = await keyspaceWith(`${schema}
    UPDATE t USING TIMESTAMP 1600000000123456 SET a = '' WHERE k = 1;
    UPDATE t USING TIMESTAMP 1700000000000001 SET "B" = 0xcafe WHERE k = 1;
    UPDATE t USING TTL 90000 SET a = 'brief' WHERE k = 2;`);
  await target.script(keyspace, schema);
  const cli = commandLine();
  await cli(`export t.csv.gz --table ${keyspace}.t --source ${source.url} --dialect dsbulk --times`);
  const text = String(gunzipSync(readFileSync(join(cli.folder, 't.csv.gz'))));
  expect(text).toContain(
    'k,B,writetime(B),ttl(B),a,writetime(a),ttl(a)\n1,yv4=,2023-11-14T22:13:20.000001Z,,"",2020-09-13T12:26:40.123456Z,\n',
  );
  expect((await cli(`import t.csv.gz --table ${keyspace}.t --target ${target.url}`)).code).toBe(0);
  // A file holds the time left, which stands still while the file waits.
  expect(
    (await differences(source, target, keyspace)).filter((difference) => !/expiry \d+ became \d+/.test(difference)),
  ).toEqual([]);
});

test('export warns of each kind of value that its dialect cannot carry, and keeps formulas as text when asked', async () => {
  const keyspace = await keyspaceWith(`
    CREATE TABLE t (k int PRIMARY KEY, d duration, e text, f text, n int);
    INSERT INTO t (k, d, e, f, n) VALUES (-1, 1h, '', '=SUM(A1)', blobAsInt(0x));`);
  const from = `--table ${keyspace}.t --source ${source.url}`;
  const plain = await commandLine()(`export - ${from}`);
  expect(plain.stdout).toBe('-1,1h,"",=SUM(A1),\r\n');
  for (const warning of ['d: durations', 'e: empty text', 'n: zero-length', 'Writetimes and TTLs'])
    expect(plain.stderr).toContain(warning);
  const misplaced = await commandLine()(['export', '-', ...from.split(' '), '--with', 'TTL=5 AND MAXPARSEERRORS=1']);
  expect(misplaced).toMatchObject({ code: 0, stdout: plain.stdout });
  expect(misplaced.stderr).toMatch(/TTL has no effect.*MAXINSERTERRORS have no effect/s);
  expect((await commandLine()(`export - ${from} --spreadsheet --columns k,f`)).stdout).toBe(
    "\ufeffk,f\r\n-1,'=SUM(A1)\r\n",
  );
});
