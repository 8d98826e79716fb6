import { defineConfig } from 'vitest/config';

const NEEDS_SERVERS = ['test/scenarios/**/*.test.ts', 'test/**/*.servers.test.ts'];
const common = { testTimeout: 240_000, hookTimeout: 240_000 };

export default defineConfig({
  test: {
    maxWorkers: 3,
    reporters: ['default', './test/rig/summary-reporter.ts'],
    projects: [
      { test: { ...common, name: 'unit', include: ['test/**/*.test.ts'], exclude: NEEDS_SERVERS } },
      { test: { ...common, name: 'servers', include: NEEDS_SERVERS, globalSetup: 'test/rig/global-setup.ts' } },
    ],
  },
});
