import fc from 'fast-check';
import { expect, test } from 'vitest';
import { uniqueName } from '../../rig/cql.js';
import { createTables, propertyRuns, randomTables } from '../../rig/data/random-tables.js';
import { differences } from '../../rig/oracle.js';
import { ferry, randomTarget, source, target } from '../../rig/stage.js';

test('random schemas, values, writetimes and TTLs are copied exactly, and are then found unchanged', {
  timeout: 3_600_000,
}, async () => {
  const engine = ferry();
  const property = fc.asyncProperty(randomTables(6), fc.boolean(), async (tables, sharesTokens) => {
    const [keyspace, copy] = [uniqueName('random'), sharesTokens ? target : randomTarget];
    await createTables(source, keyspace, tables);
    const status = await engine.migrate(keyspace, { target: copy.url, verify: true });
    expect(await differences(source, copy, keyspace)).toEqual([]);
    expect(status).toMatchObject({ exitCode: 0, verification: { equal: true } });
    expect((await engine.sync(keyspace)).cycles[0]).toMatchObject({ complete: true, tables: [] });
    await Promise.all([source, copy].map((database) => database.rows(`DROP KEYSPACE ${keyspace}`)));
  });
  await fc.assert(property, propertyRuns(2));
});
