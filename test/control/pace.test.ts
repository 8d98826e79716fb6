import { expect, onTestFinished, test, vi } from 'vitest';
import { judgePace } from '../../src/control/status/pace.js';
import { pageWords } from '../../src/dashboard/page-words.js';
import { LaneTraffic, PaceMeter } from '../../src/lanes/pace-meter.js';
import { reword, splitAdvice } from '../../src/support/advice.js';

/** Five seconds of eight lanes, in a process that has time, on a machine with idle cores. */
const sample = (amounts, roundTripMs = {}) => ({
  amounts: { seconds: 5, laneSeconds: 40, busySeconds: 1, coreSeconds: 1, idleCoreSeconds: 30, ...amounts },
  ...{ allowedCores: 8, roundTripMs },
});
const FULL = { busySeconds: 4.9, coreSeconds: 5, source: 30 };
const LIMITS = { maxSourceRowsPerSecond: 100, maxRuPerSecond: 400 };
const judge = (samples, setting) =>
  splitAdvice({ pace: judgePace(samples, { limits: LIMITS, isOnOneMachine: true, ...setting }) });

test.each([
  ['nothing is measured', []],
  ['too little is', [sample({ seconds: 1, laneSeconds: 8, source: 8 })]],
  ['no one thing takes most of the time', [sample({ source: 18, target: 18 })]],
  ['lanes wait for something else, such as the store', [sample({ source: 2, target: 3 })]],
  ['the limit that held them has been lifted', [sample({ maxTargetMegabytesPerSecond: 38 })]],
])('nothing is said when %s', (_name, samples) => {
  expect(judge(samples).pace).toBeUndefined();
});

test.each([
  [
    'a limit on rows',
    [sample({ maxSourceRowsPerSecond: 36 })],
    { setBy: 'limit', limit: 'maxSourceRowsPerSecond', share: 0.9 },
    /--max-source-rows-per-second 100/,
  ],
  [
    'a cap below the budget',
    [sample({ maxRuPerSecond: 18, budget: 10 })],
    { setBy: 'limit', limit: 'maxRuPerSecond' },
    /45%/,
  ],
  ['the budget', [sample({ budget: 30, source: 4 })], { setBy: 'budget' }, /More throughput/],
  ['a slow source', [sample({ source: 32, target: 4 })], { setBy: 'source', share: 0.8 }, /raise --lanes/],
  [
    'one range of a slow source',
    [sample({ laneSeconds: 5, source: 5 })],
    { setBy: 'source' },
    /faster or less busy source/,
  ],
  [
    'a slow source far away',
    [sample({ source: 38, sourceRequestSeconds: 38, sourceDistanceSeconds: 4 }, { source: 60 })],
    { setBy: 'source' },
    /95%/,
  ],
  [
    'a full line',
    [sample({ source: 38, sourceArrivalSeconds: 4, sourceBytes: 12.5e6 })],
    { setBy: 'line', side: 'source' },
    /20.0 Mbit/,
  ],
  [
    'a long line',
    [sample({ target: 38, targetRequestSeconds: 100, targetDistanceSeconds: 90 }, { target: 60 })],
    { setBy: 'line', side: 'target' },
    /60 ms/,
  ],
  ['a slow target', [sample({ target: 36, source: 2 })], { setBy: 'target' }, /less busy target/],
  [
    'slow writes far away',
    [sample({ target: 36, targetRequestSeconds: 100, targetDistanceSeconds: 9 }, { target: 60 })],
    { setBy: 'targetOrLine' },
    /If the line/,
  ],
  ['a full process', [sample(FULL)], { setBy: 'machine', processes: 1, share: 0.98 }, /--workers 7/],
  [
    'a full machine',
    [1, 2].map(() => sample({ ...FULL, idleCoreSeconds: 1 })),
    { setBy: 'machine', processes: 2 },
    /More cores/,
  ],
  [
    'a full container on an idle machine',
    [{ ...sample(FULL), allowedCores: 1 }],
    { setBy: 'machine' },
    /0.0 of 1 cores.*More cores/,
  ],
  [
    'one full process beside one that has time',
    [sample(FULL), sample({ source: 36 })],
    { setBy: 'source', processes: 2 },
    /83%/,
  ],
])('%s', (_name, samples, expected, words) => {
  const { pace } = judge(samples);
  expect(pace).toMatchObject(expected);
  expect(`${pace.reason} ${pace.remedy}`).toMatch(words);
});

test('in Azure the advice is more lanes, and the dashboard names its own control', () => {
  const { pace } = reword(judge([sample(FULL)], { isOnOneMachine: false }), pageWords);
  expect(pace.remedy).toBe('More lanes would bring more instances: raise “Lanes”, then pause and resume.');
});

test("the meter divides lanes' time by what they wait for, and forgets", () => {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval', 'Date'] });
  const now = vi.spyOn(performance, 'now').mockImplementation(() => Date.now());
  onTestFinished(() => {
    now.mockRestore();
    vi.useRealTimers();
  });
  const meter = new PaceMeter({ holdingBack: (role) => (role === 'source' ? 'maxSourceRowsPerSecond' : undefined) });
  const lanes = [
    [{ held: 1 }, { sent: 1 }],
    [{ sent: 1 }, { sent: 1 }],
    [{}, { held: 3 }],
    [{}, { held: 3, sent: 1 }, true],
    [{}, {}],
  ];
  const stops = lanes.map(([source, target, isBudgetKnown = false]) => {
    const lane = Object.assign(new LaneTraffic(), { isBudgetKnown: () => isBudgetKnown });
    Object.assign(lane.source, source);
    Object.assign(lane.target, target);
    return meter.watch(lane, {});
  });
  vi.advanceTimersByTime(4000);
  expect(meter.take().amounts).toMatchObject({
    seconds: 4,
    laneSeconds: 20,
    maxSourceRowsPerSecond: 4,
    source: 2,
    target: 6,
    budget: 4,
  });
  for (const stop of stops) stop();
  vi.advanceTimersByTime(5000);
  expect(judge([meter.take()]).pace).toBeUndefined();
  expect(vi.getTimerCount()).toBe(0);
});
