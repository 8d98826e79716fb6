// One node with permissions, masks, user functions and guardrails.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startCassandra } from '../../rig/cassandra.js';
import { commandLine } from '../../rig/cli.js';
import { uniqueName } from '../../rig/cql.js';
import { differences } from '../../rig/oracle.js';
import { errorFrame } from '../../rig/proxy/wire.js';
import { ferry, keyspaceWith, proxyTo, target } from '../../rig/stage.js';
import { superuserOf } from './superuser.js';
import { untravelled } from './untravelled.js';

const UNAUTHORIZED = 0x2100;
const SETTINGS = {
  dynamic_data_masking_enabled: true,
  user_defined_functions_enabled: true,
  columns_per_table_fail_threshold: 5,
  fields_per_udt_fail_threshold: 2,
  maximum_replication_factor_fail_threshold: 2,
  secondary_indexes_per_table_fail_threshold: 1,
  table_properties_disallowed: ['gc_grace_seconds'],
  write_consistency_levels_disallowed: ['ALL'],
};
const PLAIN_CARDS = `
  CREATE TABLE cards (id int PRIMARY KEY, number text, pin blob);
  INSERT INTO cards (id, number, pin) VALUES (1, '4111111111111111', 0x1234);`;
const MASK = 'ALTER TABLE cards ALTER number MASKED WITH mask_inner(null, 4);';
const CARDS = `${PLAIN_CARDS}\n${MASK}\nALTER TABLE cards ALTER pin MASKED WITH mask_replace(0x00);`;
const env = { CQLFERRY_SOURCE_PASSWORD: 'secret', CQLFERRY_TARGET_PASSWORD: 'secret' };

let node;
let admin;
let mover;

beforeAll(async () => {
  node = await startCassandra({ authorize: true, settings: SETTINGS });
  admin = await superuserOf(node);
  await admin.rows("CREATE ROLE mover WITH PASSWORD = 'secret' AND LOGIN = true");
  mover = `cassandra://mover@127.0.0.1:${node.port}`;
});

afterAll(async () => {
  await admin?.close();
  await node?.stop();
});

/** Runs the work while the role has one more permission. */
async function withGrant(permission, work) {
  await admin.rows(`GRANT ${permission} TO mover`);
  try {
    return await work();
  } finally {
    await admin.rows(`REVOKE ${permission} FROM mover`);
  }
}

async function readableKeyspaceWith(statements) {
  const keyspace = await keyspaceWith(statements, admin);
  await admin.rows(`GRANT SELECT ON KEYSPACE ${keyspace} TO mover`);
  return keyspace;
}

function runAdvisedGrant(message) {
  return admin.rows(/GRANT .*? TO 'mover'/.exec(message)[0]);
}

