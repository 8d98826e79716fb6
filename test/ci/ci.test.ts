import { readFileSync } from 'node:fs';
import { relative } from 'node:path';
import { glob } from 'tinyglobby';
import { expect, test } from 'vitest';
import { run } from '../rig/tools.js';
import { FAULTS } from '../scenarios/stories/faults/faults.js';

const read = (path) => readFileSync(path, 'utf8');

/** Asks vitest which files this npm script runs. */
async function filesOf(script) {
  const command = JSON.parse(read('package.json')).scripts[script];
  expect(command).toMatch(/^vitest run /);
  const listing = command.replace('vitest run', 'node_modules/.bin/vitest list');
  const { stdout } = await run('sh', ['-c', `${listing} --filesOnly --json`]);
  return JSON.parse(stdout).map(({ file }) => relative('.', file));
}

test('CI runs every test file', async () => {
  const scripts = Array.from(read('.ci/run').matchAll(/^npm (?:run --silent )?(test\S*)/gm), ([, name]) => name);
  const inCi = (await Promise.all(scripts.map(filesOf))).flat();
  const all = await glob('**/*.test.{ts,js}', { ignore: ['**/node_modules', 'dist'] });
  expect(all).toContain('test/ci/ci.test.ts');
  expect(all.filter((file) => !inCi.includes(file))).toEqual([]);
});

// The stories that catch them run at the very end of CI.
test.each(FAULTS)('the fault that $name can still be put back', ({ file, right }) => {
  expect(read(file)).toContain(right);
});
