import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { buildProgram } from '../../src/cli/program.js';
import { explainFailure } from '../../src/control/engine/failures.js';
import { Document, FIRST_FORMAT_WITH_ADVICE } from '../../src/store/document.js';
import { FolderStore } from '../../src/store/folder-store.js';
import { ADVISED_OPTIONS, advise, distinct, joinMessages, pass, runCommand } from '../../src/support/advice.js';
import { UsageError } from '../../src/support/errors.js';
import { scratchFolder } from '../rig/tools.js';

const COMMANDS = buildProgram(() => undefined).commands;
const flagsOf = (name) => COMMANDS.find((each) => each.name() === name).options.map(({ long }) => long);
const SYNC_AGAIN = advise`It failed; ${runCommand('sync')} again.`;

// The dashboard has no controls for these commands, so what only they can cause is said with their flags.
const ONLY_AT_THE_COMMAND_LINE = {
  'formats/': ['import', 'export'],
  'operations/one-table/': ['export'],
  'watching/': ['watch'],
  'embedding/server.ts': ['serve'],
  'client/': ['status'],
};

/** The lines of code below the command line, without the file that spells actions out and the one with V8's flag. */
function engineLines() {
  const files = readdirSync('src', { recursive: true }).filter(
    (file) =>
      file.endsWith('.ts') && !file.startsWith('cli/') && !['support/advice.ts', 'support/v8-tuning.ts'].includes(file),
  );
  return files.flatMap((file) =>
    readFileSync(`src/${file}`, 'utf8')
      .split('\n')
      .filter((line) => !/^\s*(\/\/|\/?\*)/.test(line))
      .map((line) => ({ file, line })),
  );
}

test('advice can name only an option that its command has', () => {
  for (const [name, options] of Object.entries(ADVISED_OPTIONS))
    expect(flagsOf(name)).toEqual(expect.arrayContaining(options.map((option) => `--${option}`)));
});

test('no message of the engine spells out a command that the dashboard has a button for', () => {
  const names = Object.keys(ADVISED_OPTIONS)
    .filter((name) => name !== 'import')
    .join('|');
  const spelled = new RegExp(`\\b(run|cqlferry) (${names})\\b|the (${names}) command`);
  expect(engineLines().filter(({ line }) => spelled.test(line))).toEqual([]);
});

test('no message of the engine spells out a flag, unless only a command with that flag can cause it', () => {
  const strays = engineLines().flatMap(({ file, line }) => {
    const [, names = []] = Object.entries(ONLY_AT_THE_COMMAND_LINE).find(([place]) => file.startsWith(place)) ?? [];
    // These are for a node's shell.
    if (line.includes("'ls -")) return [];
    const flags = line.match(/(?<=[ '"`(])--(?!this\.)[a-z][a-z-]+/g) ?? [];
    return flags.filter((flag) => !names.flatMap(flagsOf).includes(flag)).map((flag) => `${file}: ${flag}`);
  });
  expect(strays).toEqual([]);
});

test('advice is stored beside its text, so a release that knows none reads and changes the document', async () => {
  const store = new FolderStore(scratchFolder('store'));
  const [current, earlier] = [new Document(store, 'd.json', FIRST_FORMAT_WITH_ADVICE), new Document(store, 'd.json')];
  const content = { error: SYNC_AGAIN, cycles: [{ problems: ['plain', SYNC_AGAIN] }], key: SYNC_AGAIN.text };
  await current.write(content);
  expect(await current.read()).toEqual(content);
  expect(await earlier.read()).toMatchObject({
    error: 'It failed; run sync again.',
    cycles: [{ problems: ['plain', 'It failed; run sync again.'] }],
  });

  await earlier.update((stored) => ({ ...stored, error: 'Another.', cycles: [] }));
  expect(await current.read()).toEqual({ error: 'Another.', cycles: [], key: SYNC_AGAIN.text });
});

test('the same sentence is kept once, also beside a plain copy of it', () => {
  expect(distinct([SYNC_AGAIN.text, 'other', structuredClone(SYNC_AGAIN)])).toEqual([SYNC_AGAIN, 'other']);
});

test('a failure is cut to one short line, and never inside an action', () => {
  const blockers = joinMessages(Array(200).fill(advise`No; ${pass('migrate', 'no-writetime')}.`));
  const { text, parts } = explainFailure(new UsageError(blockers));
  expect(text.length).toBeLessThan(2050);
  expect(parts.filter((part) => typeof part === 'string').join('')).not.toContain('-');
  expect(explainFailure(new UsageError(advise`${'one\ntwo'} ${runCommand('sync')}`))).toBe('one');
});
