import { waitUntil } from './tools.js';

/** A plain client of the HTTP API, which shares nothing with the product's own. */
export function httpClient(url, headers = {}) {
  async function call(method, path, body) {
    const sent = body === undefined ? headers : { 'content-type': 'application/json', ...headers };
    const response = await fetch(`${url}/api/${path}`, { method, headers: sent, body: JSON.stringify(body) });
    const text = await response.text();
    const isJson = response.headers.get('content-type')?.includes('json');
    return { status: response.status, headers: response.headers, body: isJson ? JSON.parse(text) : text };
  }
  const until = (id, isReached) =>
    waitUntil(
      async () => {
        const { body } = await call('GET', `migrations/${id}`);
        return isReached(body) && body;
      },
      `the status of ${id}`,
      200_000,
      150,
    );
  return {
    call,
    until,
    get: (path) => call('GET', path),
    post: (path, body) => call('POST', path, body),
    ended: (id) => until(id, (status) => status.exitCode !== undefined),
  };
}
