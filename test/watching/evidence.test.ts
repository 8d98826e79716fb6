import { expect, test } from 'vitest';
import { GAPS } from '../../src/model/watcher-gaps.js';
import { watcherReportSchema } from '../../src/model/watching.js';
import { judge, summarize } from '../../src/watching/evidence.js';
import { fitInReport } from '../../src/watching/node-follower.js';
import { fingerprintOf } from '../../src/watching/table-files.js';
import { readTransactions } from '../../src/watching/transaction-logs.js';

const at = (position) => String(position).padStart(24, '0');

function file(id, { log, partitions = 10, times = [100, 200] } = {}) {
  const name = `nb-${id}-big`;
  return {
    descriptor: { name },
    fingerprint: fingerprintOf(name),
    intervals: log ? [{ start: at(log[0]), end: at(log[1]) }] : [],
    statistics: { partitions, writetimes: { least: BigInt(times[0]), greatest: BigInt(times[1]) } },
  };
}

const old = file(1, { log: [0, 10] });
const flush = file(2, { log: [10, 20], times: [200, 300] });
const merged = (id, more) => file(id, { log: [0, 20], partitions: 20, times: [100, 300], ...more });
const recompacted = (id, more) => file(id, { log: [0, 10], ...more });

// Each case starts from `old`, live and linked, and gives the finding for a recent look and for one after an absence.
const PASS = undefined;
const CASES = [
  ['a flush', { live: [old, flush], links: [old, flush] }, PASS, PASS],
  ['a stream', { live: [old, file(2)], links: [old, file(2)] }, PASS, PASS],
  [
    'an old file of its own that is streamed back',
    { live: [old, recompacted(2)], links: [old, recompacted(2)] },
    PASS,
    PASS,
  ],
  ['a flush and a compaction', { live: [merged(3)], links: [old, flush] }, PASS, PASS],
  ['several compactions in a row', { live: [merged(9)], links: [old, flush] }, PASS, PASS],
  ['a flush that is rewritten alone', { live: [old, file(3, { log: [10, 20] })], links: [old, flush] }, PASS, PASS],
  ['a cleanup, which drops the intervals', { live: [file(2, { partitions: 7 })], stamp: 'first' }, PASS, PASS],
  [
    'an anticompaction',
    { live: [recompacted(2, { partitions: 4 }), recompacted(4, { partitions: 6 })], stamp: 'first' },
    PASS,
    PASS,
  ],
  ['a file that expires as a whole', { live: [], stamp: 'first' }, PASS, PASS],
  ['links that are cleared', { live: [old], links: [] }, PASS, PASS],
  ['links that are cleared, and a flush', { live: [old, flush], links: [flush] }, PASS, PASS],
  ['links that are cleared, and a compaction', { live: [recompacted(2)], links: [] }, PASS, 'removedLinks'],
  ['the same with a number that was never seen', { live: [recompacted(3)], links: [] }, 'removedLinks', 'removedLinks'],
  [
    'the same with ids that cannot be counted',
    { live: [recompacted('3gfz_0b1c')], links: [] },
    'removedLinks',
    'removedLinks',
  ],
  ['a link that came and went, and a compaction', { live: [recompacted(3)] }, 'removedLinks', 'removedLinks'],
  ['a flush with no link', { live: [old, flush] }, 'unlinkedFlush', 'unlinkedFlush'],
  ['a flush with no link that is compacted', { live: [merged(3)] }, 'unlinkedFlush', 'unlinkedFlush'],
  [
    'a flush past the commit log with no link',
    { live: [old, file(2, { log: [10, 10] })] },
    'unlinkedFile',
    'unlinkedFile',
  ],
  ['a stream with no link', { live: [old, file(2)], stamp: 'first' }, 'unlinkedFile', 'unlinkedFile'],
  [
    'a compaction that gains partitions',
    { live: [recompacted(3, { partitions: 11 })], stamp: 'first' },
    'unlinkedFile',
    'unlinkedFile',
  ],
  [
    'a compaction that gains a later write',
    { live: [recompacted(3, { times: [100, 201] })], stamp: 'first' },
    'unlinkedFile',
    'unlinkedFile',
  ],
  [
    'a compaction that gains an earlier write',
    { live: [recompacted(3, { times: [99, 200] })], stamp: 'first' },
    'unlinkedFile',
    'unlinkedFile',
  ],
  [
    "one disk's part of a flush with no link, beside a compaction",
    {
      live: [recompacted(4, { partitions: 5 }), flush, file(3, { log: [10, 20], partitions: 1 })],
      links: [old, flush],
    },
    'unlinkedFile',
    'unlinkedFile',
  ],
];

