import { describe } from 'vitest';
import { ownNode } from '../../rig/own-node.js';
import { oldSource, randomTarget, source, target } from '../../rig/stage.js';
import { seeds, testStories } from './story-tests.js';

const RUNS = 5;
// test/versions plays more from each old version.
const SHARE_FROM_OLD = 1 / 20;
const SHARE_WATCHED = 1 / 2;
const SHARE_LIVE = 1 / 4;

describe.concurrent('from 5.0', () => {
  testStories(seeds(RUNS), () => ({ source, target, otherTarget: randomTarget }));
});

describe.concurrent('from 3.11', () => {
  testStories(seeds(RUNS, SHARE_FROM_OLD), () => ({ source: oldSource, target, otherTarget: randomTarget }));
});

describe.concurrent('with a watcher and its gaps', () => {
  // One of the gaps turns the node's backups off.
  const node = ownNode();
  testStories(seeds(RUNS, SHARE_WATCHED), () => ({ source: node(), target, otherTarget: randomTarget }), 'watched');
});

describe.concurrent('ending in a cut-over under dual writes', () => {
  testStories(seeds(RUNS, SHARE_LIVE), () => ({ source, target, otherTarget: randomTarget }), 'live');
});
