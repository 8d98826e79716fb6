// Rows with a key and no cell, whose TTL CQL does not give.
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, test } from 'vitest';
import { describeCutover } from '../../../src/cli/output/reports.js';
import { range } from '../../rig/cql.js';
import { differences } from '../../rig/oracle.js';
import { ferry, keyspaceWith, oldSource, simulator, source, target } from '../../rig/stage.js';
import { waitUntil } from '../../rig/tools.js';

const OLD = { source: oldSource.url };
const keysAlone = (defaultTtl = 0) =>
  `CREATE TABLE t (k int, c int, PRIMARY KEY (k, c)) WITH default_time_to_live = ${defaultTtl};`;

async function tableOfKeys(rows, defaultTtl, database = oldSource) {
  const keyspace = await keyspaceWith(keysAlone(defaultTtl), database);
  await insertKeys(
    keyspace,
    range(rows, (k) => k),
    database,
  );
  return keyspace;
}

function insertKeys(keyspace, keys, database = oldSource, using = '') {
  return database.fill(
    `INSERT INTO ${keyspace}.t (k, c) VALUES (?, 0) ${using}`,
    Array.from(keys, (k) => [k]),
  );
}

/** The next keys leave the source before each of its scans, as rows do that expire all the time. */
function expiringAtEachRead(database) {
  const expiring = { keyspace: undefined, next: 0 };
  expiring.deliver = async ({ name }, run) => {
    if (expiring.keyspace && ['extract', 'digest', 'verify'].includes(name)) {
      const keys = Array.from({ length: 25 }, () => expiring.next++);
      await insertKeys(expiring.keyspace, keys, database, 'USING TTL 1');
      const left = () => database.rows(`SELECT k FROM ${expiring.keyspace}.t WHERE k IN (${keys})`);
      await waitUntil(async () => (await left()).length === 0, 'the rows to expire', 60_000, 200);
    }
    return run();
  };
  return expiring;
}

const isEmpty = (database, table) => async () => (await database.count(table)) === 0;

