import type { CheckReport } from '../model/check.js';
import type { Forecast } from '../model/status-schema.js';
import { describeCost } from '../presentation/sentences.js';
import { forecastTable, trialsTable } from '../presentation/tables.js';
import { type Child, html } from './dom.js';
import { card, notice, remark, table } from './parts.js';

export function forecastCard(forecast: Forecast): Child {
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

export function checkCard({ ok, statements, types }: CheckReport): Child {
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
