import * as df from 'durable-functions';
import { expect, test } from 'vitest';
import { EmbeddedHost } from '../../src/host/host.js';
import { shuffledTime } from '../rig/virtual-time.js';

const SEEDS = [...Array(20).keys()];
const retry = () => Object.assign(new df.RetryOptions(100, 3), { backoffCoefficient: 2 });

/** Runs an orchestrator over `echo`, which fails as often as its input says and then answers with its name. */
function run(orchestrator, seed = 0) {
  const attempts = [];
  const time = shuffledTime(seed);
  const handler = ({ name, failures = 0 }) => {
    attempts.push(name);
    if (attempts.filter((each) => each === name).length <= failures) throw new Error(`${name} failed`);
    return { name };
  };
  const register = () => {
    df.app.orchestration('main', orchestrator);
    df.app.activity('echo', { handler });
  };
  return { attempts, output: new EmbeddedHost(register, time).orchestrate('main', 'id', { generation: 0 }) };
}

test('retried activities in one Task.all get their own results, in any order of completion', async () => {
  const items = [...'abcdef'].map((name, position) => ({ name, failures: position % 3 }));
  for (const seed of SEEDS) {
    const { output } = run(function* ({ df: flow }) {
      return yield flow.Task.all(items.map((item) => flow.callActivityWithRetry('echo', retry(), item)));
    }, seed);
    expect(await output).toEqual(items.map(({ name }) => ({ name })));
  }
});

test('after its last attempt a failure reaches the orchestrator, which can go on', async () => {
  const { output, attempts } = run(function* ({ df: flow }) {
    try {
      yield flow.callActivityWithRetry('echo', retry(), { name: 'a', failures: 9 });
    } catch (error) {
      return [error.message, yield flow.callActivity('echo', { name: 'b' })];
    }
  });
  expect(await output).toEqual([expect.stringContaining("Activity function 'echo' failed: a failed"), { name: 'b' }]);
  expect(attempts).toEqual(['a', 'a', 'a', 'b']);
});

test('continueAsNew starts afresh with its input, and timers move the clock', async () => {
  const { output } = run(function* ({ df: flow }) {
    const { generation, start = flow.currentUtcDateTime.getTime() } = flow.getInput();
    yield flow.createTimer(new Date(flow.currentUtcDateTime.getTime() + 3_600_000));
    if (generation === 2) return Math.round((flow.currentUtcDateTime.getTime() - start) / 3_600_000);
    flow.continueAsNew({ generation: generation + 1, start });
  });
  expect(await output).toBe(3);
});

test('a Task.any sliding window breaks here as it does in Azure: pending work is started again', async () => {
  const { output, attempts } = run(function* ({ df: flow }) {
    let open = [...'abc'].map((name) => flow.callActivity('echo', { name }));
    while (open.length > 0) {
      const winner = yield flow.Task.any(open);
      open = open.filter((task) => task !== winner);
    }
  });
  await output.catch(() => undefined);
  expect(attempts.length).toBeGreaterThan(3);
});

test('more work after catching a failed Task.all of retried tasks breaks here too', async () => {
  const outcomes = [];
  for (const seed of SEEDS) {
    const { output } = run(function* ({ df: flow }) {
      try {
        yield flow.Task.all(
          [...'abcd'].map((name) => flow.callActivityWithRetry('echo', retry(), { name, failures: 9 })),
        );
      } catch {
        return yield flow.callActivity('echo', { name: 'after' });
      }
    }, seed);
    outcomes.push(
      await output.then(
        (result) => result?.name,
        () => 'failed',
      ),
    );
  }
  expect(outcomes.filter((outcome) => outcome !== 'after').length).toBeGreaterThan(SEEDS.length / 4);
});

test.each([
  [
    'a thrown error',
    () => {
      throw new Error('broken');
    },
    /broken/,
  ],
  ['an action that the host does not know', (flow) => flow.waitForExternalEvent('never'), /action type 6/],
])('%s fails the orchestration', async (_name, step, message) => {
  const { output } = run(function* ({ df: flow }) {
    yield step(flow);
  });
  await expect(output).rejects.toThrow(message);
});