describe.concurrent('rows that keep expiring', () => {
  test.for(['Cassandra', 'Cosmos DB'])('let a cut-over into %s pass, and are counted apart', async (kind, context) => {
    const { expect, onTestFinished } = context;
    const keyspace = await tableOfKeys(110, 100_000);
    const expiring = expiringAtEachRead(oldSource);
    const engine = ferry({ deliver: expiring.deliver, afterTest: onTestFinished });
    const cosmos = kind === 'Cosmos DB' && (await simulator({}, target, onTestFinished));
    await engine.migrate(keyspace, { ...OLD, target: (cosmos || target).url, lanes: 1 });
    expiring.keyspace = keyspace;

    const { cutover, cycles, verification } = await engine.cutover(keyspace);
    expect(cutover).toMatchObject({ safe: true, cycles: 1, reasons: [] });
    expect(cycles[0]).toMatchObject({ deletes: 0, expired: 25 });
    const [{ extra, expiredBareRows }] = verification.tables;
    expect([extra, cutover.expiredRows]).toEqual([0, 25 + expiredBareRows]);
    expect(expiredBareRows).toBeGreaterThanOrEqual(25);
    expect(describeCutover(await engine.migrations.cutoverReport(keyspace)).join('\n')).toMatch(
      /Not compared: The TTLs of the rows with no cell in \w+\.t.*does not show whether such a row expired or was deleted/s,
    );
  });

  test('stop one where nothing says that they expire, and its advice works', async ({ expect, onTestFinished }) => {
    const keyspace = await tableOfKeys(400, 0);
    const expiring = expiringAtEachRead(oldSource);
    const engine = ferry({ deliver: expiring.deliver, afterTest: onTestFinished });
    await engine.migrate(keyspace, { ...OLD, lanes: 1 });
    expiring.keyspace = keyspace;
    expect((await engine.cutover(keyspace)).cutover.reasons).toEqual([
      expect.stringMatching(/still changing/),
      expect.stringContaining(`cqlferry limit ${keyspace} --row-ttl ${keyspace}.t=SECONDS`),
    ]);
    await engine.migrations.limit(keyspace, { rowTtls: { [`${keyspace}.t`]: 100_000 } });
    expect((await engine.cutover(keyspace)).cutover).toMatchObject({ safe: true });
  });

  test('do not trip the guard, even when all have gone', async ({ expect, onTestFinished }) => {
    const [keyspace, engine] = [await tableOfKeys(100, 100_000), ferry({ afterTest: onTestFinished })];
    await engine.migrate(keyspace, OLD);
    await insertKeys(
      keyspace,
      range(100, (k) => k),
      oldSource,
      'USING TTL 1',
    );
    await waitUntil(isEmpty(oldSource, `${keyspace}.t`));
    expect(await engine.verify(keyspace)).toMatchObject({
      exitCode: 0,
      verification: { tables: [{ expiredBareRows: 100 }] },
    });
    expect(await engine.sync(keyspace)).toMatchObject({ exitCode: 0, cycles: [{ deletes: 0, expired: 100 }] });
    expect(await target.count(`${keyspace}.t`)).toBe(0);
  });

  test.for([
    ['a truncation', 'TRUNCATE t;'],
    ['a table that is made again', `DROP TABLE t;\n${keysAlone(100_000)}`],
  ])('%s does, and fails a verification', async ([, emptying], { expect, onTestFinished }) => {
    const [keyspace, engine] = [await tableOfKeys(100, 100_000), ferry({ afterTest: onTestFinished })];
    await engine.migrate(keyspace, OLD);
    await oldSource.script(keyspace, emptying);
    await insertKeys(
      keyspace,
      range(50, (k) => k),
    );
    expect(await engine.verify(keyspace)).toMatchObject({ exitCode: 1, verification: { tables: [{ extra: 50 }] } });
    expect(await engine.sync(keyspace)).toMatchObject({ exitCode: 3, error: expect.stringMatching(/would lose 50/) });
    expect(await target.count(`${keyspace}.t`)).toBe(100);

    expect((await engine.sync(keyspace, { maxDeletePercent: 100 })).cycles[0]).toMatchObject({ deletes: 50 });
    await oldSource.script(keyspace, `DELETE FROM t WHERE k IN (${[...range(30, (k) => k)]});`);
    expect((await engine.sync(keyspace)).cycles[0]).toMatchObject({ complete: true, expired: 30 });
  });
});

