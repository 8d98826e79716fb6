// Shows that the stories can fail. vitest.config.ts runs this file once for each fault, with that fault put back.
import { expect, inject, test } from 'vitest';
import { randomTarget, source, target } from '../../../rig/stage.js';
import { playStory } from '../playing/play-story.js';
import { FAULTS } from './faults.js';

const { name, seed, failure } = FAULTS[inject('fault')];

test(`story ${seed} fails when ${name}`, async () => {
  await expect(playStory(seed, { source, target, otherTarget: randomTarget })).rejects.toThrow(failure);
});