// The same for a watcher that has removed the link of `old` itself, so that none is left as a witness.
const CASES_WITH_NO_WITNESS = [
  ['its own removal, and a compaction', { live: [recompacted(2)], links: [] }, PASS, PASS],
  ['being killed before its removal', { live: [merged(3)], links: [old, flush] }, PASS, PASS],
  ['a flush and a compaction', { live: [merged(3)], links: [flush] }, PASS, PASS],
  ['a number that was never seen', { live: [merged(4)], links: [flush] }, PASS, 'removedLinks'],
  ['an output that may be an import', { live: [file(2)], links: [] }, PASS, 'removedLinks'],
];

function findings(seen, now) {
  const listing = { links: [old], unfinished: [], stamp: 'second', ...now };
  return [true, false].map((isRecent) => judge({ through: at(10), isExact: true, seen, isRecent }, listing).gap);
}

const before = { live: [old], links: [old], unfinished: [], stamp: 'first' };

test.each(CASES)('%s', (_, now, ...gaps) => {
  expect(findings(summarize(before, []), now)).toEqual(gaps.map((name) => GAPS[name]));
});

test.each(CASES_WITH_NO_WITNESS)('with no link left: %s', (_, now, ...gaps) => {
  expect(findings(summarize(before, [old]), now)).toEqual(gaps.map((name) => GAPS[name]));
});

test('a stream that was under way may have come and gone', () => {
  const seen = summarize({ ...before, unfinished: ['nb-2-big'] }, []);
  expect(findings(seen, { live: [recompacted(3)], links: [] })[0]).toBe(GAPS.removedLinks);
  expect(findings(seen, { live: [recompacted(3)], links: [], unfinished: ['nb-2-big'] })[0]).toBeUndefined();
});

test('a folder that gives no stamp is no evidence that no link went', () => {
  const empty = { ...before, links: [] };
  const now = { live: [recompacted(3)], links: [] };
  expect(findings(summarize(empty, []), { ...now, stamp: 'first' })[1]).toBeUndefined();
  const unstamped = summarize({ ...empty, stamp: undefined }, []);
  expect(findings(unstamped, { ...now, stamp: undefined })[1]).toBe(GAPS.removedLinks);
});

test("a transaction's files count from the moment that any copy of its log is committed", async () => {
  const compaction = 'ADD:[/d0/ks/t-1/nb-12-big-,0,0][1]\nREMOVE:[/d1/ks/t-1/nb-1-big-,1700000000000,8][2]\n';
  const logs = {
    'd0/nb_txn_compaction_a.log': compaction,
    'd1/nb_txn_compaction_a.log': `${compaction}COMMIT:[,0,0][3]\n`,
    'd0/me_txn_stream_b.log': 'add:[me-13-big,0,0][4]\nremove:[me-2-big,1700000000000,8][5]\n',
  };
  const folders = Object.keys(logs).map((path) => ({ folder: path.slice(0, 2), names: [path.slice(3)] }));
  expect(await readTransactions({ readWhole: async (path) => Buffer.from(logs[path]) }, folders)).toEqual({
    unfinished: new Set(['me-13-big']),
    replaced: new Set(['nb-1-big']),
  });
});

test.each([
  [1, 10_000, 1],
  [2000, 3, 2000],
  [5000, 3, 0],
  [2, 40_000, 1],
])('a report on %i tables of %i SSTables stays under 1 MB', (tableCount, fileCount, leastKept) => {
  const files = Array.from({ length: fileCount }, (_, id) => file(id, { times: [1.7e15, 1.8e15] }));
  const seen = summarize({ live: files, links: files, unfinished: [], stamp: fingerprintOf('stamp') }, []);
  const place = { since: at(1), through: at(2), isExact: true, hasTtls: false, isWide: true, seen };
  const tables = fitInReport(Array.from({ length: tableCount }, (_, id) => [String(id).padStart(32, '0'), place]));
  const report = { node: crypto.randomUUID(), machine: 'node', place: { generations: ['1'], lookedAt: 1, tables } };
  expect(JSON.stringify(watcherReportSchema.parse(report)).length).toBeLessThan(1_000_000);
  expect(Object.keys(tables)).toHaveLength(tableCount);
  expect(Object.values(tables).filter((each) => each.seen).length).toBeGreaterThanOrEqual(leastKept);
});
