import { once } from 'node:events';
import { request } from 'node:http';
import { expect, test } from 'vitest';
import { commandLine } from '../../rig/cli.js';
import { httpClient } from '../../rig/http.js';
import { app } from '../../rig/stage.js';

/** `fetch` would tidy the path and refuse some of these headers. */
async function statusOf(url, { body, ...options }) {
  const sent = request(url, options).on('error', () => undefined);
  const [response] = await once(sent.end(body), 'response');
  response.resume();
  return response.statusCode;
}

test('a web page cannot drive serve', async () => {
  const { url } = await app();
  const post = (headers, body) => statusOf(url, { method: 'POST', path: '/api/migrations/m/cancel', headers, body });
  expect(await post({})).toBe(404);
  expect(await post({ origin: url })).toBe(404);
  expect(await post({ host: 'rebound.example' })).toBe(403);
  expect(await post({ origin: 'http://127.0.0.1:1' })).toBe(403);
  expect(await post({ origin: 'null' })).toBe(403);
  expect(await post({ 'content-type': 'text/plain' }, '{}')).toBe(415);
});

test('on any address but loopback, serve demands a key before it listens', async () => {
  expect(await commandLine()('serve --host 192.0.2.1 --port 0')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('CQLFERRY_APP_KEY'),
  });
});

test('with a key, every route of the OpenAPI document needs it', async () => {
  const { url } = await app({ key: 'open-sesame' });
  const { paths } = (await httpClient(url, { 'x-functions-key': 'open-sesame' }).get('openapi.json')).body;
  const routes = Object.entries(paths).flatMap(([path, methods]) =>
    Object.keys(methods).map((method) => [method.toUpperCase(), path]),
  );
  expect(routes).toHaveLength(28);
  for (const [method, path] of routes) {
    const answer = await httpClient(url, { 'x-functions-key': 'guess' }).call(
      method,
      path.slice(1).replace('{id}', 'm'),
    );
    expect(answer.status, `${method} ${path}`).toBe(401);
  }
});

test('ids and file names cannot escape the store or the dashboard', async () => {
  const { url } = await app();
  const api = httpClient(url);
  for (const id of ['..%2F..%2Fx', 'a.b', 'a%00'])
    expect(await statusOf(url, { path: `/api/migrations/${id}` })).toBe(400);
  expect(await statusOf(url, { path: '/api/dashboard/..%2Findex.js' })).toBe(404);
  const local = await api.post('migrations', {
    target: 'target',
    tables: ['a.b'],
    import: { files: ['package.json'] },
  });
  expect(local.body.errors).toMatchObject([{ field: 'import.files' }]);
  expect(
    (await api.post('plan', { source: 'conf:spark.conf', target: 'target', keyspaces: ['a'] })).body.errors,
  ).toMatchObject([{ field: 'source' }]);
});

test('a body over 1 MB is refused, whether or not it declares its length', async () => {
  const { url } = await app();
  const body = `"${'x'.repeat(2 ** 20)}"`;
  for (const headers of [{ 'content-length': body.length }, { 'transfer-encoding': 'chunked' }]) {
    expect(await statusOf(url, { method: 'POST', path: '/api/migrations', headers, body })).toBe(413);
  }
});

test('a Key Vault reference that was not resolved is named as such', async () => {
  const { url } = await app({
    env: { CQLFERRY_CONNECTION_TARGET_PASSWORD: '@Microsoft.KeyVault(VaultName=v;SecretName=s)' },
  });
  const answer = await httpClient(url).post('plan', { source: 'source', target: 'target', keyspaces: ['a'] });
  expect(answer).toMatchObject({
    status: 400,
    body: { detail: expect.stringContaining('_PASSWORD is a Key Vault reference') },
  });
});
