import { expect, onTestFinished, test } from 'vitest';
import { differences } from '../rig/oracle.js';
import { ownNode } from '../rig/own-node.js';
import { testDataReader } from '../rig/sstables/data-cases.js';
import { ferry, keyspaceWith, target } from '../rig/stage.js';
import { testIndexReader } from '../rig/watching/index-cases.js';
import { watch } from '../rig/watching/watchers.js';

const ownFormats = { storage_compatibility_mode: 'NONE' };

const big = ownNode({ settings: ownFormats });
const bti = ownNode({ settings: { ...ownFormats, sstable: { selected_format: 'bti' } } });

testIndexReader('5.0 in its own format', big);
testDataReader('5.0 in its own format', big, 'oa-big');
testDataReader('5.0 with bti', bti, 'da-bti');

test('a table in a format without an index file is read by its changed keys', async () => {
  const source = bti();
  const keyspace = await keyspaceWith('CREATE TABLE t (k int PRIMARY KEY, v int);', source);
  const engine = ferry();
  await engine.migrate(keyspace, { source: source.url });
  onTestFinished((await watch(source.server, engine.migrations.watchers, keyspace)).stop);
  await engine.sync(keyspace);

  await source.script(keyspace, 'INSERT INTO t (k, v) VALUES (1, 1);');
  const [cycle] = (await engine.sync(keyspace)).cycles;
  expect(cycle).toMatchObject({ inserts: 1 });
  expect(cycle.scans ?? []).toEqual([]);
  expect(await differences(source, target, keyspace)).toEqual([]);
});
