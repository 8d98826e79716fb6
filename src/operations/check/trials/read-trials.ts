import { scanRange } from '../../../cql/reading/scan.js';
import { detectRing, sliceRing } from '../../../cql/ring.js';
import { detectTimes, untimedLayout } from '../../../cql/rows/layout.js';
import { isKey } from '../../../cql/schema.js';
import type { ScratchPartition } from '../scratch/scratch-partition.js';
import { FIRST, type Trial } from './trial.js';

export const READ_TRIALS: Trial[] = [
  {
    name: 'collectionTimes',
    fallback: 'The times of collections are written, and verify compares only their values.',
    async run({ target, table }) {
      const columns = await detectTimes(target.session, table);
      return columns.every((column) => column.timed || isKey(column));
    },
  },
  {
    name: 'quorumReads',
    fallback: 'The target is read at LOCAL_ONE, and a difference is read again after a pause.',
    async run(scratch) {
      await scratch.read();
      return !scratch.target.session.refusesQuorumReads;
    },
  },
  { name: 'tokenScan', consequence: 'The target cannot be verified.', run: isFoundOnceInSlices },
];

const SLICES = 4;

async function isFoundOnceInSlices(scratch: ScratchPartition): Promise<boolean> {
  const { table, channel, row } = scratch;
  await scratch.insert({ a: 'one' }, FIRST);
  const ring = await detectRing(channel.session, table);
  const layout = untimedLayout(table.columns.filter(isKey));
  const count = ring === 'unsplittable' ? 1 : SLICES;
  return scratch.eventually(async () => {
    let found = 0;
    for (let slice = 0; slice < count; slice++) {
      for await (const { page } of scanRange(channel, { table, layout, ring, range: sliceRing(ring, count, slice) }))
        found += page.select((index) => page.key(index)[0]!.equals(row.key[0]!)).count;
    }
    return found === 1;
  });
}
