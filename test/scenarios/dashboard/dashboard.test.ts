import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { CHROMIUM, openBrowser } from '../../rig/browser.js';
import { httpClient } from '../../rig/http.js';
import { carries, faults } from '../../rig/proxy/fault-proxy.js';
import { app, keyspaceOfItems, keyspaceWith, proxyTo, simulator, source, target } from '../../rig/stage.js';

const MARKUP = '<img src=x onerror=alert(1)>';

describe.skipIf(!CHROMIUM)('the dashboard in Chromium', () => {
  let browser;
  beforeAll(async () => {
    browser = await openBrowser();
  });
  afterAll(() => browser?.close());

  /** The test fails on a script error, and on a request to any other host. */
  async function open(url, options) {
    const page = await browser.newPage(options);
    const mishaps = [];
    page.setDefaultTimeout(120_000);
    page.on('pageerror', (error) => mishaps.push(error.message));
    page.on('request', (request) => request.url().startsWith(new URL(url).origin) || mishaps.push(request.url()));
    onTestFinished(() => page.close().then(() => expect(mishaps).toEqual([])));
    await page.goto(url);
    return page;
  }

  test('by keyboard: sign in, plan, start, pause, resume, verify and sync', async () => {
    const [keyspace, cosmos] = [await keyspaceOfItems(3000), await simulator({ ruPerSecond: 400 })];
    const page = await open((await app({ key: 'open-sesame', env: { CQLFERRY_CONNECTION_TARGET: cosmos.url } })).url);
    const press = async (name) => {
      await page.getByRole('button', { name, exact: true, disabled: false }).waitFor();
      await page.getByRole('button', { name, exact: true }).press('Enter');
    };
    const see = (text) => page.getByText(text).first().waitFor();

    await page.getByLabel('Function key').fill('open-sesame');
    await page.keyboard.press('Enter');
    await page.getByRole('link', { name: 'Plan the first one' }).press('Enter');
    await page.getByLabel('Keyspaces').fill(keyspace);
    await page.keyboard.press('Enter');
    await see('Nothing blocks this migration');
    expect(cosmos.ddl).toEqual([]);

    await press('Start');
    await page.getByRole('img', { name: /ranges done, [1-9]\d* running/ }).waitFor();
    await page.getByRole('img', { name: /^Request units a second: latest/ }).waitFor();
    await press('Pause');
    await see(/^paused$/);
    expect(await page.evaluate('document.activeElement.textContent')).toBe('Pause');
    cosmos.setThroughput(`${keyspace}.items`, 200_000);
    await press('Resume');
    await see(/^completed$/);

    await source.script(keyspace, 'DELETE FROM items WHERE id = 1;');
    await press('Verify');
    await see('found differences');
    await see('id = 1');
    await press('Sync');
    await page.getByRole('region', { name: 'Sync cycles' }).waitFor();
    expect(await target.count(`${keyspace}.items`)).toBe(2999);
  });

  test('keys and errors stay text, and a narrow dark screen needs no sideways scrolling', async () => {
    const keyspace = await keyspaceWith(
      `CREATE TABLE t (k text PRIMARY KEY);\nINSERT INTO t (k) VALUES ('${MARKUP}');`,
    );
    const proxy = await proxyTo(target, (call) => carries(call, 'onerror') && faults.refuse(`<b>No</b> ${MARKUP}`));
    const { url } = await app({ env: { CQLFERRY_CONNECTION_TARGET: proxy.url } });
    await httpClient(url).post('migrations', { id: 'm', source: 'source', target: 'target', keyspaces: [keyspace] });
    const page = await open(`${url}/api/dashboard#/migrations/m`, {
      viewport: { width: 360, height: 700 },
      colorScheme: 'dark',
    });
    await page.getByText(`<b>No</b> ${MARKUP}`).waitFor();
    expect(await page.locator('main img, main b').count()).toBe(0);
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBeLessThanOrEqual(360);
    expect(await page.evaluate('getComputedStyle(document.documentElement).backgroundColor')).toBe('rgb(15, 20, 27)');
  });

  test('cancel asks first', async () => {
    const [keyspace, cosmos] = [await keyspaceOfItems(3000), await simulator({ ruPerSecond: 400 })];
    const { url } = await app({ env: { CQLFERRY_CONNECTION_TARGET: cosmos.url } });
    const api = httpClient(url);
    await api.post('migrations', {
      id: 'm',
      source: 'source',
      target: 'target',
      keyspaces: [keyspace],
      maxRuPerSecond: 50,
    });
    const page = await open(url);
    await page.getByRole('link', { name: 'm', exact: true }).click();
    page.once('dialog', (dialog) => dialog.dismiss());
    await page.getByRole('button', { name: 'Cancel' }).click();
    expect((await api.get('migrations/m')).body.stopping).toBeUndefined();
    page.once('dialog', (dialog) => dialog.accept());
    await page.getByRole('button', { name: 'Cancel' }).click();
    expect((await api.ended('m')).state).toBe('cancelled');
  });
});
