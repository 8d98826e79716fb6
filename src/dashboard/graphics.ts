import type { MigrationStatus, TableStatus } from '../model/status-schema.js';
import { formatCount } from '../presentation/format.js';
import { html, svg } from './dom.js';
import { card } from './parts.js';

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

export function ringLegend(): HTMLElement {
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
