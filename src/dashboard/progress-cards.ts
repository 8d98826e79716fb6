import type { MigrationStatus } from '../model/status-schema.js';
import { formatBytes, formatCount, formatPercent, formatSeconds } from '../presentation/format.js';
import { copyTable } from '../presentation/tables.js';
import { type Child, html } from './dom.js';
import { chart, ring, ringLegend } from './graphics.js';
import { card, progressBar, remark, table, toneOf } from './parts.js';

const PHASES = { copy: 'Copying', verify: 'Verifying', scan: 'Scanning the source', apply: 'Applying changes' };

/** Only Cosmos DB has request units, and throttles. */
export function isMetered({ requestUnits, throttles, limits }: MigrationStatus): boolean {
  return requestUnits > 0 || throttles > 0 || typeof limits.maxRuPerSecond === 'number';
}

export function overview(status: MigrationStatus): HTMLElement {
  const { phase, progress, secondsLeft, finishedAt, startedAt } = status;
  const took = finishedAt && formatSeconds((Date.parse(finishedAt) - Date.parse(startedAt)) / 1000);
  const figures = {
    'Rows written': formatCount(status.rowsWritten),
    [took ? `Last ${status.operation} took` : 'Time left']:
      took || (secondsLeft === undefined ? '–' : formatSeconds(secondsLeft)),
    'Data read': formatBytes(status.bytesRead),
    ...(isMetered(status) && {
      'Request units': formatCount(status.requestUnits),
      Throttles: formatCount(status.throttles),
    }),
    Rejected: formatCount(status.rowsRejected),
  };
  const pairs = Object.entries(figures).map(([name, value]) =>
    html('div', {}, html('dt', {}, name), html('dd', {}, value)),
  );
  const title = `${phase ? PHASES[phase] : 'Copied'}: ${formatPercent(progress)}`;
  return card(
    title,
    progressBar(progress, 'Overall progress', toneOf(status)),
    html('dl', { class: 'figures' }, pairs),
  );
}

export function charts(status: MigrationStatus): Child {
  const { history } = status;
  return html(
    'div',
    { class: 'columns' },
    chart('Rows a second', 'running', history, (point) => point.rowsPerSecond),
    isMetered(status) && chart('Request units a second', 'running', history, (point) => point.ruPerSecond),
    isMetered(status) && chart('Throttles a second', 'warn', history, (point) => point.throttlesPerSecond),
  );
}

export function tablesCard(status: MigrationStatus, actions: Child): Child {
  const { tables, tableCounts } = status;
  if (tables.length === 0) return false;
  const counts = copyTable(status);
  const headings = counts.headings.toSpliced(1, 0, 'Token ring', 'Progress');
  const rows = tables.map((each, position) => {
    const [name, ...figures] = counts.rows[position]!;
    return [name, ring(each), progressBar(each.progress, `Progress of ${each.name}`), ...figures];
  });
  const others =
    tableCounts &&
    tableCounts.total > tables.length &&
    remark(`These are in hand; ${formatCount(tableCounts.done)} of ${formatCount(tableCounts.total)} are done.`);
  return card(
    'Tables',
    table('Tables', { headings, rows, textColumns: 3 }),
    html('div', {}, others),
    ringLegend(),
    actions,
  );
}