describe.concurrent('a verification', () => {
  test('still fails on what no marker of the copy explains', async ({ expect, onTestFinished }) => {
    const keyspace = await keyspaceWith(`
      CREATE TABLE t (k int PRIMARY KEY, v int) WITH default_time_to_live = 100000;
      ${[1, 2, 3].map((k) => `INSERT INTO t (k) VALUES (${k});`).join('\n')}
      INSERT INTO t (k, v) VALUES (4, 4);`);
    const engine = ferry({ afterTest: onTestFinished });
    await engine.migrate(keyspace);
    await source.script(keyspace, 'DELETE FROM t WHERE k IN (1, 4);');
    await target.script(keyspace, 'DELETE FROM t WHERE k = 2;\nINSERT INTO t (k) VALUES (5);');
    expect(await engine.verify(keyspace)).toMatchObject({ exitCode: 1 });
    const [table] = (await engine.migrations.verifyReport(keyspace)).tables;
    expect(table).toMatchObject({ expiredBareRows: 1, missing: 1, extra: 2 });
    expect(table.samples.map(({ key, kind }) => `${key} ${kind}`).sort()).toEqual([
      'k = 2 missing',
      'k = 4 extra',
      'k = 5 extra',
    ]);
  });

  test("counts apart a key that the copy's marker keeps, and can remove it", async ({ expect, onTestFinished }) => {
    const keyspace = await keyspaceWith(
      `CREATE TABLE t (k int PRIMARY KEY, items set<int>);
      UPDATE t SET items = items + {1} WHERE k IN (${[...range(40, (k) => k)]});`,
      oldSource,
    );
    const engine = ferry({ afterTest: onTestFinished });
    await engine.migrate(keyspace, OLD);
    const emptying = `UPDATE t SET items = items - {1} WHERE k IN (${[...range(30, (k) => k)]});`;
    for (const side of [oldSource, target]) await side.script(keyspace, emptying);
    const counted = { exitCode: 0, verification: { tables: [{ extra: 0, leftoverKeys: 30 }] } };
    expect(await engine.verify(keyspace)).toMatchObject(counted);
    expect(await engine.verify(keyspace, { deleteExtra: true })).toMatchObject(counted);
    expect(await differences(oldSource, target, keyspace)).toEqual([]);
  });

  test('counts apart a key whose marker has just ended with its cell', async ({ expect, onTestFinished }) => {
    const keyspace = await keyspaceWith(
      'CREATE TABLE t (k int PRIMARY KEY, owner text);\nINSERT INTO t (k) VALUES (1);',
    );
    let hasLease = false;
    const deliver = async ({ name }, run) => {
      if (name === 'extract' && !hasLease)
        await source.script(keyspace, "UPDATE t USING TTL 10 SET owner = 'a' WHERE k = 1;");
      hasLease ||= name === 'extract';
      if (name === 'verify') await waitUntil(isEmpty(target, `${keyspace}.t`), 'the copy to expire', 60_000, 200);
      return run();
    };
    const engine = ferry({ deliver, afterTest: onTestFinished });
    const counted = { exitCode: 0, verification: { tables: [{ missing: 0, endedKeys: 1 }] } };
    expect(await engine.migrate(keyspace, { verify: true })).toMatchObject(counted);
    expect((await engine.sync(keyspace)).cycles[0]).toMatchObject({ updates: 0, renewed: 1 });
    expect(await differences(source, target, keyspace)).toEqual([]);
  });
});

test('a key whose cell expires between a scan and its apply is no new row to the next cycle', async ({
  expect,
  onTestFinished,
}) => {
  const keyspace = await keyspaceWith('CREATE TABLE t (k int PRIMARY KEY, owner text);\nINSERT INTO t (k) VALUES (1);');
  const leaseTo = (owner) => `UPDATE t USING TTL 10 SET owner = '${owner}' WHERE k = 1;`;
  const hasEnded = async () => (await source.rows(`SELECT owner FROM ${keyspace}.t WHERE k = 1`))[0].owner === null;
  const deliver = async ({ name }, run) => {
    if (name === 'apply') await waitUntil(hasEnded, 'the lease to end', 60_000, 200).then(() => sleep(2000));
    return run();
  };
  const engine = ferry({ deliver, afterTest: onTestFinished });
  await source.script(keyspace, leaseTo('a'));
  await engine.migrate(keyspace, { lanes: 1 });
  await source.script(keyspace, leaseTo('b'));
  await engine.sync(keyspace);
  expect((await engine.sync(keyspace)).cycles[0]).toMatchObject({ inserts: 0, updates: 0, deletes: 0 });
  expect(await differences(source, target, keyspace)).toEqual([]);
});