describe('masks', () => {
  test('without UNMASK nothing is copied; with it, the real values are, and the lost masks are named', async () => {
    const keyspace = await readableKeyspaceWith(CARDS);
    await admin.rows(`GRANT SELECT_MASKED ON KEYSPACE ${keyspace} TO mover`);
    const refused = await ferry({ env }).migrate(keyspace, { source: mover });
    expect(refused).toMatchObject({ exitCode: 2, error: expect.stringMatching(/masks number, pin .* lacks UNMASK/) });
    expect(await target.tablesOf(keyspace)).toEqual([]);

    await runAdvisedGrant(refused.error);
    const [engine, request] = [ferry({ env }), { source: mover, target: target.url }];
    expect(await engine.migrate(keyspace, request)).toMatchObject({
      exitCode: 0,
      warnings: [expect.stringMatching(/number .* is not masked/), expect.stringMatching(/pin .* is not masked/)],
    });
    expect(await differences(admin, target, keyspace)).toEqual([]);
    expect(await untravelled(engine, keyspace, request)).toContain(
      `The column number of ${keyspace}.cards is masked with mask_inner(null, 4) on the source, and not masked on the target.`,
    );
  });

  test('masked columns that are left out block nothing', async () => {
    const keyspace = await readableKeyspaceWith(CARDS);
    const shapes = { [`${keyspace}.cards`]: { excludeColumns: ['number', 'pin'] } };
    expect(await ferry({ env }).plan(keyspace, { source: mover, shapes })).toMatchObject({
      blockers: [],
      warnings: [expect.stringContaining('only key columns')],
    });
  });

  test('masks are recreated, and UNMASK may come through another role', async () => {
    const [keyspace, copy] = [await readableKeyspaceWith(CARDS), uniqueName('copy')];
    await admin.rows('CREATE ROLE auditors');
    await admin.rows(`GRANT UNMASK ON ALL TABLES IN KEYSPACE ${keyspace} TO auditors`);
    const [engine, request] = [ferry({ env }), { source: mover, target: mover, renameKeyspaces: { [keyspace]: copy } }];
    const migrate = () => engine.migrate(keyspace, { ...request, verify: true });
    expect(await withGrant('auditors', () => withGrant('CREATE ON ALL KEYSPACES', migrate))).toMatchObject({
      exitCode: 0,
      warnings: [],
    });
    expect(await differences(admin, admin, keyspace, { keyspace: copy })).toEqual([]);
    expect(await admin.rows(`SELECT * FROM system_schema.column_masks WHERE keyspace_name = '${copy}'`)).toHaveLength(
      2,
    );
    expect(await untravelled(engine, keyspace, request)).toEqual([]);
  });

  test.each([
    ['mask', PLAIN_CARDS, [], (keyspace) => admin.script(keyspace, MASK)],
    ['revoke', CARDS, ['UNMASK'], (keyspace) => admin.rows(`REVOKE UNMASK ON ${keyspace}.cards FROM mover`)],
  ])(
    'a %s that comes after the copy stops the table, and no mask is written',
    async (_change, cards, grants, change) => {
      const [keyspace, engine] = [await readableKeyspaceWith(cards), ferry({ env })];
      for (const permission of grants) await admin.rows(`GRANT ${permission} ON ${keyspace}.cards TO mover`);
      expect(await engine.migrate(keyspace, { source: mover })).toMatchObject({ exitCode: 0 });
      await change(keyspace);
      for (const run of [engine.sync, (id) => engine.verify(id, { repair: true }), engine.cutover]) {
        const status = await run(keyspace);
        expect(status.exitCode).toBeGreaterThan(0);
        expect(JSON.stringify(status)).toContain('lacks UNMASK');
      }
      expect(await differences(admin, target, keyspace)).toEqual([]);
    },
  );

  test('a target that would be read back masked is a blocker', async () => {
    const keyspace = await keyspaceWith(PLAIN_CARDS);
    await admin.script(keyspace, CARDS);
    await admin.rows(`GRANT SELECT, MODIFY ON KEYSPACE ${keyspace} TO mover`);
    expect((await ferry({ env }).plan(keyspace, { target: mover })).blockers).toEqual([
      expect.stringMatching(/^The target masks number, pin .* lacks UNMASK/),
    ]);
  });

  test.each([
    ['permissions', /^LIST/, /does not say whether the role has UNMASK/],
    ['masks', /column_masks/, /may not read system_schema.column_masks/],
  ])('a server that will not list its %s is a blocker', async (_what, pattern, message) => {
    const keyspace = await readableKeyspaceWith(CARDS);
    const forbid = () => errorFrame(UNAUTHORIZED, 'Not for this role');
    const proxy = await proxyTo(admin, ({ statements }) => pattern.test(statements[0]?.cql) && forbid);
    const { blockers } = await ferry({ env }).plan(keyspace, { source: proxy.url.replace('//', '//mover@') });
    expect(blockers).toEqual([expect.stringMatching(message)]);
  });

  test('export refuses a masked table or view, and with UNMASK writes the real values', async () => {
    const view =
      'CREATE MATERIALIZED VIEW w AS SELECT * FROM cards WHERE id IS NOT NULL AND number IS NOT NULL PRIMARY KEY (number, id);';
    const [keyspace, cli] = [await readableKeyspaceWith(`${CARDS}\n${view}`), commandLine({ env })];
    for (const table of ['cards', 'w']) {
      const command = `export --source ${mover} --table ${keyspace}.${table}`;
      const refused = await cli(`${command} cards.csv`);
      expect(refused).toMatchObject({ code: 2, stderr: expect.stringContaining('lacks UNMASK') });
      expect(existsSync(join(cli.folder, 'cards.csv'))).toBe(false);
      await runAdvisedGrant(refused.stderr);
      expect(await cli(`${command} -`)).toMatchObject({ code: 0, stdout: expect.stringContaining('4111111111111111') });
    }
  });
});

