import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { commandLine } from '../../rig/cli.js';
import { range } from '../../rig/cql.js';
import { propertyRuns } from '../../rig/data/random-tables.js';
import { differences } from '../../rig/oracle.js';
import { ferry, keyspaceOfItems, keyspaceWith, proxyTo, randomTarget, source, target } from '../../rig/stage.js';

const ROWS = 60;

async function keyspaceToDamage() {
  const keyspace = await keyspaceWith(`
    CREATE TYPE pair (a int, b int);
    CREATE TABLE t (k int, c int, s int STATIC, v text, tags set<int>, m map<int, int>, l list<int>, u pair, PRIMARY KEY (k, c));`);
  const insert = `INSERT INTO ${keyspace}.t (k, c, s, v, tags, m, l, u) VALUES (?, ?, 1, 'v', {1, 2}, {1: 1}, [1, 2], {a: 1, b: 2}) USING TIMESTAMP 100`;
  await source.fill(
    insert,
    range(ROWS, (row) => [Math.floor(row / 3), row % 3]),
  );
  return keyspace;
}

const DAMAGES = [
  ['missing', 'DELETE FROM t USING TIMESTAMP 200 WHERE $K'],
  ['extra', "INSERT INTO t (k, c, v) VALUES ($P, 9, 'v') USING TIMESTAMP 200"],
  ['extra', 'INSERT INTO t (k, c) VALUES (1000 + $P, 0) USING TIMESTAMP 200'],
  ['extra', 'UPDATE t SET s = 1 WHERE k = 2000 + $P'],
  ['differentValues', "UPDATE t USING TIMESTAMP 100 SET v = 'w' WHERE $K"],
  ['differentValues', 'DELETE v FROM t USING TIMESTAMP 100 WHERE $K'],
  ['differentValues', 'UPDATE t USING TIMESTAMP 100 SET s = 2 WHERE k = $P'],
  ['differentValues', 'UPDATE t USING TIMESTAMP 100 SET tags = tags - {2} WHERE $K'],
  ['differentValues', 'UPDATE t USING TIMESTAMP 100 SET l = l + [1, 2] WHERE $K'],
  ['differentValues', 'UPDATE t USING TIMESTAMP 100 SET u.b = 3 WHERE $K'],
  ['differentWritetimes', "UPDATE t USING TIMESTAMP 101 SET v = 'v' WHERE $K"],
  ['differentWritetimes', 'UPDATE t USING TIMESTAMP 101 SET m[1] = 1 WHERE $K'],
  ['differentTtls', "UPDATE t USING TIMESTAMP 100 AND TTL 90000 SET v = 'v' WHERE $K"],
  ['differentTtls', 'UPDATE t USING TIMESTAMP 100 AND TTL 90000 SET tags = tags + {1} WHERE $K'],
];

