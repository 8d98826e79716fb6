import { defineConfig } from 'vitest/config';
import { FAULTS } from './test/scenarios/stories/faults/faults.js';
import { putBack } from './test/scenarios/stories/faults/put-back.js';

// `npm test` runs the projects unit, heavy and servers, and `npm run test:rest` all the others. CI runs both.
const NEEDS_SERVERS = ['test/scenarios/**/*.test.ts', 'test/**/*.servers.test.ts'];
// These start servers of further versions.
const NEEDS_VERSIONS = ['test/versions/**/*.test.ts'];
const NEEDS_FAULT = ['test/scenarios/stories/faults/caught.test.ts'];
// These would take `npm test` past a quarter of an hour.
const SLOW = [
  'test/scenarios/{applications,cluster,dashboard,faults,installing,growth,lab,workers}/*.test.ts',
  'test/scenarios/*/{large-partition,guarded-node,secure-node}.test.ts',
  'test/scenarios/watching/{gaps,cross-check}.test.ts',
  'test/scenarios/watching/{via,waiting}.test.ts',
  'test/scenarios/*/{random,random-changes,round-trip,copy-from}.test.ts',
  'test/scenarios/first-hour/runbook.test.ts',
  'test/scenarios/stories/{stories,busy}.test.ts',
  'test/scenarios/unattended/mishaps.test.ts',
  'test/bench/*.servers.test.ts',
];
// These need no server, and would take `npm run test:unit` past a minute.
const HEAVY = ['test/functions/orchestrators.test.ts', 'test/release/surface.test.ts', 'test/lanes/scale-out.test.ts'];
const common = { testTimeout: 240_000, hookTimeout: 240_000 };
// Vitest's own --maxConcurrency does not reach a project.
const maxConcurrency = Number(process.env.CQLFERRY_TEST_AT_ONCE ?? 5);
const withServers = { ...common, maxConcurrency, globalSetup: 'test/rig/global-setup.ts' };

export default defineConfig({
  test: {
    maxWorkers: 3,
    reporters: ['default', './test/rig/summary-reporter.ts'],
    projects: [
      {
        test: {
          ...common,
          name: 'unit',
          include: ['test/**/*.test.ts'],
          exclude: [...NEEDS_SERVERS, ...NEEDS_VERSIONS, ...HEAVY],
        },
      },
      { test: { ...common, name: 'heavy', include: HEAVY } },
      {
        test: {
          ...withServers,
          name: 'servers',
          include: NEEDS_SERVERS,
          exclude: [...NEEDS_VERSIONS, ...NEEDS_FAULT, ...SLOW],
        },
      },
      { test: { ...withServers, name: 'slow', include: SLOW } },
      { test: { ...withServers, name: 'versions', include: NEEDS_VERSIONS } },
      ...FAULTS.map((fault, position) => ({
        plugins: [putBack(fault)],
        test: {
          ...withServers,
          name: `with-fault-${position + 1}`,
          include: NEEDS_FAULT,
          provide: { fault: position },
        },
      })),
    ],
  },
});
