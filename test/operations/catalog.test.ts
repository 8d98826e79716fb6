// Catalogs that no server here can be made to hold, given as rows of system_schema.

import { expect, test } from 'vitest';
import { readServer } from '../../src/cql/catalog/server.js';
import { optionsOf } from '../../src/cql/catalog/table-options.js';
import { untimedLayout } from '../../src/cql/rows/layout.js';
import { TRAITS } from '../../src/cql/traits.js';
import { specSchema } from '../../src/model/spec.js';
import { findReadBlocker } from '../../src/operations/plan/obstacles.js';
import { SchemaReader, selectTables } from '../../src/operations/plan/select-tables.js';
import { shapeTable } from '../../src/operations/plan/shape-table.js';
import { findUntravelledSchema } from '../../src/operations/plan/untravelled-schema.js';
import { textOf } from '../../src/support/advice.js';

function serverWith(catalog) {
  const queries = [];
  const query = async (cql) => {
    queries.push(cql);
    return catalog[/FROM \w+\.(\w+)/.exec(cql)?.[1]] ?? [];
  };
  return { traits: TRAITS.cassandra, role: 'source', query, queries };
}

function catalogOf(names, table = {}) {
  return {
    keyspaces: [{ keyspace_name: 'k' }],
    tables: names.map((name) => ({ table_name: name, flags: ['compound'], ...table })),
    columns: names.map((name) => ({ table_name: name, column_name: 'id', kind: 'partition_key', type: 'int' })),
  };
}

async function compare(from, to, request = { keyspaces: ['k'] }) {
  const spec = specSchema.parse({ source: 'a', target: 'b', ...request });
  const source = new SchemaReader(from);
  const { tables } = await selectTables(source, spec);
  const mappings = tables.map((table) => shapeTable(spec, table, untimedLayout(table.columns).columns).mapping);
  return findUntravelledSchema(source, new SchemaReader(to), mappings);
}

test('a trigger that the target lacks is named', async () => {
  const source = serverWith({ ...catalogOf(['t']), triggers: [{ table_name: 't', trigger_name: 'audit' }] });
  expect(await compare(source, serverWith(catalogOf(['t'])))).toEqual(['The target lacks the trigger audit of k.t.']);
});

test('5,000 tables take as many queries as one', async () => {
  const names = Array.from({ length: 5000 }, (_, position) => `t${position}`);
  const [one, many] = [serverWith(catalogOf(['t'])), serverWith(catalogOf(names, { default_time_to_live: 5 }))];
  await compare(one, serverWith(catalogOf(['t'])));
  const target = serverWith(catalogOf(names, { default_time_to_live: 0 }));
  expect(await compare(many, target, { tables: names.map((name) => `k.${name}`) })).toHaveLength(5000);
  expect(many.queries).toEqual(one.queries);
});

test('a Thrift super column family is a blocker', async () => {
  const reader = new SchemaReader(serverWith(catalogOf(['t'], { flags: ['compound', 'dense', 'super'] })));
  const table = await reader.table({ keyspace: 'k', name: 't' });
  expect(textOf(await findReadBlocker(reader, table, table.columns))).toContain('DROP COMPACT STORAGE');
});

test("ScyllaDB's spellings of options are translated, and its version number is not believed", async () => {
  const row = {
    compaction: { class: 'SizeTieredCompactionStrategy' },
    compression: { sstable_compression: 'org.apache.cassandra.io.compress.SnappyCompressor' },
    speculative_retry: '99.0PERCENTILE',
  };
  expect(optionsOf(row)).toMatchObject({
    chosenOptions: ['compression'],
    options: { compression: { class: 'SnappyCompressor' } },
  });
  const scylla = serverWith({ local: [{ release_version: '3.0.8', supported_features: 'NONFROZEN_UDTS' }] });
  expect((await readServer(scylla)).release).toBeUndefined();
});
