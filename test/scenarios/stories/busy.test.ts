import { test } from 'vitest';
import { VERSIONS } from '../../rig/cassandra.js';
import { ownNode } from '../../rig/own-node.js';
import { oldSource, randomTarget, source, target } from '../../rig/stage.js';
import { playBusyStory } from './busy/play-story.js';
import { outlineOf } from './busy/story.js';
import { KINDS } from './busy/workloads.js';
import { STORY_TIMEOUT_MS, seeds } from './story-tests.js';

const SOURCES = { '5.0': () => source, '3.11': () => oldSource, '4.1': ownNode({ version: VERSIONS['4.1'] }) };

// One story of each kind, unless more are asked for.
for (const seed of seeds(KINDS.length)) {
  const { kind, version, isLive } = outlineOf(seed);
  test.concurrent(
    `busy story ${seed} (${kind} from ${version}, ${isLive ? 'live' : 'stopped'}) is sound, live and harmless`,
    () => playBusyStory(seed, { source: SOURCES[version](), target, otherTarget: randomTarget }),
    STORY_TIMEOUT_MS,
  );
}
