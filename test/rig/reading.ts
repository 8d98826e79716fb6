// The product's readers on their own, for tests of how they read.
import { onTestFinished } from 'vitest';
import { readTable } from '../../src/cql/catalog/read-keyspace.js';
import { Channel } from '../../src/cql/channel.js';
import { RowLookup } from '../../src/cql/reading/lookup.js';
import { scanRange } from '../../src/cql/reading/scan.js';
import { detectRing } from '../../src/cql/ring.js';
import { untimedLayout } from '../../src/cql/rows/layout.js';
import { Session } from '../../src/cql/session.js';

export const keysOf = (page) =>
  Array.from({ length: page.count }, (_, index) => String(page.key(index).map((part) => part.toString('hex'))));

export async function readerOf({ host, port }, keyspace, name, kind = 'cassandra', settings = {}) {
  const session = await Session.connect({ kind, hosts: [host], port, ...settings }, 'source');
  onTestFinished(() => session.close());
  const channel = new Channel(session, { consistency: 'LOCAL_QUORUM' });
  const table = await readTable(session, { keyspace, name });
  const whole = { table, layout: untimedLayout(table.columns), ring: await detectRing(session, table), range: {} };
  const scan = (request) => scanRange(channel, { ...whole, ...request });
  return {
    session,
    scan,
    lookup: new RowLookup(channel, table, whole.layout),
    /** Every key, in the order in which it came. */
    async keys(request) {
      const keys = [];
      for await (const { page } of scan(request)) keys.push(...keysOf(page));
      return keys;
    },
    /** The same, with a new scan for each page, as if the process had died after each. */
    async keysResumed(request) {
      const keys = [];
      let from;
      do {
        const { page, next } = (await scan({ ...request, from }).next()).value;
        keys.push(...keysOf(page));
        from = next;
      } while (from);
      return keys;
    },
  };
}
