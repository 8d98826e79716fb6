import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { storeFromEnvironment } from '../../src/store/open.js';
import { hasPython, pythonPackages, run } from '../rig/tools.js';

const read = (path) => readFileSync(path, 'utf8');
const filesIn = (folder, ending) =>
  readdirSync(folder, { recursive: true })
    .filter((name) => name.endsWith(ending))
    .map((name) => `${folder}/${name}`);
const found = (text, pattern) => [...text.matchAll(pattern)].map((match) => match[1]);
const SETTINGS = found(read('infra/modules/app.bicep').split("name: 'appsettings'")[1], /^ {4}(\w+):/gm);

test.skipIf(!hasPython())('every template parses as Bicep', async () => {
  const PYTHONPATH = await pythonPackages('bicep-grammar', ['tree-sitter>=0.23,<0.26', 'tree-sitter-bicep==1.1.0']);
  const script = `import sys, tree_sitter as ts, tree_sitter_bicep as bicep
parser = ts.Parser(ts.Language(bicep.language()))
for path in sys.argv[1:]: print(path, parser.parse(open(path, 'rb').read()).root_node.has_error)`;
  const templates = filesIn('infra', '.bicep');
  const { stdout } = await run('python3', ['-c', script, ...templates], { env: { ...process.env, PYTHONPATH } });
  expect(stdout.trim().split('\n')).toEqual(templates.map((path) => `${path} False`));
});

test('each module is given exactly its parameters, and has the outputs that are used', () => {
  const main = read('infra/main.bicep');
  const modules = [...main.matchAll(/^module (\w+) '(.+?)'.*?params: \{(.*?)^ {2}\}/gms)];
  expect(modules).toHaveLength(filesIn('infra/modules', '.bicep').length);
  for (const [, name, path, params] of modules) {
    const template = read(`infra/${path}`);
    expect(found(params, /^ {4}(\w+):/gm), path).toEqual(found(template, /^param (\w+)/gm));
    expect(found(template, /^output (\w+)/gm)).toEqual(
      expect.arrayContaining(found(main, new RegExp(`${name}[!.?]+outputs\\.(\\w+)`, 'g'))),
    );
  }
  expect(Object.keys(JSON.parse(read('infra/main.parameters.json')).parameters)).toEqual(found(main, /^param (\w+)/gm));
});

test('every setting that the app reads is supplied', () => {
  const app = filesIn('src', '.ts').filter((path) => !/^src\/(cli|host)\//.test(path));
  const optional = ['CQLFERRY_LOG_LEVEL', 'AzureWebJobsStorage'];
  const needed = app.flatMap((path) => found(read(path), /\benv\.(\w+)/g)).filter((name) => !optional.includes(name));
  const connections = ['SOURCE', 'TARGET'].flatMap((name) => [
    `CQLFERRY_CONNECTION_${name}`,
    `CQLFERRY_CONNECTION_${name}_PASSWORD`,
  ]);
  expect(needed).toContain('CQLFERRY_STORE');
  // The credential finds the user-assigned identity by AZURE_CLIENT_ID.
  expect(SETTINGS).toEqual(expect.arrayContaining([...needed, ...connections, 'AZURE_CLIENT_ID']));
  expect(SETTINGS.join()).not.toMatch(/FUNCTIONS_(WORKER|EXTENSION)|WEBSITE_CONTENT/);
});

test('storage takes no shared key, passwords are Key Vault references, and local settings hold no secret', () => {
  expect(read('infra/modules/storage.bicep')).toMatch(/allowSharedKeyAccess: false\s+allowBlobPublicAccess: false/);
  expect(found(read('infra/modules/app.bicep'), /_PASSWORD: (.*)/g)).toEqual(
    Array(2).fill(expect.stringContaining("'@Microsoft.KeyVault(")),
  );
  expect(read('local.settings.json')).not.toMatch(/password|AccountKey|sig=/i);
});

test("the app's store is a container of its own account unless a setting names another", async () => {
  const options = { credential: { getToken: () => Promise.reject(new Error('not asked')) } };
  const store = await storeFromEnvironment({ AzureWebJobsStorage__accountName: 'ferry' }, options);
  expect(store.location).toBe('https://ferry.blob.core.windows.net/cqlferry');
  await expect(storeFromEnvironment({ CQLFERRY_STORE: '@Microsoft.KeyVault(x)' }, options)).rejects.toThrow(
    'Key Vault reference',
  );
});
