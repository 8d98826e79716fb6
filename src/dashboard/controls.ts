// The forms that act on a migration. Each keeps its shape from one drawing to the next, so that what is typed stays.

import type { MigrationStatus } from '../model/status-schema.js';
import { describeExpectedScans, describeWriteStop } from '../presentation/sentences.js';
import { actionsInError } from '../support/advice.js';
import { button, type Child, card, html, remark } from './dom.js';
import { checkbox, choice, field, numberInput, numbersByTableInput } from './inputs.js';
import { BOXES, BUTTONS, DELETE_LIMITS, FIELDS } from './page-words.js';
import { isMetered } from './progress-cards.js';
import { isSafe } from './verdict.js';

export const LIMITS = {
  maxRuPerSecond: FIELDS['max-ru-per-second'],
  maxSourceRowsPerSecond: FIELDS['max-source-rows-per-second'],
  maxSourceMegabytesPerSecond: FIELDS['max-source-megabytes-per-second'],
  maxTargetMegabytesPerSecond: FIELDS['max-target-megabytes-per-second'],
  maxRejectedRows: FIELDS['max-rejected-rows'],
  lanes: FIELDS.lanes,
  maxDeletePercent: DELETE_LIMITS.all,
} as const;

const LIMIT_HINTS: Record<string, string> = {
  lanes: 'Counts from the next run.',
  maxDeletePercent: 'Percent of a table. Default: 20.',
};

function form(label: string, ...children: Child[]): HTMLElement {
  return html('form', { 'aria-label': label }, children);
}

function row(...children: Child[]): HTMLElement {
  return html('div', { class: 'row' }, children);
}

export function runButtons(status: MigrationStatus): HTMLElement {
  const { state, stopping, cleaned, nextSyncAt, restartAt } = status;
  const isActive = status.exitCode === undefined;
  const isStopped = state === 'paused' || state === 'failed';
  return row(
    button('pause', 'Pause', (isActive && !stopping) || (nextSyncAt ?? restartAt) !== undefined),
    button('resume', 'Resume', !cleaned && (isStopped || (state === 'completed' && status.rowsRejected > 0))),
    button('cancel', 'Cancel', isActive || isStopped || nextSyncAt !== undefined),
    button('clean', BUTTONS.clean, !isActive && !cleaned),
  );
}

/** The runbook's steps after the copy, in order. */
export function stepsCard(status: MigrationStatus): Child {
  const { cleaned, operation, state, switchedAt } = status;
  const isIdle = status.exitCode !== undefined;
  if (status.source === 'files' || (operation === 'migrate' && !isIdle)) return false;
  const canCompare = isIdle && (operation !== 'migrate' || status.phase === undefined) && state !== 'planning';
  const canSync = canCompare && !cleaned;
  const step = (heading: string, text: string, ...children: Child[]): HTMLElement =>
    html('div', { class: 'step' }, html('h3', {}, heading), remark(text), children);
  const [writeStop] = describeWriteStop(status);
  const steps = [
    step(
      'Keep it current',
      'Carries over what has changed on the source.',
      checkbox('holdsDeletes', BOXES['no-deletes']),
      checkbox('full', BOXES.full),
      row(button('sync', BUTTONS.sync, canSync)),
    ),
    step(
      'Compare',
      'Verify writes nothing. Repair rewrites what differs.',
      checkbox('changed', BOXES.changed),
      checkbox('deleteExtra', BOXES['delete-extra']),
      row(button('verify', BUTTONS.verify, canCompare), button('repair', BUTTONS.repair, canCompare)),
    ),
    step(
      'Switch',
      writeStop ?? 'Says whether it is safe to switch.',
      describeExpectedScans(status).map(remark),
      checkbox('live', BOXES.live),
      // A cut-over takes over from a running cycle.
      row(button('cutover', BUTTONS.cutover, canSync || (operation === 'sync' && !cleaned))),
    ),
  ];
  const guards = row(
    field(
      FIELDS['max-delete-percent'],
      'Percent of a table, for one run. Empty for the stored limit.',
      numberInput('maxDeletePercent', { min: 0, max: 100 }),
    ),
    checkbox('sourceWins', BOXES['source-wins']),
    html('span', { hidden: !switchedAt }, checkbox('afterCutover', BOXES['after-cutover'])),
    html(
      'span',
      { hidden: !actionsInError(status).some(({ command }) => command === 'repin') },
      button('repin', BUTTONS.repin),
    ),
  );
  const stepsForm = form('Next steps', html('div', { class: 'columns' }, steps), guards);
  // A later run may have found that the sides differ.
  if (!switchedAt || !isSafe(status)) return card('Next steps', stepsForm);
  const cleaning = cleaned ? '' : ' Once it runs there, press Clean to remove the staged data.';
  return card(
    'Next steps',
    html('p', {}, `The cut-over has passed, so point the application at ${status.target}.${cleaning}`),
    html('details', {}, html('summary', {}, 'Compare or write again'), stepsForm),
  );
}

export function limitsCard(status: MigrationStatus): HTMLElement {
  const inputs = Object.entries(LIMITS).map(([name, label]) => {
    const hint = LIMIT_HINTS[name] ?? 'Empty for the default.';
    const input = numberInput(name, { min: 0, value: status.limits[name as keyof typeof LIMITS] ?? '' });
    return html('div', { hidden: name === 'maxRuPerSecond' && !isMetered(status) }, field(label, hint, input));
  });
  const apply = html('button', { type: 'submit', 'data-action': 'limit' }, BUTTONS.limit);
  const byTable = [
    field(
      DELETE_LIMITS.byTable,
      'Percent that may be deleted, as in shop.jobs=100.',
      numbersByTableInput('maxDeletePercentByTable', status.limits.maxDeletePercentByTable),
    ),
    field(
      FIELDS['row-ttl'],
      'Seconds, as in shop.visits=3600; 0 for none.',
      numbersByTableInput('rowTtls', status.rowTtls),
    ),
  ];
  const fields = [
    html('div', { class: 'columns narrow' }, inputs),
    html('div', { class: 'columns', hidden: status.source === 'files' }, byTable),
  ];
  return card('Limits', form('Limits', fields, row(apply)));
}

export function tableActions({ source, exitCode, excludedTables }: MigrationStatus, names: string[]): Child {
  const isIdle = exitCode !== undefined;
  const fields = [
    field(
      'Table',
      `Left out: ${excludedTables.join(', ') || 'none'}.`,
      choice('table', [...new Set([...names, ...excludedTables])]),
    ),
    field(
      FIELDS['collection-ttl'],
      'Optional: end them with their row, or never (none).',
      choice('collectionTtl', ['row', 'none'], false),
    ),
  ];
  const buttons = row(
    button('recopy', BUTTONS.recopy, isIdle),
    button('exclude', BUTTONS.exclude, isIdle),
    button('include', BUTTONS.include, isIdle),
  );
  return (
    source !== 'files' &&
    html(
      'details',
      {},
      html('summary', {}, 'Act on one table'),
      form('One table', html('div', { class: 'columns' }, fields), buttons),
    )
  );
}
