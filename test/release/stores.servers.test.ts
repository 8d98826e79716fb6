import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, inject, test } from 'vitest';
import { killChildren } from '../rig/child.js';
import { Database } from '../rig/cql.js';
import { httpClient } from '../rig/http.js';
import { differences } from '../rig/oracle.js';
import { ID, STORE_FLAG } from './fixtures/layout.js';
import { withPlayedWatcher } from './fixtures/played-watcher.js';
import { restoreFixture } from './fixtures/restore.js';
import { pinnedReleases, readJson } from './releases.js';

const source = new Database(inject('servers').source);
const target = new Database(inject('servers').target);
afterAll(killChildren);
afterAll(() => Promise.all([source.close(), target.close()]));

async function succeed({ cqlferry }, command) {
  const { code, stdout, stderr, json } = await cqlferry(command);
  expect(code, `${command}\n${stdout}\n${stderr}`).toBe(0);
  return json();
}

async function expectExactCopy({ keyspace }) {
  expect(await differences(source, target, keyspace)).toEqual([]);
}

async function finishOperation(fixture) {
  const { operation } = fixture.recordedStatus;
  expect(await succeed(fixture, `resume ${ID}`)).toMatchObject({ operation, state: 'completed', rowsRejected: 0 });
  // Checked before any further sync, which could mend what the resume got wrong.
  await expectExactCopy(fixture);
}

async function goOnToCutover(fixture, release) {
  await finishOperation(fixture);
  await source.script(fixture.keyspace, readFileSync(join(release.folder, 'later-changes.cql'), 'utf8'));
  expect(await succeed(fixture, `cutover ${ID}`)).toMatchObject({ safe: true, verification: { equal: true } });
  await expectExactCopy(fixture);
}

async function lowerThroughputAndCutOver(fixture, release) {
  const { cosmos, recordedStatus } = fixture;
  const { tables, ruPerSecond } = recordedStatus.throughputRaised;
  const throughputs = () => tables.map((table) => cosmos.throughputOf(table));
  expect(throughputs()).toEqual([ruPerSecond, ruPerSecond, ruPerSecond]);
  await goOnToCutover(fixture, release);
  expect(throughputs()).toEqual([400, 400, 400]);
}

async function cutOverByChanges(fixture, release) {
  await source.script(fixture.keyspace, readFileSync(join(release.folder, 'later-changes.cql'), 'utf8'));
  const changed = readJson(release.folder, 'later-keys.json');
  const report = await withPlayedWatcher(fixture, changed, () => succeed(fixture, `cutover ${ID}`));
  expect(report).toMatchObject({ safe: true, proof: 'changes', verification: { equal: true, scans: [] } });
  expect(report.recentCycles[1]).toMatchObject({ changedPartitions: Object.values(changed).flat().length, scans: [] });
  await expectExactCopy(fixture);
}

async function showCutoverReport({ cli, recordedStatus }) {
  const server = await cli.serve(STORE_FLAG);
  const api = httpClient(server.url);
  const report = await api.get(`migrations/${ID}/report`);
  const page = await api.get(`migrations/${ID}/report.html`);
  server.kill();
  expect(report.body).toMatchObject({ id: ID, ...recordedStatus.cutover, safe: true, verification: { equal: true } });
  expect(page).toMatchObject({ status: 200, body: expect.stringContaining('Safe to switch') });
}

function whatFollows(name, { source: from, cutover, throughputRaised }) {
  if (name === 'watched') return { outcome: 'cuts over by what has changed', goOn: cutOverByChanges };
  if (throughputRaised) return { outcome: 'lowers the throughput and cuts over', goOn: lowerThroughputAndCutOver };
  if (cutover) return { outcome: 'shows its report', goOn: showCutoverReport };
  if (from === 'files') return { outcome: 'loads the rest of its file', goOn: finishOperation };
  return { outcome: 'goes on to an exact cut-over', goOn: goOnToCutover };
}

describe.each(pinnedReleases())('a store made by release $name', (release) => {
  for (const name of readdirSync(join(release.folder, 'fixtures'))) {
    const folder = join(release.folder, 'fixtures', name);
    const { outcome, goOn } = whatFollows(name, readJson(folder, 'status.json'));

    test.concurrent(`${name}: has the same status, and ${outcome}`, async ({ onTestFinished }) => {
      const fixture = await restoreFixture(folder, source, target, onTestFinished);
      expect(await succeed(fixture, `status ${ID}`)).toMatchObject(fixture.recordedStatus);
      await goOn(fixture, release);
    });
  }
});
