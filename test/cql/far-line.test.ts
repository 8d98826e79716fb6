// What follows from the measures of a line, with a clock that the test moves.
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { CompressionRule } from '../../src/cql/compression-rule.js';
import { Line } from '../../src/cql/line.js';
import { PageSizer } from '../../src/cql/reading/scan.js';
import { RequestWindow } from '../../src/targets/cassandra/cassandra-target.js';

let now;
beforeEach(() => {
  now = 1;
  vi.spyOn(performance, 'now').mockImplementation(() => now);
});
afterEach(() => vi.restoreAllMocks());

function lineOf(...roundTrips) {
  const line = new Line();
  for (const milliseconds of roundTrips) line.noteAnswer(now - milliseconds);
  return line;
}

test('a line is far only while all of several answers were slow', () => {
  expect([lineOf(60, 60), lineOf(60, 70, 65), lineOf(60, 70, 65, 1)].map((line) => line.isFar)).toEqual([
    false,
    true,
    false,
  ]);
  expect([1, 20, 60, 300].map((each) => lineOf(each, each, each).widen(64))).toEqual([64, 192, 448, 512]);
});

describe('the window of writes', () => {
  /** Keeps the window full for some round trips, and gives the number of requests in the last. */
  async function inFlightAfter(roundTrips, line, answerMs) {
    const window = new RequestWindow(64, line);
    let answers = [];
    const writeOn = async () => {
      for (;;) await window.pass({}, () => new Promise((resolve) => answers.push(resolve)));
    };
    for (let writer = 0; writer < 2000; writer++) writeOn();
    for (let trip = 0; trip < roundTrips; trip++) {
      const due = answers;
      answers = [];
      now += answerMs;
      for (const answer of due) answer({});
      await new Promise(setImmediate);
    }
    return answers.length;
  }

  test('grows on a far line, and not on a near one', async () => {
    expect(await inFlightAfter(30, lineOf(60, 60, 60), 70)).toBe(448);
    expect(await inFlightAfter(30, lineOf(1, 1, 1), 70)).toBe(64);
  });

  test('narrows for a queue, and not for the distance', async () => {
    expect(await inFlightAfter(5, lineOf(900, 900, 900), 1200)).toBeGreaterThan(64);
    expect(await inFlightAfter(5, lineOf(60, 60, 60), 1200)).toBeLessThan(64);
  });
});

test('pages reach their full size in two steps on a far line', () => {
  const sizer = new PageSizer();
  const sizes = [0, 1, 2].map(() => {
    const { rows } = sizer;
    sizer.observe({ count: rows, bytes: { length: 100 * rows } }, 20, true);
    return rows;
  });
  expect(sizes).toEqual([32, 512, 5000]);
});

describe('compression on a near line', () => {
  async function afterWriting(capacities) {
    const line = lineOf(1);
    const probe = vi.fn(async () => capacities.shift());
    const rule = new CompressionRule(line, probe);
    for (let second = 0; second < 10; second++) {
      now += 1000;
      line.bytesSent += 2_000_000;
      rule.look();
      await new Promise(setImmediate);
    }
    return { pays: rule.pays, probes: probe.mock.calls.length };
  }

  test('stays off when the server is what writes wait for, though a probe or two are slow', async () => {
    expect(await afterWriting([2500, 2500, 200_000])).toEqual({ pays: false, probes: 3 });
  });

  test('comes on when every probe finds the line full', async () => {
    expect(await afterWriting([2500, 2400, 2500, 2600])).toEqual({ pays: true, probes: 4 });
  });
});

test('data that do not shrink pause compression, and it is tried again later', () => {
  const line = lineOf(60, 60, 60);
  const rule = new CompressionRule(line, vi.fn());
  rule.noteCompressed(1_000_000, 4_000_000);
  expect(rule.pays).toBe(true);
  rule.noteCompressed(3_900_000, 4_000_000);
  expect(rule.pays).toBe(false);
  line.bytesReceived += 100_000_000;
  expect(rule.pays).toBe(true);
});
