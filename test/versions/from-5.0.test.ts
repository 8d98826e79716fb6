import { describe } from 'vitest';
import { VERSIONS } from '../rig/cassandra.js';
import { STRICT } from '../rig/cosmos/unknowns.js';
import { ownNode } from '../rig/own-node.js';
import { oldSource, randomTarget, target } from '../rig/stage.js';
import { seeds, testStories } from '../scenarios/stories/story-tests.js';
import { STORIES, testMove } from './move-between.js';

const node = ownNode();
const node40 = ownNode({ version: VERSIONS['4.0'] });

testMove('from 5.0 into 4.0', () => ({ source: node(), target: node40() }));
testMove('from 5.0 into 3.11', () => ({ source: node(), target: oldSource }));

describe('from 5.0 into the strict Cosmos DB simulator', () => {
  testStories(seeds(STORIES), () => ({ source: node(), target, otherTarget: randomTarget, cosmos: STRICT }));
});
