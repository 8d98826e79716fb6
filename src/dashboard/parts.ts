import type { MigrationStatus } from '../model/status-schema.js';
import { formatCount, formatPercent } from '../presentation/format.js';
import type { ResultTable } from '../presentation/tables.js';
import { type Child, html } from './dom.js';

/** One screen. */
export interface View {
  title: string;
  /** Whether it is drawn again every few seconds. */
  isLive: boolean;
  draw(): Promise<Child[]>;
  /** Handles a button with this `data-action`. */
  act?(action: string, form: HTMLFormElement | null): Promise<void>;
}

export function card(heading: string, ...children: Child[]): HTMLElement {
  return html('section', { class: 'card' }, html('h2', {}, heading), children);
}

export function notice(tone: 'good' | 'warn' | 'bad', ...sentences: (string | undefined)[]): HTMLElement {
  return html('p', { class: `notice ${tone}` }, sentences);
}

export function remark(sentence: string): HTMLElement {
  return html('p', { class: 'muted' }, sentence);
}

/** A run that has ended with differences or rejected rows is never green. */
export function toneOf({ state, exitCode }: MigrationStatus): string {
  return exitCode === 1 ? 'bad' : state;
}

export function stateBadge(status: MigrationStatus): HTMLElement {
  const { state, stopping, operation, exitCode } = status;
  const prefix = operation === 'migrate' ? '' : `${operation} `;
  const words = stopping ? 'stopping' : exitCode === 1 ? 'found faults' : state;
  return html('span', { class: `badge ${toneOf(status)}` }, prefix + words);
}

export function progressBar(share: number, label: string, tone = share === 1 ? 'done' : 'running'): HTMLElement {
  return html('progress', { class: tone, max: 1, value: share, 'aria-label': label }, formatPercent(share));
}

export function table(label: string, { headings, rows, textColumns }: ResultTable<Child | number>): HTMLElement {
  const classOf = (column: number): string | false => column >= textColumns && 'number';
  const head = html(
    'tr',
    {},
    headings.map((heading, column) => html('th', { scope: 'col', class: classOf(column) }, heading)),
  );
  const cell = (value: Child | number, column: number): HTMLElement =>
    html('td', { class: classOf(column) }, typeof value === 'number' ? formatCount(value) : value);
  const body = rows.map((row) => html('tr', {}, row.map(cell)));
  const content = html('table', {}, html('thead', {}, head), html('tbody', {}, body));
  // It can be scrolled on a narrow screen, so the keyboard has to reach it.
  return html('div', { class: 'scrolls', role: 'region', 'aria-label': label, tabindex: 0 }, content);
}

/** A disabled button keeps its place in the tab order, so that the focus is not lost when a state changes. */
export function button(action: string, label: string, isEnabled = true): HTMLElement {
  return html('button', { type: 'button', 'data-action': action, 'aria-disabled': !isEnabled }, label);
}
