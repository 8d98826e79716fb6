import { expect, test } from 'vitest';
import { differences } from '../../rig/oracle.js';
import { oldSource, target } from '../../rig/stage.js';
import { expectToGoOn, moveLive, moveWithWritesStopped, runningApplication } from './moving.js';

test.for([
  ['with its writes stopped', moveWithWritesStopped],
  ['live', moveLive],
])('JanusGraph moves from 3.11 %s, reads the same graph, and goes on writing', async ([, move]) => {
  const application = await runningApplication('JanusGraphClient', { source: oldSource, target });

  const lastRead = await move(application);
  expect(lastRead.join()).toContain('-knows->');
  expect(await differences(oldSource, target, application.keyspace)).toEqual([]);
  await expectToGoOn(application, lastRead);
});