describe('what the target will refuse', () => {
  test('each missing permission is a blocker, with the GRANT that lifts it', async () => {
    const keyspace = await keyspaceWith(
      'CREATE TABLE made (k int PRIMARY KEY, v int);\nCREATE TABLE t (k int PRIMARY KEY, v int);',
    );
    const blockers = async () => (await ferry({ env }).plan(keyspace, { target: mover })).blockers;
    expect(await blockers()).toEqual([expect.stringContaining("GRANT CREATE ON ALL KEYSPACES TO 'mover'")]);

    await admin.script(keyspace, 'CREATE TABLE made (k int PRIMARY KEY, v int);');
    const found = await blockers();
    expect(found).toEqual([
      expect.stringContaining('GRANT MODIFY'),
      expect.stringContaining('GRANT CREATE ON KEYSPACE'),
    ]);
    for (const blocker of found) await runAdvisedGrant(blocker);
    expect(await ferry({ env }).migrate(keyspace, { target: mover })).toMatchObject({
      exitCode: 0,
      warnings: [expect.stringContaining('GRANT SELECT')],
    });
  });

  test('guardrails that can be read are found by plan, and do not hold for a superuser', async () => {
    const keyspace = await keyspaceWith(`
      CREATE TYPE triple (a int, b int, c int);
      CREATE TABLE t (k int PRIMARY KEY, a int, b int, c int, d int, e triple) WITH gc_grace_seconds = 5;
      CREATE INDEX first ON t (a);
      CREATE INDEX second ON t (b);`);
    const request = { replication: { datacenter1: 3 }, targetConsistency: 'ALL' };
    const plan = () => ferry({ env }).plan(keyspace, { ...request, target: mover });
    const found = await withGrant('CREATE ON ALL KEYSPACES', () => withGrant('SELECT ON system_views.settings', plan));
    const guardrailsIn = (messages) => messages.map((message) => /guardrail (\w+)/.exec(message)[1]).sort();
    expect(guardrailsIn(found.blockers)).toEqual([
      'columns_per_table_fail_threshold',
      'fields_per_udt_fail_threshold',
      'maximum_replication_factor_fail_threshold',
      'write_consistency_levels_disallowed',
    ]);
    expect(guardrailsIn(found.warnings)).toEqual([
      'secondary_indexes_per_table_fail_threshold',
      'table_properties_disallowed',
    ]);

    const superuser = ferry({ env: { CQLFERRY_TARGET_PASSWORD: 'cassandra' } });
    const status = await superuser.migrate(keyspace, { target: mover.replace('mover', 'cassandra') });
    expect(status).toMatchObject({ exitCode: 0, warnings: [] });
  });

  test('an option that an unreadable guardrail refuses is dropped alone', async () => {
    const keyspace = await keyspaceWith(
      "CREATE TABLE t (k int PRIMARY KEY) WITH comment = 'kept' AND gc_grace_seconds = 5 AND default_time_to_live = 9;",
    );
    const migrate = () => ferry({ env }).migrate(keyspace, { target: mover });
    expect(await withGrant('CREATE ON ALL KEYSPACES', migrate)).toMatchObject({
      exitCode: 0,
      warnings: expect.arrayContaining([expect.stringMatching(/^The option gc_grace_seconds = 5 .*Guardrail/)]),
    });
    expect(await admin.rows(`SELECT * FROM system_schema.tables WHERE keyspace_name = '${keyspace}'`)).toMatchObject([
      { comment: 'kept', default_time_to_live: 9, gc_grace_seconds: 864_000 },
    ]);
  });
});

test('user functions and aggregates that the target lacks are named', async () => {
  const keyspace = await readableKeyspaceWith('CREATE TABLE t (k int PRIMARY KEY);');
  await admin.rows(
    `CREATE FUNCTION ${keyspace}.plus (a int, b int) RETURNS NULL ON NULL INPUT RETURNS int LANGUAGE java AS 'return a + b;'`,
  );
  await admin.rows(`CREATE AGGREGATE ${keyspace}.total (int) SFUNC plus STYPE int INITCOND 0`);
  const [engine, request] = [ferry({ env }), { source: mover, target: target.url }];
  await engine.migrate(keyspace, request);
  expect(await untravelled(engine, keyspace, request)).toEqual([
    `The target lacks the function ${keyspace}.plus(int, int).`,
    `The target lacks the aggregate ${keyspace}.total(int).`,
  ]);
});
