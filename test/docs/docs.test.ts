import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { buildProgram } from '../../src/cli/program.js';
import { ROUTES } from '../../src/functions/http/routes.js';
import { run } from '../rig/tools.js';

const read = (path) => readFileSync(path, 'utf8');
const PAGES = [
  'README.md',
  'CONTRIBUTING.md',
  'bench/README.md',
  ...readdirSync('docs')
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

test('the settings page is the one that the schemas give', async () => {
  expect(read('docs/settings.md')).toBe((await run(process.execPath, ['scripts/settings-page.js'])).stdout);
});

test('every link leads to a file, and the README lists every page', () => {
  const links = PAGES.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:|#)([^)#]+)/g)].map(([, link]) => join(dirname(page), link)),
  );
  expect(links.filter((path) => !existsSync(path))).toEqual([]);
  expect(PAGES.slice(1).filter((page) => !read('README.md').includes(`(${page})`))).toEqual([]);
});

test('every link to a section leads to a heading', () => {
  const anchorOf = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-');
  const anchorsIn = (page) => [...read(page).matchAll(/^#+ (.*)$/gm)].map(([, heading]) => anchorOf(heading));
  const links = PAGES.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)#]*)#([^)]+)\)/g)].map(([, file, anchor]) => ({
      page: file ? join(dirname(page), file) : page,
      anchor,
    })),
  );
  expect(links.length).toBeGreaterThan(30);
  expect(links.filter(({ page, anchor }) => !anchorsIn(page).includes(anchor))).toEqual([]);
});

test('every command that the docs show has the flags that they give it', () => {
  const { commands } = buildProgram(() => undefined);
  const shown = PAGES.flatMap((page) => [
    ...read(page)
      .replaceAll('\\\n', ' ')
      .matchAll(/cqlferry (\w+) ([^`\n#]*)/g),
  ]);
  const unknown = shown.flatMap(([, name, rest]) => {
    const flags = commands.find((command) => command.name() === name)?.options.map(({ long }) => long);
    return flags ? (rest.match(/--[a-z-]+/g) ?? []).filter((flag) => ![...flags, '--help'].includes(flag)) : [];
  });
  expect(shown.length).toBeGreaterThan(30);
  expect(unknown).toEqual([]);
});

test('the API page has every route', () => {
  expect(ROUTES.filter(({ method, path }) => !read('docs/http-api.md').includes(`\`${method} /api/${path}\``))).toEqual(
    [],
  );
});
