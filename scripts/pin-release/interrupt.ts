import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { ID } from '../../test/release/fixtures/layout.js';
import { faults } from '../../test/rig/proxy/fault-proxy.js';
import { sleep, waitUntil } from '../../test/rig/tools.js';

// A run saves its checkpoints, and looks for a pause, every two seconds.
const SETTLE_MS = 3500;

/** Runs a command until it is stuck on the calls that `isHeld` picks, and has saved how far it got. */
async function runUntilStuck(scene, command, { proxy, isHeld }, answer) {
  let held = 0;
  proxy.choose = (call) => {
    if (!isHeld(call)) return undefined;
    held++;
    return answer;
  };
  const running = scene.start(command);
  await waitUntil(() => held > 0, `${command} to reach the calls that are held`);
  await sleep(SETTLE_MS);
  return running;
}

/** Every second held write is applied without an answer, so the target is ahead of the checkpoint. */
export async function kill(scene, command, hold) {
  let held = 0;
  const neverAnswer = async (call) => {
    if (held++ % 2 === 0) await call.forward();
    return new Promise(() => undefined);
  };
  const running = await runUntilStuck(scene, command, hold, neverAnswer);
  running.kill();
  await running.ended;
}

/** The held calls time out once the run knows of the pause, so that their work is left. */
export async function pause(scene, command, hold) {
  let release;
  const released = new Promise((resolve) => {
    release = resolve;
  });
  const running = await runUntilStuck(scene, command, hold, (call) => released.then(() => faults.timeOutBefore(call)));
  running.kill('SIGINT');
  await sleep(SETTLE_MS);
  release();
  await running.ended;
}

/** Holds each table's writes once it has taken as many as `allowed` gives for it. */
export function writesAfter(proxy, allowed) {
  const left = { ...allowed };
  const isHeld = ({ kind, table }) => {
    const name = table?.split('.')[1];
    return kind === 'write' && name in left && left[name]-- <= 0;
  };
  return { proxy, isHeld };
}

/** Holds the scan of one table. Smaller reads pass, and so do the samples that come before the second pass. */
export function scanOf({ store }, proxy, name) {
  const hasPassBegun = () => existsSync(join(store, 'data', ID, 'boards', '2.json'));
  return {
    proxy,
    isHeld: ({ kind, table, pageSize }) =>
      kind === 'read' && table.endsWith(`.${name}`) && pageSize > 1 && hasPassBegun(),
  };
}
