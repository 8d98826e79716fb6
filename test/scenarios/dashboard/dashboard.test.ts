import axe from 'axe-core';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { connectWatcherToApp } from '../../../src/client/app-client.js';
import { CHROMIUM, openBrowser } from '../../rig/browser.js';
import { httpClient } from '../../rig/http.js';
import { differences } from '../../rig/oracle.js';
import { carries, faults } from '../../rig/proxy/fault-proxy.js';
import { app, keyspaceOfItems, keyspaceWith, proxyTo, simulator, source, target } from '../../rig/stage.js';
import { watch } from '../../rig/watching/watchers.js';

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

  /** Works a page with keys alone. `questions` has each one that it asked. */
  function atKeyboard(page) {
    const questions = [];
    let answer = 'accept';
    page.on('dialog', (dialog) => {
      questions.push(dialog.message());
      return dialog[answer]();
    });
    const tabTo = async (control) => {
      await control.waitFor();
      for (let tabs = 0; !(await control.evaluate((each) => each === each.ownerDocument.activeElement)); tabs++) {
        if (tabs > 100) throw new Error(`The keyboard does not reach ${control}`);
        await page.keyboard.press('Tab');
      }
    };
    const press = async (name, given = 'accept') => {
      await tabTo(page.getByRole('button', { name, exact: true, disabled: false }));
      answer = given;
      await page.keyboard.press('Enter');
    };
    const type = async (label, text) => {
      await tabTo(label.waitFor ? label : page.getByLabel(label));
      await page.keyboard.type(text);
    };
    return { questions, press, type, see: (text) => page.getByText(text).first().waitFor() };
  }

  async function expectAccessible(page) {
    await page.evaluate(axe.source);
    for (const colorScheme of ['dark', 'light']) {
      await page.emulateMedia({ colorScheme });
      const { violations } = await page.evaluate('axe.run()');
      expect(violations.map(({ id, nodes }) => `${id}: ${nodes[0].html} ${nodes[0].failureSummary}`)).toEqual([]);
    }
  }

  /** How many elements are shown in the colour of good news. */
  function countGreen(page) {
    return page.evaluate(() => {
      const toneOf = (element, name) => getComputedStyle(element).getPropertyValue(name);
      return [...document.querySelectorAll('main *')].filter(
        (each) => toneOf(each, '--tone') === toneOf(each, '--good'),
      ).length;
    });
  }

  test('the whole runbook by keyboard, from the check to the cleaning', async () => {
    const [keyspace, cosmos] = [await keyspaceOfItems(3000), await simulator({ ruPerSecond: 50_000 })];
    const env = { CQLFERRY_CONNECTION_OLD: source.url, CQLFERRY_CONNECTION_NEW: cosmos.url };
    const { url } = await app({ key: 'open-sesame', env });
    const page = await open(url);
    const { questions, press, type, see } = atKeyboard(page);
    const verdict = page.getByRole('region', { name: 'Verdict' });

    await type('Function key', 'open-sesame\n');
    await page.getByRole('link', { name: 'Plan the first one' }).press('Enter');
    await type('Keyspaces', keyspace);
    expect(await page.locator('select').evaluateAll((all) => all.map(({ value }) => value))).toEqual(['', '']);
    await type(/^Source/, 'old');
    await type(/^Target/, 'new');
    await type(/^Id/, 'm');
    await type('Request unit cap', '300\n');
    await see('Nothing blocks this migration');
    expect(cosmos.ddl).toEqual([]);
    await press('Check');
    await see('Everything works or has a fallback');
    await expectAccessible(page);

    await press('Start', 'dismiss');
    await expect.poll(() => questions.at(-1), { timeout: 60_000 }).toMatch(/^Copy from old to new\?.*writing to/s);
    expect(await target.tablesOf(keyspace)).toEqual([]);
    await press('Start');
    await page.getByRole('img', { name: /ranges done, [1-9]\d* running/ }).waitFor();
    await page.getByRole('img', { name: /^Request units a second: latest/ }).waitFor();
    await press('Pause');
    await see(/^paused$/);
    expect(await page.evaluate('document.activeElement.textContent')).toBe('Pause');
    await type(page.getByRole('spinbutton', { name: /^Request units a second/ }), '90000\n');
    await press('Resume');
    await see(/^completed$/);

    onTestFinished((await watch(source.server, connectWatcherToApp(url, 'open-sesame'), 'm')).stop);
    await source.script(keyspace, 'DELETE FROM items WHERE id = 1;');
    await press('Sync');
    await page.getByRole('region', { name: 'Sync cycles' }).waitFor();
    await target.script(keyspace, 'INSERT INTO items (id) VALUES (9000);');
    await press('Verify');
    await see('found differences');
    await see('id = 9000');
    await press('Cut over');
    await verdict.getByText('press Repair with “Delete extra rows” ticked').waitFor();
    expect(await countGreen(page)).toBe(0);
    expect(await page.locator('main').innerText()).toMatch(/^(?!.* --[a-z]).*Expected write stop.*reporting/s);
    await expectAccessible(page);

    await type('Delete extra rows', ' ');
    await press('Repair');
    await verdict.getByText('Both sides were equal').waitFor();
    await press('Cut over');
    await verdict.getByText(/^Safe to switch/).waitFor();
    expect(await countGreen(page)).toBeGreaterThan(0);
    const download = page.waitForEvent('download');
    await press('Download the report');
    expect((await download).suggestedFilename()).toBe('cutover-m.html');
    await press('Clean');
    await see('The staged data has been removed');

    const asked = [
      'Check new',
      'Copy',
      'Copy',
      'Resume',
      'Sync',
      'Cut over',
      'Repair new from old',
      'Cut over',
      'Delete',
    ];
    expect(questions).toEqual(asked.map((words) => expect.stringMatching(`^${words}`)));
    expect(questions.slice(1).filter((question) => !/from old/.test(question))).toEqual([]);
    expect(await differences(source, target, keyspace)).toEqual([]);
    await page.getByRole('link', { name: 'Migrations' }).press('Enter');
    await see('cutover completed');
    await expectAccessible(page);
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

  async function appAfterCutover() {
    const [keyspace, { url }] = [await keyspaceOfItems(3), await app()];
    const api = httpClient(url);
    await api.post('migrations', { id: 'm', source: 'source', target: 'target', keyspaces: [keyspace] });
    await api.ended('m');
    await api.post('migrations/m/cutover', {});
    await api.ended('m');
    return { keyspace, url, api };
  }

  test('after a cut-over into Cassandra, the next step is the switch, and nothing speaks of request units', async () => {
    const { url } = await appAfterCutover();
    const page = await open(`${url}/api/dashboard#/migrations/m`);
    await page.getByText('point the application at target. Once it runs there, press Clean').waitFor();
    expect(await page.getByRole('button', { name: /^(Sync|Cut over)$/ }).count()).toBe(0);
    expect(await page.locator('main').innerText()).not.toMatch(/request unit|\bRU\b|throttle/i);
    await expectAccessible(page);
    await page.getByText('Compare or write again').click();
    await page.getByRole('button', { name: 'Verify' }).waitFor();
  });

  test('settings for single tables are set and taken back, and the source wins only once that is confirmed', async () => {
    const [keyspace, { url }] = [await keyspaceOfItems(3), await app()];
    const [api, items] = [httpClient(url), `${keyspace}.items`];
    const request = { id: 'm', source: 'source', target: 'target', keyspaces: [keyspace] };
    await api.post('migrations', { ...request, maxDeletePercentByTable: { [items]: 100 } });
    await api.ended('m');
    const page = await open(`${url}/api/dashboard#/migrations/m`);
    const { press, questions } = atKeyboard(page);
    expect(await page.getByLabel('Single tables’ limits').inputValue()).toBe(`${items}=100`);
    await page.getByLabel('Single tables’ limits').fill('');
    await page.getByLabel('Delete limit').fill('30');
    await page.getByLabel('TTL of rows with no cell').fill(`${items}=90`);
    const answered = page.waitForResponse((response) => response.request().method() === 'PATCH');
    await press('Apply limits');
    const { limits, rowTtls } = await (await answered).json();
    expect({ limits, rowTtls }).toEqual({ limits: { maxDeletePercent: 30 }, rowTtls: { [items]: 90 } });

    await page.getByLabel('The source wins').check();
    await press('Repair', 'dismiss');
    await expect.poll(() => questions.join()).toContain('even if that is newer');
  });

  test('advice that was stored, and advice in a refusal, name the controls', async () => {
    const { keyspace, url, api } = await appAfterCutover();
    await target.script(keyspace, 'DROP TABLE items;');
    await api.post('migrations/m/sync', { afterCutover: true });
    expect((await api.ended('m')).error).toContain(`cqlferry exclude m --table ${keyspace}.items`);
    const page = await open(`${url}/api/dashboard#/migrations/m`);
    await page.getByText(`choose ${keyspace}.items under Tables and press Leave out`).waitFor();
    page.once('dialog', (dialog) => dialog.accept());
    await page.getByText('Compare or write again').click();
    await page.getByRole('button', { name: 'Sync' }).click();
    await page.getByRole('alert').getByText('tick “Write after the cut-over”').waitFor();
    expect(await page.locator('body').innerText()).not.toMatch(/ --[a-z]/);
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
