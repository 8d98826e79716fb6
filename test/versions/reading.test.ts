import { expect, test } from 'vitest';
import { startCassandra, VERSIONS } from '../rig/cassandra.js';
import { Database, range } from '../rig/cql.js';
import { readerOf } from '../rig/reading.js';
import { ferry, keyspaceWith, stoppedAfterTest } from '../rig/stage.js';

test('a 2.2 source is told which version is needed', async () => {
  const node = stoppedAfterTest(await startCassandra({ version: VERSIONS['2.2'] }));
  expect(await ferry().migrate('any', { source: node.url })).toMatchObject({
    exitCode: 2,
    error: expect.stringContaining('is version 2.2.19, and Cassandra 3.0 or later is needed'),
  });
});

test('rows are read in pages that keep to a limit on the size of a read, and one row over it is explained', async () => {
  const settings = {
    read_thresholds_enabled: true,
    coordinator_read_size_fail_threshold: '200KiB',
    local_read_size_fail_threshold: '400KiB',
  };
  const node = stoppedAfterTest(await startCassandra({ settings }));
  const guarded = new Database(node);
  const keyspace = await keyspaceWith('CREATE TABLE t (k int PRIMARY KEY, v text);', guarded);
  const insert = `INSERT INTO ${keyspace}.t (k, v) VALUES (?, ?)`;
  await guarded.fill(
    insert,
    range(200, (k) => [k, 'x'.repeat(20_000)]),
    1,
  );
  const reader = await readerOf(node, keyspace, 't');
  expect(await reader.keys()).toHaveLength(200);
  await guarded.rows(insert, [7, 'x'.repeat(500_000)]);
  await guarded.close();
  await expect(reader.keys()).rejects.toThrow('one row is over its limit on the size of a read');
});
