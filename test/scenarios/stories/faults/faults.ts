/** Faults that cqlferry once had, each as an edit of one file, with a story that catches it. */
export const FAULTS = [
  {
    name: "a repair writes behind the snapshot's back",
    file: 'src/operations/verify/repairing/repairer.ts',
    right: 'return { entries, counts, samples };',
    wrong: 'return { entries: new Map(), counts, samples };',
    seed: 14,
    failure: /^Not (sound|live)/,
  },
  {
    name: "no write is lifted above cqlferry's own tombstones",
    file: 'src/operations/ledger/ledger.ts',
    right: 'return floorsFor(shaper.targetLayout, delta, over, seen);',
    wrong: 'return new Map();',
    seed: 3,
    failure: /^Not (sound|live)/,
  },
  {
    name: "an open cycle takes the next request's options",
    file: 'src/control/requests/requests.ts',
    right: "  const isSyncing = name === 'sync' || name === 'cutover';",
    wrong: `const isSyncing = name === 'sync' || name === 'cutover';
      if (name === 'sync' && record.run.progress.cycle) record.run.progress.cycle.options = request.options;`,
    seed: 244,
    failure: /^Not harmless: \w+ lost \d+ rows/,
  },
  {
    name: 'extra rows are deleted without the guard',
    file: 'src/operations/verify/verification.ts',
    right: 'guardDeletes(name, losses, mostPercent,',
    wrong: 'guardDeletes(name, losses, 100,',
    seed: 19,
    failure: /^Not harmless: \w+ lost \d+ rows/,
  },
];
