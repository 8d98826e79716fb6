import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { commandLine } from '../../rig/cli.js';
import { uniqueName } from '../../rig/cql.js';
import { cqlsh } from '../../rig/cqlsh.js';
import { hasLabFiles, LAB_FOLDER, LAB_ROWS, TABLES } from '../../rig/data/shop.js';
import { differences } from '../../rig/oracle.js';
import { keyspaceWith, source, target } from '../../rig/stage.js';
import { hasPython } from '../../rig/tools.js';

const SCHEMA = `
  CREATE TYPE place (street text, zip int);
  CREATE TABLE t (k int PRIMARY KEY, a ascii, bi bigint, bl blob, bo boolean, da date, de decimal, do double, fl float, ine inet,
    sm smallint, te text, ti time, ts timestamp, tu timeuuid, ty tinyint, uu uuid, va varint, li list<text>, se set<timestamp>,
    ma map<text, frozen<list<int>>>, tm map<time, blob>, tp tuple<int, text, inet>, ud frozen<place>, ve vector<float, 2>, du duration);`;
const ROWS = String.raw`
  INSERT INTO t (k, a, bi, bl, bo, da, de, do, fl, ine, sm, te, ti, ts, tu, ty, uu, va, li, se, ma, tm, tp, ud, ve) VALUES (1, 'plain',
    -9223372036854775808, 0xcafe, true, '2024-02-29', 1.50, 2.5, -0.125, '2001:db8::1', -32768, 'naïve, "quoted" 😀', '03:04:05.000000006',
    '2024-01-02 03:04:05.678+0000', 50554d6e-29bb-11e5-b345-feff819cdc9f, 127, 123e4567-e89b-42d3-a456-426614174000, 123456789012345678901234567890,
    ['it''s', 'a, b', '[x]'], {'2020-01-01 00:00:00+0000'}, {'k: 1': [1, 2]}, {'01:02:03': 0x00ff}, (1, 'x', '10.0.0.1'), {street: 'High St, 1', zip: 7}, [0.5, 2]);
  INSERT INTO t (k, bo, de, do, fl, te, ud) VALUES (2, false, 1E+3, -Infinity, NaN, 'back\slash and \n as two characters', {street: 'no zip'});
  INSERT INTO t (k) VALUES (3);`;
const VALUES_ONLY = { writetimes: false };

async function filledAndEmpty() {
  const keyspace = await keyspaceWith(SCHEMA + ROWS);
  await target.script(keyspace, SCHEMA);
  const cli = commandLine();
  return { keyspace, cli, file: join(cli.folder, 't.csv') };
}

describe.skipIf(!hasPython())('with the real cqlsh', () => {
  test('what COPY TO writes, of every type, is imported as it was', async () => {
    const { keyspace, cli, file } = await filledAndEmpty();
    await source.rows(`UPDATE ${keyspace}.t SET te = ?, li = ?, du = 1y2mo3d4h5ns WHERE k = 3`, [
      'two\nlines\tand\u00a0more',
      ['a\\b\n'],
    ]);
    await cqlsh(source.server, `COPY ${keyspace}.t TO '${file}' WITH NUMPROCESSES=1`);
    expect(await cli(`import t.csv --table ${keyspace}.t --target ${target.url}`)).toMatchObject({ code: 0 });
    expect(await differences(source, target, keyspace, VALUES_ONLY)).toEqual([]);
  });

  test('what export writes, of every type and at full precision, is loaded by COPY FROM as it was', async () => {
    const { keyspace, cli, file } = await filledAndEmpty();
    await source.script(
      keyspace,
      'UPDATE t SET do = 0.1234567890123456, fl = 1234567.9, ve = [0.12345679, 1e-30] WHERE k = 3;',
    );
    expect((await cli(`export t.csv --table ${keyspace}.t --source ${source.url}`)).code).toBe(0);
    const { stdout, stderr } = await cqlsh(target.server, `COPY ${keyspace}.t FROM '${file}' WITH NUMPROCESSES=1`);
    expect(await differences(source, target, keyspace, VALUES_ONLY), stdout + stderr).toEqual([]);
  });

  test.skipIf(!hasLabFiles)("the lab's files import to the rows that COPY FROM gives", async () => {
    const keyspace = uniqueName('lab');
    for (const table of ['customerdetails', 'orderdetails']) {
      await Promise.all([source, target].map((database) => database.script(keyspace, TABLES[table])));
      await cqlsh(source.server, `COPY ${keyspace}.${table} FROM '${LAB_FOLDER}${table}.dat' WITH NUMPROCESSES=1`);
      const result = await commandLine()([
        'import',
        `${LAB_FOLDER}${table}.dat`,
        '--table',
        `${keyspace}.${table}`,
        '--target',
        target.url,
        '--json',
      ]);
      expect(result.json()).toMatchObject({ exitCode: 0, rowsWritten: LAB_ROWS[table], warnings: [] });
    }
    expect(await differences(source, target, keyspace, VALUES_ONLY)).toEqual([]);
  });
});
