import { describe, test } from 'vitest';
import { range } from '../../rig/cql.js';
import { writeToBoth } from '../../rig/dual-writer.js';
import { differences } from '../../rig/oracle.js';
import { ferry, keyspaceWith, source, target } from '../../rig/stage.js';

const TABLES = `
  CREATE TABLE notes (k int PRIMARY KEY, v int, tags set<int>, log list<int>);
  CREATE TABLE accounts (k int PRIMARY KEY, owner text, balance int);
  CREATE TABLE tallies (k int PRIMARY KEY, n counter);`;
const KEYS = 60;

async function shop() {
  const keyspace = await keyspaceWith(TABLES);
  await target.script(keyspace, TABLES);
  await source.fill(
    `INSERT INTO ${keyspace}.notes (k, v, log) VALUES (?, 0, [0])`,
    range(KEYS, (k) => [k]),
  );
  await source.fill(
    `INSERT INTO ${keyspace}.accounts (k, owner, balance) VALUES (?, 'first', 0)`,
    range(KEYS, (k) => [k]),
  );
  for (let k = 0; k < KEYS; k++) await source.rows(`UPDATE ${keyspace}.tallies SET n = n + 100 WHERE k = ${k}`);
  const statement = (random) => {
    const [k, value] = [Math.floor(random() ** 2 * KEYS), Math.floor(random() * 1000)];
    const choices = [
      `UPDATE ${keyspace}.notes SET v = ${value}, tags = tags + {${value % 5}} WHERE k = ${k}`,
      `UPDATE ${keyspace}.notes SET log = log + [${value}] WHERE k = ${k}`,
      `DELETE tags FROM ${keyspace}.notes WHERE k = ${k}`,
      `UPDATE ${keyspace}.accounts SET balance = ${value} WHERE k = ${k} IF EXISTS`,
      `UPDATE ${keyspace}.tallies SET n = n + ${1 + (value % 3)} WHERE k = ${k}`,
    ];
    return choices[Math.floor(random() * choices.length)];
  };
  return { keyspace, statement };
}

const onBoth = async (keyspace, statements) => {
  for (const side of [source, target]) await side.script(keyspace, statements);
};

describe.concurrent('cutover --live', () => {
  test('it repairs what the copy raced on and passes, while the writes go on', async ({ expect, onTestFinished }) => {
    const { keyspace, statement } = await shop();
    const engine = ferry({ afterTest: onTestFinished });
    // The first succeeds on the target alone, which has no such row yet.
    await onBoth(keyspace, "INSERT INTO accounts (k, owner) VALUES (59, 'second') IF NOT EXISTS;");
    const writer = writeToBoth({ source, target }, statement, { everyMs: 20 });
    onTestFinished(writer.stop);
    await engine.migrate(keyspace, { syncEvery: '1h' });
    // As if increments, a delete and a conditional write had raced with the copy.
    await target.script(
      keyspace,
      'UPDATE tallies SET n = n + 1 WHERE k = 0;\nUPDATE tallies SET n = n - 7 WHERE k = 30;',
    );
    await source.script(
      keyspace,
      "DELETE FROM accounts WHERE k = 58;\nUPDATE accounts SET owner = 'third' WHERE k = 0;",
    );

    const status = await engine.cutover(keyspace, { live: true });
    expect(status.cutover).toMatchObject({ reasons: [], safe: true, proof: 'live' });
    expect(status.nextSyncAt).toBeUndefined();
    expect(await writer.stop()).toEqual([]);
    expect(await differences(source, target, keyspace, { writetimes: false })).toEqual([]);
  });

  test('a writer that goes past the target fails it, by the name of its table', async ({ expect, onTestFinished }) => {
    const { keyspace } = await shop();
    const engine = ferry({ afterTest: onTestFinished });
    await engine.migrate(keyspace, { syncEvery: '1h', excludeTables: [`${keyspace}.tallies`] });
    const toggle = (random) => `UPDATE ${keyspace}.accounts SET balance = ${random() < 0.5 ? 0 : 1} WHERE k = 3`;
    onTestFinished(writeToBoth({ source }, toggle, { everyMs: 50 }).stop);
    const status = await engine.cutover(keyspace, { live: true });
    expect(status).toMatchObject({ exitCode: 1, cutover: { changingTables: [`${keyspace}.accounts`] } });
    expect(status.cutover.reasons).toEqual([
      expect.stringMatching(/accounts differs in 1 rows; something writes to one side/),
    ]);
    expect(status.nextSyncAt).toBeDefined();
  });

  test('it never undoes a newer write on the target', async ({ expect, onTestFinished }) => {
    const { keyspace } = await shop();
    const engine = ferry({ afterTest: onTestFinished });
    await engine.migrate(keyspace, { excludeTables: [`${keyspace}.tallies`] });
    const newer = `
      UPDATE notes SET v = 5, tags = {5}, log = log + [5] WHERE k = 1;
      DELETE FROM notes WHERE k = 2;
      INSERT INTO notes (k, v) VALUES (900, 9);`;
    await target.script(keyspace, newer);
    const read = () => target.rows(`SELECT * FROM ${keyspace}.notes WHERE k IN (1, 2, 900)`);
    const before = await read();
    expect((await engine.cutover(keyspace, { live: true })).cutover).toMatchObject({
      safe: false,
      changingTables: [`${keyspace}.notes`],
    });
    expect(await read()).toEqual(before);
  });

  test('it is refused where writetimes are not kept', async ({ expect, onTestFinished }) => {
    const keyspace = await keyspaceWith(TABLES);
    const engine = ferry({ afterTest: onTestFinished });
    await engine.migrate(keyspace, { writetime: false });
    expect(await engine.cutover(keyspace, { live: true })).toMatchObject({
      exitCode: 2,
      error: expect.stringMatching(/without --live/),
    });
  });
});
