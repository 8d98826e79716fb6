import { expect, test } from 'vitest';
import { pageWords } from '../../src/dashboard/page-words.js';
import {
  ADVISED_OPTIONS,
  advise,
  command,
  commandLine,
  option,
  pass,
  reword,
  runCommand,
  splitAdvice,
} from '../../src/support/advice.js';

const onThePage = (error) => reword(splitAdvice({ error }), pageWords).error;

test('no action that advice can hold reaches the page as a flag or a command', () => {
  const actions = Object.entries(ADVISED_OPTIONS).flatMap(([name, options]) => [
    ...[runCommand(name), runCommand(name, {}, 'm'), command(name), commandLine(name, 'm')],
    ...options.flatMap((key) =>
      [true, false, 5].flatMap((value) => [
        ...[
          runCommand(name, { [key]: value }),
          command(name, { [key]: value }),
          commandLine(name, 'm', { [key]: value }),
        ],
        ...[pass(name, key, value), option(name, key, value)],
      ]),
    ),
  ]);
  expect(actions.map(pageWords).filter((words) => /--|cqlferry|\brun\b|undefined/.test(words))).toEqual([]);
});

test('advice names the controls', () => {
  const repair = runCommand('verify', { repair: true, 'delete-extra': true });
  expect(onThePage(advise`k.t differs in 1 rows; make sure that nothing writes to it, and ${repair}.`)).toMatch(
    /and press Repair with “Delete extra rows” ticked\.$/,
  );
  expect(onThePage(advise`To leave it out: ${commandLine('exclude', 'm', { table: 'k.t' })}.`)).toBe(
    'To leave it out: choose k.t under Tables and press Leave out.',
  );
  expect(onThePage(advise`${pass('migrate', 'final-throughput', 1000)} or more`)).toBe(
    'set “Final throughput” to 1000 or more',
  );
  expect(onThePage(advise`${pass('migrate', 'collection-ttl', 'k.t=row')}`)).toBe(
    'put {"shapes":{"k.t":{"collectionTtl":"row"}}} in “Further settings”',
  );
  expect(onThePage(advise`${runCommand('cutover', { live: false })}`)).toBe(
    'press Cut over without “The application writes to both sides”',
  );
});

test('a cure for which the form has no field is given as further settings', () => {
  expect(onThePage(advise`${pass('migrate', 'exclude-column', 'k.t.c')}`)).toBe(
    'put {"shapes":{"k.t":{"excludeColumns":["c"]}}} in “Further settings”',
  );
  expect(onThePage(advise`${pass('migrate', 'rename', 'k=k_copy')}`)).toBe(
    'put {"renameKeyspaces":{"k":"k_copy"}} in “Further settings”',
  );
  expect(onThePage(advise`${runCommand('limit', { 'max-delete-percent': 'k.t=100' })}`)).toBe(
    'press Apply limits with “Single tables’ limits” at k.t=100',
  );
});

test("a server's words, and a message of an earlier release, are shown as they are", () => {
  const said = 'run sync, or pass --no-writetime';
  expect(onThePage(said)).toBe(said);
  expect(onThePage(advise`It said: ${said}; ${runCommand('sync')} again.`)).toBe(`It said: ${said}; press Sync again.`);
});
