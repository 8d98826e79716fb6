import { intBytes } from '../../../cql/bytes.js';
import { NEVER, sameExpiry } from '../../../cql/rows/row.js';
import { FALLBACKS } from '../../../model/abilities.js';
import { advise, option } from '../../../support/advice.js';
import { nowInSeconds } from '../../../support/time.js';
import type { ScratchPartition } from '../scratch/scratch-partition.js';
import { changing, FIRST, LATER, NO_DELETES, type Trial } from './trial.js';

const TTL_SECONDS = 3600;
const TTL_TOLERANCE_SECONDS = 60;

const NO_COPY = 'No table can be copied exactly.';

async function keepsTimes(
  scratch: ScratchPartition,
  name: string,
  writetime: bigint,
  expiresAt = NEVER,
): Promise<boolean> {
  return scratch.eventually(async () => {
    const cell = (await scratch.read([name]))?.columns.get(name)?.[0];
    return cell?.writetime === writetime && sameExpiry(cell, { writetime, expiresAt }, TTL_TOLERANCE_SECONDS);
  });
}

export const ROW_TRIALS: Trial[] = [
  {
    name: 'insertWithTimes',
    consequence: NO_COPY,
    async run(scratch) {
      const expiresAt = nowInSeconds() + TTL_SECONDS;
      await scratch.insert({ a: 'one' }, FIRST, expiresAt);
      return (await scratch.holds({ a: 'one' })) && keepsTimes(scratch, 'a', FIRST, expiresAt);
    },
  },
  {
    name: 'update',
    consequence: NO_COPY,
    run: changing({ a: 'one' }, (at) => at.update({ a: 'new' }, LATER), { a: 'new' }),
  },
  {
    name: 'newerWriteWins',
    consequence: "A copied cell can overwrite the application's newer write on the target.",
    run: changing({ a: 'one' }, (at) => at.update({ a: 'old' }, FIRST - 10n), { a: 'one' }),
  },
  {
    name: 'cellTimes',
    fallback: 'A row whose cells differ gets its newest writetime and its longest life.',
    async run(scratch) {
      await scratch.insert({ a: 'one' }, FIRST);
      await scratch.update({ b: 'two' }, LATER);
      return (await scratch.holds({ b: 'two' })) && keepsTimes(scratch, 'a', FIRST);
    },
  },
  {
    name: 'lowWritetimes',
    fallback: FALLBACKS.lowWritetimes,
    async run(scratch) {
      await scratch.insert({ a: 'zero' }, 0n);
      await scratch.update({ a: 'one' }, 1n);
      return keepsTimes(scratch, 'a', 1n);
    },
  },
  {
    name: 'staticCells',
    consequence: 'Tables with static columns cannot be copied.',
    async run(scratch) {
      const row = { ...scratch.row, key: scratch.row.key.slice(0, 1), isStatic: true };
      await scratch.send(
        scratch.spell().update(row, scratch.columns({ s: 'one' }), { writetime: FIRST, expiresAt: NEVER }),
      );
      return scratch.holds({ s: 'one' }, row.key);
    },
  },
  {
    name: 'batch',
    fallback: 'Rows are written one by one.',
    async run(scratch) {
      const rows = [1, 2].map((position) => ({ ...scratch.row, key: scratch.row.key.with(1, intBytes(position)) }));
      const times = { writetime: FIRST, expiresAt: NEVER };
      await scratch.send(...rows.map((row) => scratch.spell().insert(row, scratch.columns({ a: 'one' }), times)));
      return (await scratch.holds({ a: 'one' }, rows[0]!.key)) && scratch.holds({ a: 'one' }, rows[1]!.key);
    },
  },
  {
    name: 'deleteCell',
    consequence: NO_DELETES,
    run: changing({ a: 'one', b: 'two' }, (at) => at.deleteCells({ a: 'one' }, LATER), { a: null, b: 'two' }),
  },
  {
    name: 'deleteRow',
    consequence: NO_DELETES,
    run: changing({ a: 'one' }, (at) => at.send(at.spell().deleteRow(at.row, LATER)), { a: null }),
  },
  {
    name: 'deleteWinsTie',
    fallback: FALLBACKS.deleteWinsTie,
    run: changing({ a: 'one' }, (at) => at.send(at.spell().deleteRow(at.row, FIRST)), { a: null }),
  },
];

async function addToCounter(scratch: ScratchPartition, amount: bigint): Promise<void> {
  await scratch.send(scratch.spell().addToCounters(scratch.row, new Map([['hits', amount]])));
}

export const COUNTER_TRIALS: Trial[] = [
  {
    name: 'addToCounter',
    consequence: advise`Tables of counters cannot be copied; ${option('migrate', 'no-counters')} leaves them out.`,
    async run(scratch) {
      await addToCounter(scratch, 5n);
      await addToCounter(scratch, -2n);
      return scratch.holds({ hits: '3' });
    },
  },
  {
    name: 'deleteCounter',
    consequence: NO_DELETES,
    async run(scratch) {
      await addToCounter(scratch, 5n);
      await scratch.send(scratch.spell().deleteCounters(scratch.row, []));
      return scratch.holds({ hits: null });
    },
  },
];