describe.each([
  ['the same tokens', target],
  ['other tokens', randomTarget],
])('on a target with %s', (_name, copy) => {
  test('verify notices every random damage, under its own kind', async () => {
    const [keyspace, engine] = [await keyspaceToDamage(), ferry()];
    let run = 0;
    const partitions = fc.shuffledSubarray([...range(ROWS / 3, (k) => k)], { minLength: DAMAGES.length });
    const property = fc.asyncProperty(
      fc.subarray(DAMAGES, { minLength: 7 }),
      partitions,
      fc.nat(2),
      async (damages, keys, c) => {
        const id = `run${run++}`;
        await engine.migrate(keyspace, { id, target: copy.url });
        const expected = { missing: 0, extra: 0, differentValues: 0, differentWritetimes: 0, differentTtls: 0 };
        for (const [position, [kind, cql]] of damages.entries()) {
          await copy.script(keyspace, cql.replace('$K', `k = $P AND c = ${c}`).replace('$P', keys[position]));
          expected[kind]++;
        }
        const status = await engine.verify(id);
        expect(status).toMatchObject({
          exitCode: 1,
          verification: { equal: false, tables: [{ rowsCompared: ROWS, ...expected }] },
        });
        await copy.script(keyspace, 'TRUNCATE t;');
      },
    );
    await fc.assert(property, propertyRuns(2));
  });

  test('repair rewrites what is missing or older, and says what a newer write or a tombstone hides', async () => {
    const [keyspace, engine] = [await keyspaceToDamage(), ferry()];
    await engine.migrate(keyspace, { target: copy.url });
    await source.script(
      keyspace,
      `
      INSERT INTO t (k, c, v, l) VALUES (50, 0, 'new', [7]) USING TIMESTAMP 150;
      UPDATE t USING TIMESTAMP 150 SET v = 'newer', l = l + [3], tags = tags - {1} WHERE k = 1 AND c = 0;`,
    );
    await copy.script(
      keyspace,
      `
      DELETE FROM t USING TIMESTAMP 200 WHERE k = 2 AND c = 0;
      UPDATE t USING TIMESTAMP 200 SET v = 'by the app' WHERE k = 3 AND c = 0;
      INSERT INTO t (k, c, v) VALUES (60, 0, 'extra') USING TIMESTAMP 200;`,
    );
    const repaired = await engine.verify(keyspace, { repair: true });
    expect(repaired).toMatchObject({
      exitCode: 1,
      verification: { tables: [{ repaired: 2, hidden: 2, extra: 1, extraDeleted: 0 }] },
    });
    const { samples } = (await engine.migrations.verifyReport(keyspace)).tables[0];
    expect(
      samples
        .filter(({ outcome }) => outcome === 'hidden')
        .map(({ key }) => key)
        .sort(),
    ).toEqual(['k = 2 AND c = 0', 'k = 3 AND c = 0']);
    expect(await differences(source, copy, keyspace)).toHaveLength(3);

    expect((await engine.verify(keyspace, { deleteExtra: true })).verification.tables[0].extraDeleted).toBe(1);
    expect(await differences(source, copy, keyspace)).toHaveLength(2);
  });
});

test('a write on its way to both sides raises no false alarm, and nothing is counted by the server', async () => {
  const [keyspace, proxy, engine] = [await keyspaceOfItems(10), await proxyTo(target), ferry()];
  await engine.migrate(keyspace, { target: proxy.url });
  const write = "UPDATE items USING TIMESTAMP 4000000000000000 SET name = 'in flight' WHERE id = 1;";
  await source.script(keyspace, write);
  // It lands after the scan, and after the first read of the row by its key.
  proxy.choose = (call) =>
    call.kind === 'read' &&
    call.statements[0].cql.includes('"id" = ?') &&
    (() => call.forward().finally(() => target.script(keyspace, write)));
  expect(await engine.verify(keyspace)).toMatchObject({ exitCode: 0 });
  expect(proxy.calls.flatMap(({ cql }) => cql).join()).not.toMatch(/count\(/i);
});

test('the command prints differences as text and JSON, and a sample says that it is one', async () => {
  const [keyspace, cli] = [await keyspaceOfItems(3000), commandLine()];
  await cli(`migrate --source ${source.url} --target ${target.url} --keyspace ${keyspace} --id m`);
  const sample = await cli('verify m --sample 10');
  expect(sample).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/quick check of 10% of the ring.*: \d{3} rows compared/),
  });

  await target.script(keyspace, "UPDATE items SET name = 'changed' WHERE id = 5;");
  expect(await cli('verify m')).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('items (id = 5): value differs in name'),
  });
  expect((await cli('verify m --json')).json()).toMatchObject({
    equal: false,
    tables: [{ differentValues: 1, samples: [{ key: 'id = 5' }] }],
  });
});

test('a paused verification resumes, and counts each row once', async () => {
  const [keyspace, engine] = [await keyspaceOfItems(4000), ferry()];
  await engine.migrate(keyspace, { lanes: 1 });
  await engine.migrations.limit(keyspace, { maxSourceRowsPerSecond: 300 });
  await engine.migrations.verify(keyspace);
  await expect
    .poll(async () => (await engine.migrations.status(keyspace)).tables[0].rowsInPhase, { timeout: 60_000 })
    .toSatisfy((rows) => rows > 0 && rows < 4000);
  await engine.migrations.pause(keyspace);
  expect(await engine.ended(keyspace)).toMatchObject({ state: 'paused', operation: 'verify' });
  await engine.migrations.limit(keyspace, { maxSourceRowsPerSecond: null });
  expect(await engine.resume(keyspace)).toMatchObject({
    exitCode: 0,
    verification: { tables: [{ rowsCompared: 4000 }] },
  });
});
