// `npm run pin-release -- CHECKOUT NAME` records a built checkout in test/release/NAME. See docs/releases.md.
import { deepStrictEqual } from 'node:assert';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { ID } from '../../test/release/fixtures/layout.js';
import { RELEASES_FOLDER, readJson } from '../../test/release/releases.js';
import { readCommandResults } from '../../test/release/surface/command-results.js';
import { readSurface } from '../../test/release/surface/surface.js';
import { startCassandra } from '../../test/rig/cassandra.js';
import { Database } from '../../test/rig/cql.js';
import { scratchFolder } from '../../test/rig/tools.js';
import { MOMENTS } from './moments.js';
import { saveFixture } from './save-fixture.js';
import { openScene } from './scene.js';
import { LATER_CHANGES, LATER_KEYS } from './shop.js';

async function openServers() {
  const keptUp = process.env.CQLFERRY_TEST_RIG;
  if (keptUp) return { ...readJson(keptUp), stop: () => undefined };
  const [source, target] = await Promise.all([startCassandra(), startCassandra()]);
  return { source, target, stop: () => Promise.all([source.stop(), target.stop()]) };
}

async function makeFixture(folder, { make, reached, ...setting }, checkout, databases) {
  const scene = await openScene(checkout, databases, setting);
  try {
    await make(scene);
    const status = await scene.run(`status ${ID}`);
    deepStrictEqual(Object.fromEntries(Object.keys(reached).map((field) => [field, status[field]])), reached);
    await saveFixture(folder, scene, status);
  } finally {
    await scene.close();
  }
}

async function pinRelease(folder, checkout, databases) {
  const writeJson = (name, content) => writeFileSync(join(folder, name), `${JSON.stringify(content, null, 2)}\n`);
  rmSync(join(folder, 'fixtures'), { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });

  for (const [name, moment] of Object.entries(MOMENTS)) {
    console.log(`Making ${name}`);
    await makeFixture(join(folder, 'fixtures', name), moment, checkout, databases);
  }
  writeFileSync(join(folder, 'later-changes.cql'), LATER_CHANGES);
  writeJson('later-keys.json', LATER_KEYS);

  console.log('Recording the surface');
  const surface = await readSurface(checkout);
  const results = await readCommandResults(checkout, databases);
  writeJson('command-results.json', withoutOptionalStatusFields(results, surface));
  writeJson('surface.json', surface);
}

/** Whether a status has these, such as a rate, can depend on timing. The surface holds them already. */
function withoutOptionalStatusFields(results, { offers }) {
  const isOptional = (field) => {
    const line = `GET /migrations/{id} 200 body.${field}`;
    return offers.includes(line) && !offers.includes(`${line} is always there`);
  };
  return results.filter((line) => !isOptional(/ prints (\w+)$/.exec(line)?.[1]));
}

const [checkout, name] = process.argv.slice(2);
if (!checkout || !/^\w[\w.-]*$/.test(name ?? '')) {
  throw new Error('Give a built checkout and a name for the release: npm run pin-release -- ../release 48ad844');
}
process.env.CQLFERRY_TEST_SCRATCH = scratchFolder('pin');
const servers = await openServers();
const databases = { source: new Database(servers.source), target: new Database(servers.target) };
try {
  await pinRelease(join(RELEASES_FOLDER, name), resolve(checkout), databases);
} finally {
  await Promise.all([databases.source.close(), databases.target.close()]);
  await servers.stop();
  rmSync(process.env.CQLFERRY_TEST_SCRATCH, { recursive: true, force: true });
}
