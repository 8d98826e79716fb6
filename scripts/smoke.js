// Tries a deployed app: CQLFERRY_APP_KEY=... node scripts/smoke.js URL KEYSPACE.TABLE [SOURCE TARGET]
// It copies that table, which should be small, into the target's keyspace cqlferry_smoke, and leaves the copy there.
import { setTimeout as sleep } from 'node:timers/promises';

const [address, table, source = 'source', target = 'target'] = process.argv.slice(2);
const key = process.env.CQLFERRY_APP_KEY;
if (!address || !table || !key) {
  console.error('Usage: CQLFERRY_APP_KEY=... node scripts/smoke.js URL KEYSPACE.TABLE [SOURCE TARGET]');
  process.exit(2);
}
const id = `smoke-${Date.now()}`;
const request = {
  id,
  source,
  target,
  tables: [table],
  shapes: { [table]: { keyspace: 'cqlferry_smoke' } },
  verify: true,
};
const DEADLINE = Date.now() + 15 * 60_000;
const urlOf = (path) => new URL(`/api/${path}`, address);

async function call(method, path, body) {
  const headers = { 'x-functions-key': key, 'content-type': 'application/json' };
  const response = await fetch(urlOf(path), { method, headers, body: JSON.stringify(body) });
  const text = await response.text();
  if (!response.ok) throw new Error(`${method} ${path} answered ${response.status}: ${text}`);
  return text && JSON.parse(text);
}

async function ended() {
  while (Date.now() < DEADLINE) {
    const status = await call('GET', `migrations/${id}`);
    if (status.exitCode === 0) return true;
    if (status.exitCode !== undefined)
      throw new Error(`exit code ${status.exitCode}: ${status.error ?? 'see its status'}`);
    await sleep(1000);
  }
  throw new Error('it did not end within 15 minutes');
}

const STEPS = {
  'the API refuses a request without the key': async () => (await fetch(urlOf('migrations'))).status === 401,
  'the dashboard is served': async () => (await fetch(urlOf('dashboard'))).ok,
  'both sides are reached, and nothing blocks the plan': async () =>
    (await call('POST', 'plan', request)).blockers.length === 0,
  'the table is copied and verified': () => call('POST', 'migrations', request).then(ended),
  'a sync cycle runs': () => call('POST', `migrations/${id}/sync`).then(ended),
  'the staged data is removed': async () => (await call('DELETE', `migrations/${id}`)) === '',
};

for (const [name, step] of Object.entries(STEPS)) {
  const outcome = await step().catch((error) => error.message);
  console.log(outcome === true ? `ok      ${name}` : `FAILED  ${name}${outcome ? `: ${outcome}` : ''}`);
  if (outcome !== true) process.exit(1);
}
