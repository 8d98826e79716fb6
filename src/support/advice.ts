// Advice is a sentence of text and actions. The command line, the dashboard and the report each word the actions.

/** By command, the options that advice may name. */
export const ADVISED_OPTIONS = {
  migrate: [
    'again',
    'collection-ttl',
    'config',
    'exclude-column',
    'exclude-table',
    'final-throughput',
    'max-delete-percent',
    'max-ru-per-second',
    'no-counters',
    'no-writetime',
    'rename',
    'replication',
    'row-ttl',
    'target-consistency',
    'throughput',
    'workers',
  ],
  import: ['again'],
  sync: ['after-cutover', 'max-delete-percent', 'no-deletes'],
  verify: ['after-cutover', 'changed', 'delete-extra', 'max-delete-percent', 'repair', 'sample', 'source-wins'],
  cutover: ['after-cutover', 'live', 'max-delete-percent', 'source-wins'],
  recopy: ['after-cutover', 'collection-ttl', 'drop', 'table'],
  exclude: ['table', 'undo'],
  limit: [
    'lanes',
    'max-delete-percent',
    'max-rejected-rows',
    'max-ru-per-second',
    'max-source-megabytes-per-second',
    'max-source-rows-per-second',
    'max-target-megabytes-per-second',
    'row-ttl',
  ],
  repin: [],
  clean: [],
} as const;

export type CommandName = keyof typeof ADVISED_OPTIONS;
type OptionOf<Name extends CommandName> = (typeof ADVISED_OPTIONS)[Name][number];
/** Only what every one of these commands takes. */
type SharedOption<Name extends CommandName> = keyof { [Each in Name]: Record<OptionOf<Each>, true> }[Name];
type Value = string | number | boolean;
type Options<Name extends CommandName> = { [Option in SharedOption<Name>]?: Value };

export interface Action {
  /** How it stands in its sentence. The functions below give an example of each. */
  form: 'run' | 'command' | 'commandLine' | 'pass' | 'option';
  command: CommandName;
  /** The migration, where the command is to be given whole. */
  id?: string;
  options: Record<string, Value>;
}

export interface Advice {
  /** In the command line's words. */
  text: string;
  parts: (string | Action)[];
}

/** `symbol` is only pretended, so that the compiler refuses a message in a plain template, which would lose it. */
export type Message = string | (Advice & symbol);

function action(form: Action['form'], command: CommandName, given: object, id?: string): Action {
  const options = Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined));
  return { form, command, id, options };
}

/** "run verify with --repair". An option that is false reads "without". */
export function runCommand<Name extends CommandName>(name: Name, options: Options<Name> = {}, id?: string): Action {
  return action('run', name, options, id);
}

/** "verify --repair", or "the exclude command". */
export function command<Name extends CommandName>(name: Name, options: Options<Name> = {}): Action {
  return action('command', name, options);
}

/** "cqlferry exclude ID --table T", to be pasted. */
export function commandLine<Name extends CommandName>(name: Name, id?: string, options: Options<Name> = {}): Action {
  return action('commandLine', name, options, id);
}

/** "pass --throughput 400". */
export function pass<Name extends CommandName>(name: Name, key: SharedOption<Name>, value: Value = true): Action {
  return action('pass', name, { [key]: value });
}

/** "--throughput 400". */
export function option<Name extends CommandName>(name: Name, key: SharedOption<Name>, value: Value = true): Action {
  return action('option', name, { [key]: value });
}

/** `complete` makes a command ready to be pasted. */
export function plainWords(
  { form, command, id, options }: Action,
  complete = (line: string): string => `cqlferry ${line}`,
): string {
  const given = Object.entries(options).filter(([, value]) => value !== false);
  const flags = given
    .map(([key, value]) => (value === true ? `--${key}` : `--${key} ${forShell(String(value))}`))
    .join(' ');
  const line = [command, id, flags].filter(Boolean).join(' ');
  switch (form) {
    case 'run': {
      if (id) return `run: ${complete(line)}`;
      const unwanted = Object.keys(options).filter((key) => options[key] === false);
      return `run ${command}${flags && ` with ${flags}`}${unwanted.map((key) => ` without --${key}`).join('')}`;
    }
    case 'command':
      return flags ? line : `the ${command} command`;
    case 'commandLine':
      return id ? complete(line) : `cqlferry ${line}`;
    case 'pass':
      return `pass ${flags}${options['after-cutover'] ? ' (afterCutover over HTTP)' : ''}`;
    case 'option':
      return flags;
  }
}

/** A column's name may hold anything. */
function forShell(value: string): string {
  return /[\s'"`$\\;&()*?!#]/.test(value) ? `'${value.replaceAll("'", `'\\''`)}'` : value;
}

/** A tag for templates. A string is always text, whatever it says. */
export function advise(texts: TemplateStringsArray, ...values: (Message | Action | number)[]): Message {
  return sentenceOf(texts.flatMap((text, position) => [text, values[position] ?? '']));
}

export function joinMessages(messages: Message[]): Message {
  return sentenceOf(messages.flatMap((message, position) => (position > 0 ? [' ', message] : [message])));
}

export function sentenceOf(pieces: (Message | Action | number)[]): Message {
  const parts: Advice['parts'] = [];
  for (const part of pieces.flatMap<string | number | Action>((piece) => (isAdvice(piece) ? piece.parts : piece))) {
    const last = parts.at(-1);
    if (typeof part === 'object') parts.push(part);
    else if (typeof last === 'string') parts[parts.length - 1] = last + part;
    else if (part !== '') parts.push(String(part));
  }
  const text = wordParts(parts, plainWords);
  return parts.every((part) => typeof part === 'string') ? text : ({ text, parts } as Message);
}

export function isAdvice(value: unknown): value is Advice {
  return Array.isArray((value as Advice | undefined)?.parts);
}

export function wordParts(parts: Advice['parts'], words: (action: Action) => string): string {
  return parts.map((part) => (typeof part === 'string' ? part : words(part))).join('');
}

export function partsOf(message: Message): Advice['parts'] {
  return typeof message === 'string' ? [message] : message.parts;
}

export function textOf(message: Message): string {
  return typeof message === 'string' ? message : message.text;
}

export function distinct(messages: Message[]): Message[] {
  return [...new Map(messages.map((message) => [textOf(message), message])).values()];
}

// In JSON, stored or sent, every message is a plain string, and a field `advice` holds the parts of those that advise.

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
  | 'remedy'
  | 'problems'
  | 'gaps'
  | 'warnings'
  | 'blockers'
  | 'assumptions'
  | 'cure'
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
