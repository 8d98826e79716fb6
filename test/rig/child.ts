import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { waitUntil } from './tools.js';

const running = new Set();
process.once('exit', killChildren);

/** Ends every process that this one started and that is still running. */
export function killChildren() {
  for (const child of running) child.kill('SIGKILL');
}

/** Makes sure that a child does not outlive this process. */
export function track(child) {
  running.add(child);
  return child.once('exit', () => running.delete(child));
}

/** Starts a server, and waits until its output matches `ready`. */
export async function startServer(command, args, ready, env = {}) {
  const child = track(spawn(command, args, { stdio: ['ignore', 'pipe', 'pipe'], env: { ...process.env, ...env } }));
  const exited = once(child, 'exit');
  let output = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (data) => {
      output = (output + data).slice(-20_000);
    });
  }
  await waitUntil(() => ready.test(output) || !running.has(child), `${command} to start`, 240_000);
  if (!running.has(child)) throw new Error(`${command} stopped while starting:\n${output}`);
  return {
    pid: child.pid,
    async kill() {
      child.kill('SIGKILL');
      await exited;
    },
  };
}
