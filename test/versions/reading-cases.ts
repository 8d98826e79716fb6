import { beforeAll, describe, expect, test } from 'vitest';
import { range } from '../rig/cql.js';
import { bury, GRAVEYARD } from '../rig/data/tombstones.js';
import { differences } from '../rig/oracle.js';
import { runOut } from '../rig/proxy/paging-state.js';
import { readerOf } from '../rig/reading.js';
import { ferry, keyspaceWith, proxyTo, target } from '../rig/stage.js';
import { nodetoolOf } from '../rig/watching/nodetool.js';

// Cassandra 3.0 counts the tombstones of cells, and not those of rows.
const COLUMN = 'v';
const MOST_TOMBSTONES = 500;

/** Scans that an old version cuts short. `database` gives the file's own node of that version. */
export function testReading(version, database) {
  describe(`reading ${version}`, () => {
    let node;
    let old;

    beforeAll(async () => {
      old = database();
      node = old.server;
      const { setTombstoneFailureThreshold } = nodetoolOf(node);
      const earlier = await setTombstoneFailureThreshold(MOST_TOMBSTONES);
      return () => setTombstoneFailureThreshold(earlier);
    });

    async function graveyard(liveRows) {
      const keyspace = await keyspaceWith(GRAVEYARD, old);
      await old.fill(`INSERT INTO ${keyspace}.graves (k, c, v) VALUES (?, ?, 'live')`, liveRows);
      return keyspace;
    }

    test('rows among too many tombstones for one read are copied', async () => {
      const keyspace = await graveyard(range(40, (row) => [100 + (row % 8), row]));
      await bury(old, keyspace, [...range(60, (k) => k)], 200, COLUMN);
      const status = await ferry().migrate(keyspace, { source: old.url, verify: true });
      expect(status).toMatchObject({ exitCode: 0, rowsWritten: 40 });
      const reader = await readerOf(node, keyspace, 'graves');
      expect(await reader.keysResumed()).toHaveLength(40);
      expect(await target.count(`${keyspace}.graves`)).toBe(40);
    });

    test('a partition with too many is explained', async () => {
      const keyspace = await graveyard([[1, 5000]]);
      await bury(old, keyspace, [1], 1000, COLUMN);
      const reader = await readerOf(node, keyspace, 'graves');
      await expect(reader.keys()).rejects.toThrow(/cannot read .*graves.*too many tombstones/);
    });

    test.each(Object.keys(runOut))('a scan whose rows run out %s misses nothing', async (where) => {
      const keyspace = await graveyard(range(400, (row) => [row % 9, row]));
      const proxy = await proxyTo(old, ({ kind }) => kind === 'read' && runOut[where](11));
      expect(await ferry().migrate(keyspace, { source: proxy.url })).toMatchObject({ exitCode: 0, rowsWritten: 400 });
      expect(await differences(old, target, keyspace)).toEqual([]);
    });
  });
}
