import { type Child, html } from './dom.js';

type Attributes = Parameters<typeof html>[1];

export function field(label: string, hint: string, input: HTMLElement): HTMLElement {
  return html('label', {}, label, input, html('small', {}, hint));
}

export function textInput(name: string, attributes: Attributes = {}): HTMLElement {
  return html('input', { name, autocomplete: 'off', ...attributes });
}

export function numberInput(name: string, attributes: Attributes = {}): HTMLElement {
  return textInput(name, { type: 'number', step: 'any', ...attributes });
}

type NumbersByTable = Record<string, number | null>;

/** Holds entries such as `shop.jobs=100`. The browser refuses anything else. */
export function numbersByTableInput(name: string, numbers?: NumbersByTable | null): HTMLElement {
  const entries = Object.entries(numbers ?? {}).map(([table, number]) => `${table}=${number}`);
  const pattern = String.raw`\s*([^\s,=.]+\.[^\s,=.]+=\d+(\.\d+)?([\s,]+|$))*`;
  return textInput(name, { value: entries.join(', '), pattern, title: 'KEYSPACE.TABLE=NUMBER, with commas between' });
}

export function checkbox(name: string, label: string): HTMLElement {
  return html('label', { class: 'check' }, html('input', { type: 'checkbox', name }), label);
}

/** Nothing is chosen until a person chooses. */
export function choice(name: string, options: string[], isRequired = true): HTMLElement {
  const items: Child[] = options.map((option) => html('option', {}, option));
  return html('select', { name, required: isRequired }, html('option', { value: '' }, 'Choose…'), items);
}

/** What a form holds. A field that is empty gives undefined. */
export class Filled {
  private readonly data: FormData;

  constructor(form: HTMLFormElement | null) {
    this.data = new FormData(form ?? undefined);
  }

  text(name: string): string | undefined {
    return String(this.data.get(name) ?? '').trim() || undefined;
  }

  number(name: string): number | undefined {
    const text = this.text(name);
    return text === undefined ? undefined : Number(text);
  }

  list(name: string): string[] | undefined {
    return this.text(name)
      ?.split(/[\s,]+/)
      .filter(Boolean);
  }

  /** How a `numbersByTableInput` differs from what it was drawn with. An entry that was removed gives null. */
  changesByTable(name: string, stored?: NumbersByTable | null): NumbersByTable | undefined {
    const numbers: NumbersByTable = Object.fromEntries(Object.keys(stored ?? {}).map((table) => [table, null]));
    for (const entry of this.list(name) ?? []) {
      const [table = '', number] = entry.split('=');
      numbers[table] = Number(number);
    }
    const changes = Object.entries(numbers).filter(([table, number]) => number !== stored?.[table]);
    return changes.length > 0 ? Object.fromEntries(changes) : undefined;
  }

  isTicked(name: string): true | undefined {
    return this.data.has(name) || undefined;
  }
}
