import { beforeAll, describe, expect, test } from 'vitest';
import { differences } from '../rig/oracle.js';
import { ferry, keyspaceWith, source, target } from '../rig/stage.js';
import { COMPACT_CHANGES, COMPACT_TABLES } from '../scenarios/schema/compact-tables.js';
import { untravelled } from '../scenarios/schema/untravelled.js';

const TUNED = `
  CREATE TABLE t (k int PRIMARY KEY, v text) WITH speculative_retry = 'NONE' AND default_time_to_live = 900
    AND compaction = {'class': 'LeveledCompactionStrategy'} AND caching = {'keys': 'NONE', 'rows_per_partition': '5'}
    AND compression = {'class': 'DeflateCompressor', 'chunk_length_in_kb': 32};
  CREATE TABLE plain (k int PRIMARY KEY, v text, s set<int>) WITH compression = {'enabled': 'false'};
  CREATE INDEX ON plain (s);
  CREATE MATERIALIZED VIEW w AS SELECT * FROM t WHERE k = 3 AND v IS NOT NULL PRIMARY KEY (v, k) WITH speculative_retry = '20ms';`;
const NEW_TYPES = `
  CREATE TYPE point (x int);
  CREATE TABLE t (k int PRIMARY KEY, loose point, span duration, embedding vector<float, 2>);`;
const LACKING = { '3.0.29': ['embedding', 'loose', 'span'] };

/** What an old version gives and takes of a schema. `database` gives a node of that version. */
export function testSchemas(version, database) {
  describe(`Cassandra ${version}`, () => {
    let old;
    beforeAll(() => {
      old = database();
    });

    test('gives its compact tables', async () => {
      const [keyspace, engine] = [await keyspaceWith(COMPACT_TABLES, old), ferry()];
      expect(await engine.migrate(keyspace, { source: old.url, verify: true })).toMatchObject({ exitCode: 0 });
      await old.script(keyspace, COMPACT_CHANGES);
      expect(await engine.sync(keyspace)).toMatchObject({ exitCode: 0 });
      expect(await differences(old, target, keyspace)).toEqual([]);
    });

    test.each(['gives', 'takes'])('%s options, indexes and views whole', async (direction) => {
      const [from, to] = direction === 'gives' ? [old, target] : [source, old];
      const [keyspace, engine, request] = [
        await keyspaceWith(TUNED, from),
        ferry(),
        { source: from.url, target: to.url },
      ];
      expect(await engine.migrate(keyspace, request)).toMatchObject({ exitCode: 0 });
      expect(await untravelled(engine, keyspace, request)).toEqual([]);
    });

    test('is planned to refuse just the types that it lacks', async () => {
      const keyspace = await keyspaceWith(NEW_TYPES);
      const { blockers } = await ferry().plan(keyspace, { target: old.url });
      const excludeColumns = blockers.map((blocker) => /^The column (\w+)/.exec(blocker)[1]);
      expect(excludeColumns).toEqual(LACKING[version] ?? ['embedding']);
      const shapes = { [`${keyspace}.t`]: { excludeColumns } };
      expect(await ferry().migrate(keyspace, { target: old.url, shapes })).toMatchObject({ exitCode: 0 });
    });
  });
}
