import { expect, test } from 'vitest';
import { orchestrateEmptyRanges } from '../rig/empty-activities.js';
import { shuffledTime } from '../rig/virtual-time.js';

test('20,000 ranges keep each history under 100 KB, and cost the same for each range as 1,000 do', async () => {
  const [few, many] = [await orchestrateEmptyRanges(1000), await orchestrateEmptyRanges(20_000)];
  expect(many.loaded).toHaveLength(20_000);
  expect(many.largestHistory).toBeLessThan(100_000);
  expect(many.replayedBytes / 20_000 / (few.replayedBytes / 1000)).toBeLessThan(1.1);
});

test('in any order of completion, each range is loaded once or handed back with its own error', async () => {
  const loadFails = (range, attempt) => range % 7 === 0 || attempt <= range % 3;
  const ranges = [...Array(120).keys()];
  for (const seed of [1, 2, 3, 4, 5]) {
    const { loaded, failed, output } = await orchestrateEmptyRanges(120, { loadFails, ...shuffledTime(seed) });
    expect(output).toEqual({});
    expect(loaded.sort((a, b) => a - b)).toEqual(ranges.filter((range) => range % 7 !== 0));
    expect(failed.sort(([a], [b]) => a - b)).toEqual(
      ranges.filter((range) => range % 7 === 0).map((range) => [range, `range ${range}`]),
    );
  }
});

test('a lane that fails all its attempts at every range still keeps its history under 100 KB', async () => {
  const { largestHistory } = await orchestrateEmptyRanges(200, { loadFails: () => true, ...shuffledTime(1) });
  expect(largestHistory).toBeLessThan(100_000);
});
