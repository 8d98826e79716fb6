import { expect, test } from 'vitest';
import { renderCutoverPage } from '../../src/reports/cutover-page.js';
import { advise, runCommand, splitAdvice } from '../../src/support/advice.js';

test('names and messages stay text in the cut-over report', () => {
  const markup = '<img src=x onerror="1">';
  const page = renderCutoverPage({
    id: 'm',
    source: markup,
    target: 't',
    finishedAt: '',
    safe: false,
    reasons: [markup],
    warnings: [markup],
    recentCycles: [],
  });
  expect(page).not.toContain('<img');
  expect(page.split('&lt;img src=x onerror=&quot;1&quot;&gt;')).toHaveLength(4);
});

test('the report gives the whole command that it advises', () => {
  const reasons = [advise`${'<b>'} differs; ${runCommand('verify', { repair: true })}.`];
  const report = { id: 'm', source: 's', target: 't', finishedAt: '', reasons, warnings: [], recentCycles: [] };
  expect(renderCutoverPage(splitAdvice(report))).toContain(
    '&lt;b&gt; differs; run <code>cqlferry verify m --repair</code>.',
  );
});
