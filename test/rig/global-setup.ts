import { readFileSync, rmSync } from 'node:fs';
import { startSharedServers } from './shared-servers.js';
import { scratchFolder } from './tools.js';

// Vitest loads this file anew for each project, and the projects of one run share one set of servers.
const ADDRESSES = Symbol.for('cqlferry.servers');

export default async function setup(project) {
  const tearDown = globalThis[ADDRESSES] ? undefined : await openRig();
  project.provide('servers', globalThis[ADDRESSES]);
  return tearDown;
}

async function openRig() {
  process.env.CQLFERRY_TEST_SCRATCH = scratchFolder('run');
  const keptUp = process.env.CQLFERRY_TEST_RIG;
  const servers = keptUp ? undefined : await startSharedServers();
  globalThis[ADDRESSES] = servers?.addresses ?? JSON.parse(readFileSync(keptUp, 'utf8'));
  return async () => {
    await servers?.stop();
    rmSync(process.env.CQLFERRY_TEST_SCRATCH, { recursive: true, force: true });
  };
}