describe.concurrent('the TTL that is made up', () => {
  const WITHOUT_CELLS = `
    CREATE TABLE keys (k int, c int, PRIMARY KEY (k, c));
    CREATE TABLE nulls (k int, c int, v int, PRIMARY KEY (k, c));
    CREATE TABLE statics (k int, c int, s int STATIC, PRIMARY KEY (k, c));
    CREATE TABLE cells (k int PRIMARY KEY, v int);
    INSERT INTO keys (k, c) VALUES (1, 1) USING TTL 9000;
    INSERT INTO nulls (k, c, v) VALUES (1, 1, null) USING TTL 9000;
    INSERT INTO statics (k, c, s) VALUES (1, 1, 1) USING TTL 9000;
    INSERT INTO cells (k, v) VALUES (1, 1) USING TTL 9000;`;
  const NAMES = ['keys', 'nulls', 'statics'];
  const namedIn = (lines, pattern) => lines.flatMap((line) => pattern.exec(line)?.[1] ?? []).sort();

  test('is named for each table with such rows, by plan and by the verdict', async ({ expect, onTestFinished }) => {
    const [keyspace, engine] = [await keyspaceWith(WITHOUT_CELLS, oldSource), ferry({ afterTest: onTestFinished })];
    const { warnings } = await engine.plan(keyspace, OLD);
    expect(namedIn(warnings, /the copy gives them none.*--row-ttl \w+\.(\w+)=SECONDS/)).toEqual(NAMES);
    await engine.migrate(keyspace, OLD);
    const { verification } = await engine.cutover(keyspace);
    expect(namedIn(verification.notCompared, /rows with no cell in \w+\.(\w+),.*with no TTL/)).toEqual(NAMES);
  });

  test('is what --row-ttl says, and a cycle renews it while the source has the row', async ({
    expect,
    onTestFinished,
  }) => {
    const keyspace = await keyspaceWith(WITHOUT_CELLS, oldSource);
    const engine = ferry({ afterTest: onTestFinished });
    const shapes = Object.fromEntries(NAMES.map((name) => [`${keyspace}.${name}`, { rowTtl: 20 }]));
    expect((await engine.migrate(keyspace, { ...OLD, shapes })).rowsWritten).toBe(4);
    const keysOnTarget = async () => {
      const rows = await Promise.all(NAMES.map((name) => target.rows(`SELECT c FROM ${keyspace}.${name}`)));
      return rows.flat().filter(({ c }) => c !== null).length;
    };
    await waitUntil(async () => (await keysOnTarget()) === 0, 'the rows to expire', 60_000, 200);

    expect(await engine.verify(keyspace)).toMatchObject({ exitCode: 1 });
    expect((await engine.sync(keyspace)).cycles[0]).toMatchObject({ inserts: 0, updates: 0, renewed: 3 });
    expect(await keysOnTarget()).toBe(3);
  });

  test('reaches the rows that are copied already, when it is set or shortened later', async (context) => {
    const { expect, onTestFinished } = context;
    const [keyspace, engine] = [await tableOfKeys(3, 0), ferry({ afterTest: onTestFinished })];
    const setTtl = (seconds) => engine.migrations.limit(keyspace, { rowTtls: { [`${keyspace}.t`]: seconds } });
    await engine.migrate(keyspace, OLD);
    expect((await setTtl(100_000)).warnings).toEqual([]);
    expect((await engine.verify(keyspace)).verification.notCompared.join()).toMatch(
      /keep what they got, until the next sync/,
    );
    expect((await engine.sync(keyspace)).cycles[0]).toMatchObject({ updates: 0, renewed: 3 });
    await setTtl(100_000);
    expect((await engine.sync(keyspace)).cycles[0].tables).toEqual([]);

    await oldSource.script(keyspace, 'DELETE FROM t WHERE k = 0;');
    await setTtl(5);
    expect((await engine.sync(keyspace)).cycles[0]).toMatchObject({ expired: 1, renewed: 2 });
    await waitUntil(isEmpty(target, `${keyspace}.t`), 'the rows to expire', 60_000, 200);
  });

  test('is one that the target takes, also for a default of twenty years', async ({ expect, onTestFinished }) => {
    const keyspace = await keyspaceWith(
      `CREATE TABLE t (k int PRIMARY KEY, tags set<int>) WITH default_time_to_live = 630720000;
      INSERT INTO t (k) VALUES (1) USING TTL 9000;
      INSERT INTO t (k, tags) VALUES (2, {1}) USING TTL 9000;`,
      oldSource,
    );
    const status = await ferry({ afterTest: onTestFinished }).migrate(keyspace, { ...OLD, verify: true });
    expect(status).toMatchObject({ exitCode: 0, rowsWritten: 2, rowsRejected: 0 });
  });
});
