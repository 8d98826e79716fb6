import { cpSync, existsSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { beforeAll, expect, test } from 'vitest';
import { cleanEnvironment, commandLine } from '../../rig/cli.js';
import { httpClient } from '../../rig/http.js';
import { differences } from '../../rig/oracle.js';
import { keyspaceOfItems, source, target } from '../../rig/stage.js';
import { run, scratchFolder } from '../../rig/tools.js';

const QUIET = ['--prefer-offline', '--no-audit', '--no-fund'];
const repository = scratchFolder('repository');
const inFolder = (cwd) => ({
  cwd,
  env: cleanEnvironment({ npm_config_prefer_offline: 'true', npm_config_audit: 'false' }),
});

// A copy of the checkout, so that building a package cannot disturb the dist/ that other tests are running.
beforeAll(async () => {
  const { stdout } = await run('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard']);
  for (const file of stdout.split('\0').filter(existsSync)) cpSync(file, join(repository, file));
  const git = (...args) =>
    run('git', ['-c', 'user.name=test', '-c', 'user.email=test@localhost', ...args], { cwd: repository });
  for (const command of ['init --quiet', 'add --all', 'commit --quiet --no-gpg-sign --message=copy'])
    await git(...command.split(' '));
});

async function packed() {
  symlinkSync(resolve('node_modules'), join(repository, 'node_modules'));
  await run('npm', ['pack'], inFolder(repository));
  return join(
    repository,
    readdirSync(repository).find((name) => name.endsWith('.tgz')),
  );
}

const project = scratchFolder('installed');

/** Both kinds of install go into one project, so that its dependencies are fetched once. */
async function installed(from) {
  rmSync(join(project, 'node_modules/cqlferry'), { recursive: true, force: true });
  writeFileSync(join(project, 'package.json'), '{"type": "module"}');
  await run('npm', ['install', ...QUIET, from], inFolder(project));
  return project;
}

async function expectItWorks(folder) {
  const [keyspace, cli] = [
    await keyspaceOfItems(20),
    commandLine({ folder, main: join(folder, 'node_modules/.bin/cqlferry') }),
  ];
  expect((await cli(`migrate --source ${source.url} --target ${target.url} --keyspace ${keyspace}`)).code).toBe(0);
  expect(await differences(source, target, keyspace)).toEqual([]);
  const server = await cli.serve();
  for (const file of ['', '/main.js', '/style.css'])
    expect((await httpClient(server.url).get(`dashboard${file}`)).status).toBe(200);
  server.kill();
  expect(existsSync(join(folder, 'node_modules/cqlferry/LICENSE'))).toBe(true);
}

test('from a git URL, it runs a migration and serves the dashboard', { timeout: 480_000 }, async () => {
  await expectItWorks(await installed(`git+${pathToFileURL(repository)}`));
});

test('from npm pack it does too, and a typed program can start a migration', { timeout: 480_000 }, async () => {
  const folder = await installed(await packed());
  await expectItWorks(folder);

  const request = { source: source.url, target: target.url, keyspaces: [await keyspaceOfItems(7)] };
  writeFileSync(
    join(folder, 'program.ts'),
    `import { migrate, type MigrationStatus } from 'cqlferry';
    const status: MigrationStatus = await migrate(${JSON.stringify(request)}, { store: 'own' });
    // @ts-expect-error: a count is a number
    const text: string = status.rowsWritten;
    console.log(status.state, text);`,
  );
  const options = '--strict --skipLibCheck --module nodenext --target es2022 program.ts'.split(' ');
  await run(resolve('node_modules/.bin/tsc'), options, inFolder(folder));
  expect((await run(process.execPath, ['program.js'], inFolder(folder))).stdout).toBe('completed 7\n');
});

test('the deployment package holds only what runs, and its entry point registers the whole app', {
  timeout: 480_000,
}, async () => {
  const folder = scratchFolder('package');
  await run(process.execPath, ['scripts/package.js', folder], inFolder('.'));
  expect(
    readdirSync(folder)
      .filter((name) => !name.startsWith('.'))
      .sort(),
  ).toEqual(['LICENSE', 'dist', 'host.json', 'node_modules', 'package.json']);
  expect(
    ['dist/cli', 'node_modules/vitest', 'node_modules/azurite'].filter((path) => existsSync(join(folder, path))),
  ).toEqual([]);

  writeFileSync(
    join(folder, 'worker.cjs'),
    `const Module = require('node:module');
    const load = Module._load;
    const core = { setProgrammingModel() {}, registerFunction: ({ name }) => console.log(name) };
    Module._load = (name, ...rest) => (name === '@azure/functions-core' ? core : load(name, ...rest));
    import('./' + require('./package.json').main);`,
  );
  const names = (await run(process.execPath, ['worker.cjs'], inFolder(folder))).stdout.trim().split('\n');
  expect(names).toEqual(
    expect.arrayContaining(['migration', 'lane', 'extract', 'load', 'http-start', 'sync-timer', 'dashboard']),
  );
  expect(new Set(names.map((name) => name.toLowerCase())).size).toBe(names.length);
});
