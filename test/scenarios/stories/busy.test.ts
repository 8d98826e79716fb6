import { describe, test } from 'vitest';
import { VERSIONS } from '../../rig/cassandra.js';
import { ownNode } from '../../rig/own-node.js';
import { oldSource, randomTarget, source, target } from '../../rig/stage.js';
import { playBusyStory } from './busy/play-story.js';
import { outlineOf } from './busy/story.js';
import { KINDS } from './busy/workloads.js';
import { STORY_TIMEOUT_MS, seeds } from './story-tests.js';

// One story of each kind, unless more are asked for.
const outlines = seeds(KINDS.length).map((seed) => ({ seed, ...outlineOf(seed) }));

testFrom('5.0', () => () => source);
testFrom('3.11', () => () => oldSource);
testFrom('4.1', () => ownNode({ version: VERSIONS['4.1'] }));

/** `provide` is called only if a story needs that source. It gives a function that gives the database. */
function testFrom(version, provide) {
  const stories = outlines.filter((outline) => outline.version === version);
  if (stories.length === 0) return;
  describe.concurrent(`from ${version}`, () => {
    const database = provide();
    for (const { seed, kind, isLive } of stories) {
      test(
        `busy story ${seed} (${kind}, ${isLive ? 'live' : 'stopped'}) is sound, live and harmless`,
        () => playBusyStory(seed, { source: database(), target, otherTarget: randomTarget }),
        STORY_TIMEOUT_MS,
      );
    }
  });
}
