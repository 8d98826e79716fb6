import { readFileSync, rmSync } from 'node:fs';
import { startSharedServers } from './shared-servers.js';
import { scratchFolder } from './tools.js';

export default async function setup(project) {
  process.env.CQLFERRY_TEST_SCRATCH = scratchFolder('run');
  const keptUp = process.env.CQLFERRY_TEST_RIG;
  const servers = keptUp ? undefined : await startSharedServers();
  project.provide('servers', servers?.addresses ?? JSON.parse(readFileSync(keptUp, 'utf8')));
  return async () => {
    await servers?.stop();
    rmSync(process.env.CQLFERRY_TEST_SCRATCH, { recursive: true, force: true });
  };
}
