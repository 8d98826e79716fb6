import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { buildProgram } from '../../src/cli/program.js';
import { workersToAdd } from '../../src/embedding/workers/growth.js';
import { WorkerProcess } from '../../src/embedding/workers/worker-process.js';
import { openFerry } from '../../src/index.js';
import { addLogSink } from '../../src/support/log.js';
import { coreQuota } from '../../src/support/machine.js';
import { commandLine } from '../rig/cli.js';
import { scratchFolder } from '../rig/tools.js';

const MB = 2 ** 20;
const FULL = { busy: 0.98, cores: 1.1, bytes: 200 * MB };
const ROOMY = { loads: [FULL], openSteps: 32, idleCores: 14, allowedCores: 16, spareBytes: 8000 * MB };

test.each([
  ['the only process is full, and cores are idle', {}, 1],
  ['four are full', { loads: [FULL, FULL, FULL, FULL] }, 4],
  ['it waits for the servers', { loads: [{ ...FULL, busy: 0.6 }] }, 0],
  ['one of two has time', { loads: [FULL, { ...FULL, busy: 0.4 }] }, 0],
  ['the servers use the other cores', { idleCores: 0.3 }, 0],
  ['most of a second core is idle', { idleCores: 0.8, allowedCores: 2 }, 1],
  ['a container has one core of a large machine', { allowedCores: 1 }, 0],
  ['a container has three', { loads: [FULL, FULL], allowedCores: 3 }, 1],
  ['memory is short, once the first has grown', { spareBytes: 350 * MB }, 0],
  ['there is one range to work on', { openSteps: 1 }, 0],
  ['the most are at work', { loads: Array(64).fill(FULL), openSteps: 256, allowedCores: 128, spareBytes: 2 ** 40 }, 0],
])('workers to add when %s', (_name, situation, count) => {
  expect(workersToAdd({ ...ROOMY, ...situation })).toBe(count);
});

test.each([
  ['none', undefined, {}, Number.POSITIVE_INFINITY],
  ['no limit', '0::/\n', { 'cpu.max': 'max 100000\n' }, Number.POSITIVE_INFINITY],
  ['a container', '0::/\n', { 'cpu.max': '150000 100000\n' }, 1.5],
  ['a limit further up', '0::/a/b\n', { 'a/b/cpu.max': '800000 100000', 'a/cpu.max': '200000 100000' }, 2],
  [
    'version 1',
    '3:cpuset:/\n2:cpu,cpuacct:/docker/x\n',
    { 'cpu/cpu.cfs_quota_us': '300000\n', 'cpu/cpu.cfs_period_us': '100000\n' },
    3,
  ],
  [
    'version 1 with no limit',
    '2:cpu:/\n',
    { 'cpu/cpu.cfs_quota_us': '-1', 'cpu/cpu.cfs_period_us': '100000' },
    Number.POSITIVE_INFINITY,
  ],
])('the cores of a control group: %s', (_name, groups, files, cores) => {
  expect(
    coreQuota((path) => (path === '/proc/self/cgroup' ? groups : files[path.replace('/sys/fs/cgroup/', '')])),
  ).toBe(cores);
});

test('every command that runs lanes takes --workers, and refuses what is no count', () => {
  const flags = buildProgram(() => undefined).commands.flatMap((command) =>
    command.options.filter(({ long }) => long === '--workers').map((flag) => [command.name(), flag]),
  );
  expect(
    flags
      .map(([name]) => name)
      .sort()
      .join(' '),
  ).toBe('cutover import migrate recopy resume serve sync verify');
  const [[, { parseArg }]] = flags;
  expect(['1', '64', 'auto'].map((text) => parseArg(text))).toEqual([1, 64, 'auto']);
  for (const text of ['0', '65', '-1', '1.5', '1e1', '', 'all'])
    expect(() => parseArg(text)).toThrow('a whole number from 1 to 64, or auto');
});

test('--workers is refused with --app, and the library checks its option', async () => {
  const { code, stderr } = await commandLine()('sync m --workers 2 --app http://127.0.0.1:1');
  expect([code, stderr]).toEqual([2, expect.stringContaining('cannot go with --app')]);
  await expect(openFerry({ workers: 0 })).rejects.toThrow('workers: give a whole number from 1 to 64, or auto');
});

test("a worker gets the store's tokens from its parent's credential, and logs through its parent", async () => {
  const built = (path) => new URL(`../../dist/${path}`, import.meta.url);
  const program = join(scratchFolder('worker'), 'signing-in.mjs');
  writeFileSync(
    program,
    `import { serveParent } from '${built('embedding/workers/serve-parent.js')}';
    import { log } from '${built('support/log.js')}';
    serveParent(async (_store, { credential }) => {
      log('info', 'signed in', await credential.getToken(['storage']));
      await credential.getToken(['other']).catch(({ message }) => log('warn', 'refused', { message }));
    });`,
  );
  const logs = [];
  onTestFinished(addLogSink((...entry) => logs.push(entry)));
  const getToken = async ([scope]) => (scope === 'storage' ? { token: 't' } : Promise.reject(new Error('No role')));
  const worker = new WorkerProcess({ store: 'unused', env: {}, credential: { getToken }, program });
  expect(await worker.started).toBe(true);
  await worker.close();
  expect(logs).toEqual([
    ['info', 'signed in', { token: 't' }],
    ['warn', 'refused', { message: 'No role' }],
  ]);
});
