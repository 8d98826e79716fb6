import { test } from 'vitest';
import { playStory } from './playing/play-story.js';

export const STORY_TIMEOUT_MS = 600_000;

/** CQLFERRY_TEST_RUNS seeds, or else `runs`, counting up from CQLFERRY_TEST_SEED. `share` takes a part of them. */
export function seeds(runs, share = 1) {
  const count = Math.ceil(Number(process.env.CQLFERRY_TEST_RUNS ?? runs) * share);
  const first = Number(process.env.CQLFERRY_TEST_SEED ?? 1);
  return Array.from({ length: count }, (_, position) => first + position);
}

/** Stories mostly wait, so several run at once. `databases` is called when one begins. `manner` may be `watched` or `live`. */
export function testStories(someSeeds, databases, manner) {
  test.concurrent.each(someSeeds)(
    `${manner ?? 'plain'} story %i is sound, live and harmless`,
    (seed) => playStory(seed, databases(), manner),
    STORY_TIMEOUT_MS,
  );
}
