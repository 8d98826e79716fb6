import { UsageError } from '../support/errors.js';

const NATIVE_TYPES = [
  'ascii',
  'bigint',
  'blob',
  'boolean',
  'counter',
  'date',
  'decimal',
  'double',
  'duration',
  'float',
  'inet',
  'int',
  'smallint',
  'text',
  'time',
  'timestamp',
  'timeuuid',
  'tinyint',
  'uuid',
  'varint',
] as const;

export type NativeTypeName = (typeof NATIVE_TYPES)[number];

export interface UserTypeField {
  name: string;
  type: CqlType;
}

/** A column's type with every user type resolved. Plain JSON, so it can be stored. */
export type CqlType =
  | { kind: 'native'; name: NativeTypeName }
  | { kind: 'list' | 'set'; element: CqlType; frozen: boolean }
  | { kind: 'map'; key: CqlType; value: CqlType; frozen: boolean }
  | { kind: 'tuple'; elements: CqlType[] }
  | { kind: 'vector'; element: CqlType; dimension: number }
  | { kind: 'udt'; name: string; fields: UserTypeField[]; frozen: boolean }
  | { kind: 'custom'; className: string };

export const MAX_TYPE_DEPTH = 32;

/** Gives a user type's fields as `system_schema.types` spells them. */
export type UserTypeLookup = (name: string) => { name: string; type: string }[] | undefined;

const TOKEN = /"(?:[^"]|"")*"|'[^']*'|\w+|\S/g;

/** Parses a type as `system_schema` spells it, such as `map<text, frozen<"Address">>`. */
export function parseType(text: string, lookUp: UserTypeLookup = () => undefined, depth = 0): CqlType {
  const tokens = text.match(TOKEN) ?? [];
  let position = 0;

  function fail(why: string): never {
    throw new UsageError(`Cannot use the type ${text}: ${why}.`);
  }

  function expect(token: string): void {
    if (tokens[position++] !== token) fail(`"${token}" is missing`);
  }

  function parameters(level: number): CqlType[] {
    expect('<');
    const types = [next(level + 1)];
    while (tokens[position] === ',') {
      position++;
      types.push(next(level + 1));
    }
    expect('>');
    return types;
  }

  function vector(level: number): CqlType {
    expect('<');
    const element = next(level + 1);
    expect(',');
    const dimension = Number(tokens[position++]);
    expect('>');
    return { kind: 'vector', element, dimension };
  }

  function userType(token: string, level: number): CqlType {
    const name = token.startsWith('"') ? token.slice(1, -1).replaceAll('""', '"') : token;
    const declared = lookUp(name) ?? fail(`${name} is not a known type`);
    const fields = declared.map((field) => ({ name: field.name, type: parseType(field.type, lookUp, level + 1) }));
    return { kind: 'udt', name, fields, frozen: false };
  }

  function next(level: number): CqlType {
    if (level > MAX_TYPE_DEPTH) fail(`it nests deeper than ${MAX_TYPE_DEPTH} levels`);
    const token = tokens[position++] ?? fail('it ends too early');
    if (token.startsWith("'")) return { kind: 'custom', className: token.slice(1, -1) };
    if (tokens[position] !== '<') {
      const name = token === 'varchar' ? 'text' : NATIVE_TYPES.find((native) => native === token);
      return name ? { kind: 'native', name } : userType(token, level);
    }
    if (token === 'vector') return vector(level);
    const inner = parameters(token === 'frozen' ? level - 1 : level);
    const first = inner[0]!;
    if (token === 'frozen') return 'frozen' in first ? { ...first, frozen: true } : first;
    if (token === 'tuple') return { kind: 'tuple', elements: inner };
    if (token === 'list' || token === 'set') return { kind: token, element: first, frozen: false };
    if (token === 'map' && inner[1]) return { kind: 'map', key: first, value: inner[1], frozen: false };
    return fail(`${token} is not a known type`);
  }

  const type = next(depth);
  if (position < tokens.length) fail(`"${tokens[position]}" is not expected`);
  return type;
}

export function quoteName(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** The type as CQL. User types are named without a keyspace. */
export function formatType(type: CqlType): string {
  const spelled = formatUnfrozen(type);
  return 'frozen' in type && type.frozen ? `frozen<${spelled}>` : spelled;
}

function formatUnfrozen(type: CqlType): string {
  switch (type.kind) {
    case 'native':
      return type.name;
    case 'udt':
      return quoteName(type.name);
    case 'custom':
      return `'${type.className}'`;
    case 'vector':
      return `vector<${formatType(type.element)}, ${type.dimension}>`;
    default:
      return `${type.kind}<${innerTypes(type).map(formatType).join(', ')}>`;
  }
}

export function innerTypes(type: CqlType): CqlType[] {
  switch (type.kind) {
    case 'native':
    case 'custom':
      return [];
    case 'map':
      return [type.key, type.value];
    case 'tuple':
      return type.elements;
    case 'udt':
      return type.fields.map((field) => field.type);
    default:
      return [type.element];
  }
}

/** The type and all that it contains, innermost first. */
export function typesWithin(type: CqlType): CqlType[] {
  return [...innerTypes(type).flatMap(typesWithin), type];
}

/** True for a collection or user type whose elements each have a writetime of their own. */
export function isMultiCell(type: CqlType): boolean {
  return 'frozen' in type && !type.frozen;
}

export function isCounter(type: CqlType): boolean {
  return type.kind === 'native' && type.name === 'counter';
}

/** True for a list that is not frozen: the one kind of value that changes when it is written twice. */
export function isList(type: CqlType): boolean {
  return type.kind === 'list' && !type.frozen;
}
