import { describe } from 'vitest';
import { STRICT } from '../rig/cosmos/unknowns.js';
import { randomTarget, source, target } from '../rig/stage.js';
import { seeds, testStories } from '../scenarios/stories/story-tests.js';

const STORIES = 50;

describe('from 5.0 into the strict Cosmos DB simulator', () => {
  testStories(seeds(STORIES), () => ({ source, target, otherTarget: randomTarget, cosmos: STRICT }));
});
