import type { MigrationStatus, TableStatus } from '../model/status-schema.js';
import { formatBytes, formatCount, formatPercent, formatSeconds } from '../presentation/format.js';
import { describePace } from '../presentation/sentences.js';
import { copyTable } from '../presentation/tables.js';
import { type Child, card, html, progressBar, remark, svg, table, toneOf } from './dom.js';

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
    describePace(status).map(remark),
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

type Point = MigrationStatus['history'][number];

const CHART = { width: 300, height: 100 };

/** A table's token ring, coloured by the state of its ranges. */
export function ring({ ring: segments, ranges }: TableStatus): SVGElement {
  let start = 0;
  const arcs = segments.map(({ state, share }) => {
    const arc = { pathLength: 1, 'stroke-dasharray': `${share} 1`, 'stroke-dashoffset': -start };
    start += share;
    return svg('circle', { class: state, cx: 20, cy: 20, r: 15, ...arc });
  });
  const label = `${ranges.done} of ${ranges.total} ranges done, ${ranges.running} running, ${ranges.failed} failed`;
  return svg(
    'svg',
    { class: 'ring', viewBox: '0 0 40 40', role: 'img', 'aria-label': label },
    svg('title', {}, label),
    arcs,
  );
}

function ringLegend(): HTMLElement {
  const states = ['done', 'running', 'pending', 'failed'];
  return html(
    'p',
    { class: 'row legend' },
    states.map((state) => html('span', { class: state }, state)),
  );
}

export function chart(heading: string, tone: string, history: Point[], rateOf: (point: Point) => number): HTMLElement {
  if (history.length < 2) return card(heading, html('p', { class: 'muted' }, 'Drawn after a few seconds of work.'));
  const [first, last] = [Date.parse(history[0]!.at), Date.parse(history.at(-1)!.at)];
  const peak = Math.max(...history.map(rateOf));
  const points = history.map((point) => {
    const x = (CHART.width * (Date.parse(point.at) - first)) / (last - first);
    return `${x.toFixed(1)},${(CHART.height * (1 - (0.95 * rateOf(point)) / (peak || 1))).toFixed(1)}`;
  });
  const summary = `latest ${formatCount(rateOf(history.at(-1)!))}, peak ${formatCount(peak)}`;
  const frame = { viewBox: `0 0 ${CHART.width} ${CHART.height}`, preserveAspectRatio: 'none' };
  const clock = (time: number): HTMLElement => html('span', {}, new Date(time).toLocaleTimeString());
  return card(
    heading,
    svg(
      'svg',
      { class: `chart ${tone}`, ...frame, role: 'img', 'aria-label': `${heading}: ${summary}` },
      svg('polygon', { points: `0,${CHART.height} ${points.join(' ')} ${CHART.width},${CHART.height}` }),
      svg('polyline', { points: points.join(' ') }),
    ),
    html('p', { class: 'row spread muted small' }, clock(first), html('span', {}, summary), clock(last)),
  );
}
