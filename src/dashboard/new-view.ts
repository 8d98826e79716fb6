import type { CheckReport } from '../model/check.js';
import type { Forecast, MigrationStatus, Preview } from '../model/status-schema.js';
import { describeCost, describePreview } from '../presentation/sentences.js';
import { forecastTable, trialsTable } from '../presentation/tables.js';
import { ask } from './api.js';
import { button, type Child, card, html, notice, remark, table, type View } from './dom.js';
import { checkbox, choice, Filled, field, numberInput, textInput } from './inputs.js';
import { BOXES, BUTTONS, FIELDS } from './page-words.js';

export function newView(): View {
  let connections: string[] | undefined;
  let forecast: Forecast | undefined;
  let checked: CheckReport | undefined;

  async function check(form: HTMLFormElement): Promise<void> {
    const target = new Filled(form).text('target');
    if (!target) throw new Error('Choose a target to check.');
    const question = `Check ${target}? This writes to ${target}: it creates a scratch keyspace there, and drops it again. On Cosmos DB that is billed.`;
    if (confirm(question)) checked = await ask<CheckReport>('check', 'POST', { target });
  }

  return {
    title: 'New migration',
    isLive: false,
    async draw() {
      connections ??= (await ask<{ connections: string[] }>('connections')).connections;
      const heading = html('h1', {}, 'New migration');
      if (connections.length > 0)
        return [heading, formOf(connections), forecast && forecastCard(forecast), checked && checkCard(checked)];
      return [
        heading,
        notice('warn', 'There is no named connection yet. Add a CQLFERRY_CONNECTION_<NAME> setting for each side.'),
      ];
    },
    async act(action, form) {
      if (action === 'check') return check(form!);
      if (!form?.reportValidity()) return;
      const request = requestOf(new Filled(form));
      if (action !== 'plan') return start(request);
      // An earlier plan must not stand beside this one's error.
      forecast = undefined;
      forecast = await ask<Forecast>('plan', 'POST', request);
    },
  };
}

async function start(request: { source?: string; target?: string }): Promise<void> {
  const preview = await ask<Preview>('preview', 'POST', request);
  const question = [
    `Copy from ${request.source} to ${request.target}?`,
    preview.isNew ? describePreview(preview) : `The migration ${preview.id} exists. It goes on if it has work left.`,
    ...preview.warnings,
  ];
  if (!confirm(question.join('\n\n'))) return;
  location.hash = `#/migrations/${(await ask<MigrationStatus>('migrations', 'POST', request)).id}`;
}

function formOf(connections: string[]): HTMLElement {
  const requestUnits = { min: 400, step: 100 };
  const fields = [
    field('Source', 'It is only read.', choice('source', connections)),
    field('Target', 'It is written to.', choice('target', connections)),
    field('Keyspaces', 'Separate several with commas.', textInput('keyspaces', { required: true })),
    field('Tables', 'Optional: only these.', textInput('tables')),
    field('Id', 'Optional: made from the settings otherwise.', textInput('id')),
    field('Sync every', 'Optional: such as 15m.', textInput('syncEvery')),
    field(FIELDS.throughput, 'Optional: RU/s for each Cosmos DB table.', numberInput('throughput', requestUnits)),
    field(FIELDS['final-throughput'], 'Optional: RU/s afterwards.', numberInput('finalThroughput', requestUnits)),
    field(
      'Request unit cap',
      'Optional: leaves room for a live application.',
      numberInput('maxRuPerSecond', { min: 10 }),
    ),
  ];
  const further = [
    field(FIELDS['exclude-table'], 'Separate several with commas.', textInput('excludeTables')),
    field(
      FIELDS.replication,
      'By data centre, such as dc1:3.',
      textInput('replication', { pattern: '(\\s*[^:,]+:\\d+\\s*,?)*' }),
    ),
    field(
      FIELDS.config,
      'Any other setting, as JSON.',
      html('textarea', { name: 'further', rows: 3, spellcheck: 'false' }),
    ),
    checkbox('noWritetime', BOXES['no-writetime']),
    checkbox('noCounters', BOXES['no-counters']),
  ];
  // Enter presses the first submit button, which must be the one that changes nothing.
  const plan = html('button', { type: 'submit', class: 'primary', 'data-action': 'plan' }, 'Plan');
  return html(
    'form',
    { class: 'card' },
    html('div', { class: 'columns' }, fields),
    checkbox('verify', 'Verify the copy afterwards'),
    html('details', {}, html('summary', {}, 'More options'), html('div', { class: 'columns' }, further)),
    html('div', { class: 'row' }, button('check', 'Check'), plan, button('start', BUTTONS.migrate)),
  );
}

function requestOf(filled: Filled): { source?: string; target?: string } {
  const replicas = filled.list('replication')?.map((entry) => entry.split(':'));
  const entries = [
    ...['source', 'target', 'id', 'syncEvery'].map((name) => [name, filled.text(name)]),
    ...['keyspaces', 'tables', 'excludeTables'].map((name) => [name, filled.list(name)]),
    ...['throughput', 'finalThroughput', 'maxRuPerSecond'].map((name) => [name, filled.number(name)]),
    ['replication', replicas && Object.fromEntries(replicas.map(([name, count]) => [name, Number(count)]))],
    ['writetime', filled.isTicked('noWritetime') && false],
    ['counters', filled.isTicked('noCounters') && false],
    ['verify', filled.isTicked('verify')],
  ];
  return {
    ...furtherSettings(filled.text('further')),
    ...Object.fromEntries(entries.filter(([, value]) => value !== undefined)),
  };
}

function furtherSettings(text = '{}'): object {
  try {
    if (text.startsWith('{')) return JSON.parse(text);
  } catch {
    // Said below.
  }
  throw new Error(`“${FIELDS.config}” must be one JSON object, such as {"autoscale": true}.`);
}

function forecastCard(forecast: Forecast): Child {
  const { cost, blockers, warnings, assumptions, ddl } = forecast;
  const statements = html('pre', {}, `${ddl.join(';\n')};`);
  return card(
    'Plan',
    html(
      'div',
      { class: 'stack', role: 'status' },
      blockers.length === 0 && notice('good', 'Nothing blocks this migration. ', cost && describeCost(cost)),
      blockers.map((blocker) => notice('bad', blocker)),
      warnings.map((warning) => notice('warn', warning)),
    ),
    table('Tables in the plan', forecastTable(forecast)),
    assumptions.map(remark),
    ddl.length > 0 && html('details', {}, html('summary', {}, 'What it would run on the target'), statements),
  );
}

function checkCard({ ok, statements, types }: CheckReport): Child {
  const all = [...statements, ...types];

  return card(
    'Check',
    html(
      'div',
      { class: 'stack', role: 'status' },
      notice(ok ? 'good' : 'bad', ok ? 'Everything works or has a fallback.' : 'Some of it has no fallback.'),
      all.map(({ name, consequence }) => consequence && notice('bad', `${name}: ${consequence}`)),
      all.map(({ name, fallback }) => fallback && notice('warn', `${name}: ${fallback}`)),
    ),
    html('details', {}, html('summary', {}, 'Everything that was tried'), table('Trials', trialsTable('Trial', all))),
  );
}
