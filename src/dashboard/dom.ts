// Every node is made here, and text only ever becomes a text node, so that no name or message can be markup.

import type { MigrationStatus } from '../model/status-schema.js';
import { formatCount, formatPercent } from '../presentation/format.js';
import type { ResultTable } from '../presentation/tables.js';

export type Child = Node | string | false | undefined | Child[];
type Attributes = Record<string, string | number | boolean | undefined>;

function fill<Made extends Element>(element: Made, attributes: Attributes, children: Child[]): Made {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined && value !== false) element.setAttribute(name, String(value));
  }
  const append = (child: Child): void => {
    if (Array.isArray(child)) child.forEach(append);
    else if (child) element.append(child);
  };
  append(children);
  return element;
}

export function html<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag: string, attributes: Attributes, ...children: Child[]): SVGElement {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

/** Changes only what differs, so that a refresh keeps the focus, the selection and the scroll. */
export function showChildren(parent: Element, children: Child[]): void {
  const wanted = [...html('div', {}, children).childNodes];
  for (const extra of [...parent.childNodes].slice(wanted.length)) extra.remove();
  for (const [position, node] of wanted.entries()) {
    const present = parent.childNodes[position];
    if (!present) parent.append(node);
    else if (!present.isEqualNode(node)) morph(present, node);
  }
}

function morph(present: ChildNode, wanted: ChildNode): void {
  if (!(present instanceof Element && wanted instanceof Element) || present.tagName !== wanted.tagName) {
    present.replaceWith(wanted);
    return;
  }
  for (const name of present.getAttributeNames()) {
    // Whether details are open is the reader's choice.
    if (!wanted.hasAttribute(name) && name !== 'open') present.removeAttribute(name);
  }
  for (const { name, value } of wanted.attributes) present.setAttribute(name, value);
  showChildren(present, [...wanted.childNodes]);
}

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
