import { expect, test } from 'vitest';
import { untimedLayout } from '../../src/cql/rows/layout.js';
import { parseType } from '../../src/cql/types.js';
import { rereadChunk } from '../../src/operations/common/staging.js';
import { ClusterRange } from '../../src/sources/cluster/cluster-range.js';

test('a damaged chunk of empty pages is not read again, as the rows after it belong to other chunks', async () => {
  const sourceLayout = untimedLayout([{ name: 'k', type: parseType('int'), kind: 'partition_key' }]);
  const access = { channel: { session: { traits: {} } } };
  const source = new ClusterRange(access, {
    table: { conditions: [], columns: [], shape: {} },
    shaper: { sourceLayout },
  });
  const pages = await rereadChunk(source, { from: {}, to: { state: 'AAAA' } });
  expect(pages.map(({ page, to }) => [page.count, to])).toEqual([[0, { state: 'AAAA' }]]);
});
