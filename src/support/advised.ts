// In JSON, stored or sent, every message is a plain string, and a field `advice` holds the parts of those that advise.

import { type Action, type Advice, isAdvice, type Message, wordParts } from './advice.js';

export interface PlacedAdvice extends Advice {
  /** The fields and positions that lead to its text. */
  path: (string | number)[];
}

export interface Plain {
  advice?: PlacedAdvice[];
}

type MessageField =
  | 'error'
  | 'detail'
  | 'reason'
  | 'reasons'
  | 'problems'
  | 'gaps'
  | 'warnings'
  | 'blockers'
  | 'assumptions'
  | 'fallback'
  | 'consequence';
type AsMessages<Field> = Field extends string ? Message : Field extends string[] ? Message[] : Field;

/** A plain document as the engine holds it: with each message whole. */
export type Advised<T> = T extends object
  ? { [Key in keyof T]: Key extends MessageField ? AsMessages<T[Key]> : Advised<T[Key]> }
  : T;

/** Gives a deep copy. */
export function splitAdvice<T extends object>(document: NoInfer<Advised<T>>): T {
  const advice: PlacedAdvice[] = [];
  const path: PlacedAdvice['path'] = [];
  function copyAt(key: string | number, value: unknown): unknown {
    path.push(key);
    if (isAdvice(value)) advice.push({ ...value, path: [...path] });
    const copied = isAdvice(value) ? value.text : copy(value);
    path.pop();
    return copied;
  }
  function copy(value: unknown): unknown {
    if (typeof value !== 'object' || value === null) return value;
    if (Array.isArray(value)) return value.map((item, position) => copyAt(position, item));
    return Object.fromEntries(Object.entries(value).map(([key, field]) => [key, copyAt(key, field)]));
  }
  const plain = copy(document) as T;
  return advice.length > 0 ? { ...plain, advice } : plain;
}

export function joinAdvice<T extends Plain>(document: T): Advised<T> {
  const { advice: _placed, ...joined } = replaceTexts(document, ({ text, parts }) => ({ text, parts }));
  return joined as Advised<T>;
}

/** The same document, with its advice in a front end's own words. */
export function reword<T extends Plain>(document: T, words: (action: Action) => string): T {
  return replaceTexts(document, ({ parts }) => wordParts(parts, words));
}

export function actionsInError({ advice }: Plain): Action[] {
  const parts = advice?.find(({ path }) => path[0] === 'error')?.parts ?? [];
  return parts.filter((part) => typeof part !== 'string');
}

function replaceTexts<T extends Plain>(document: T, replacementOf: (advice: Advice) => unknown): T {
  if (!document.advice) return document;
  const copy = structuredClone(document);
  for (const advice of document.advice) {
    const key = advice.path.at(-1)!;
    let holder: unknown = copy;
    for (const step of advice.path.slice(0, -1)) holder = holder && Reflect.get(Object(holder), step);
    // An earlier release keeps the field as it is when it changes a stored document.
    if (Reflect.get(Object(holder), key) === advice.text) Reflect.set(Object(holder), key, replacementOf(advice));
  }
  return copy;
}
