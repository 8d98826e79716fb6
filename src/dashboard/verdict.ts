import type { MigrationStatus, Verification } from '../model/status-schema.js';
import { formatMoment } from '../presentation/format.js';
import { describeExpiredRows } from '../presentation/sentences.js';
import { button, html, remark } from './dom.js';

interface Verdict {
  tone: 'good' | 'warn' | 'bad' | 'plain';
  headline: string;
  reasons?: string[];
}

/** The answer to "may I switch?". Green is only for a cut-over that passed, with nothing found since. */
export function verdictBanner(status: MigrationStatus): HTMLElement {
  const { tone, headline, reasons = [] } = verdictOf(status);
  return html(
    'section',
    { class: `notice verdict ${tone}`, 'aria-label': 'Verdict' },
    html('h2', { 'aria-live': 'polite' }, headline),
    reasons.map(remark),
    status.cutover && html('p', {}, button('report', 'Download the report')),
  );
}

export function isSafe(status: MigrationStatus): boolean {
  return verdictOf(status).tone === 'good';
}

function verdictOf({ cutover, verification, source, rowsRejected, state }: MigrationStatus): Verdict {
  const isNewer = verification !== undefined && verification.finishedAt > (cutover?.finishedAt ?? '');
  if (isNewer && !(verification.equal && cutover?.safe)) return verdictOfVerification(verification);
  if (cutover) {
    const headline = `${cutover.safe ? 'Safe' : 'Not safe'} to switch, as of ${formatMoment(cutover.finishedAt)}.`;
    return {
      tone: cutover.safe ? 'good' : 'bad',
      headline,
      reasons: [...cutover.reasons, ...describeExpiredRows(cutover)],
    };
  }
  if (rowsRejected > 0) return { tone: 'bad', headline: 'Rows were rejected, so the target lacks them.' };
  if (source !== 'files') return { tone: 'plain', headline: 'Not verified yet, so not known to be safe to switch.' };
  return {
    tone: 'plain',
    headline: state === 'completed' ? 'Every row was imported.' : 'The import has not finished.',
  };
}

function verdictOfVerification({ equal, samplePercent, finishedAt }: Verification): Verdict {
  const when = formatMoment(finishedAt);
  if (!equal) return { tone: 'bad', headline: `Not safe to switch: the sides were not shown equal at ${when}.` };
  const found = samplePercent < 100 ? `A check of ${samplePercent}% found no difference` : 'Both sides were equal';
  return { tone: 'plain', headline: `${found} at ${when}. Only a cut-over shows that it is safe to switch.` };
}
