import { createHash } from 'node:crypto';
import { checkReference, isConnectionName } from '../../connections/connections.js';
import type { MigrationRecord } from '../../model/record.js';
import { type Limits, limitsSchema, migrationRequestSchema, type Spec, specSchema } from '../../model/spec.js';
import { advise, pass } from '../../support/advice.js';
import { validate } from '../../support/validate.js';
import { refuse } from './state-table.js';

export interface ParsedRequest {
  id: string;
  spec: Spec;
  limits: Limits;
}

/** Splits a request into what identifies the migration and the limits that may change. */
export function parseRequest(input: unknown): ParsedRequest {
  const { id, ...request } = validate(migrationRequestSchema, withQualifiedTables(input));
  const spec = specSchema.strip().parse(request);
  const limits = limitsSchema.strip().parse(request);
  for (const role of ['source', 'target'] as const) {
    const reference = spec[role];
    if (reference === undefined) continue;
    checkReference(reference, role);
    if (isConnectionName(reference)) spec[role] = reference.toLowerCase();
  }
  return { id: id ?? defaultId(spec), spec, limits };
}

/** Beside a single keyspace, a table may go by its bare name. */
function withQualifiedTables(input: unknown): unknown {
  const request = (input ?? {}) as Record<string, unknown>;
  const { keyspaces } = request;
  if (!Array.isArray(keyspaces) || keyspaces.length !== 1) return input;
  const qualify = (name: unknown): unknown =>
    typeof name === 'string' && !name.includes('.') ? `${keyspaces[0]}.${name}` : name;
  const inList = (names: unknown): unknown => (Array.isArray(names) ? names.map(qualify) : names);
  const inKeys = (values: unknown): unknown => {
    if (typeof values !== 'object' || values === null || Array.isArray(values)) return values;
    const named = Object.entries(values).map(([name, value]) => [qualify(name), value]);
    // Two spellings of one table are refused, so that neither's value is lost.
    const isEachOnce = new Set(named.map(([name]) => name)).size === named.length;
    return isEachOnce ? Object.fromEntries(named) : values;
  };
  const { tables, excludeTables, shapes, maxDeletePercentByTable: percents } = request;
  return {
    ...request,
    tables: inList(tables),
    excludeTables: inList(excludeTables),
    shapes: inKeys(shapes),
    ...(percents === undefined ? {} : { maxDeletePercentByTable: inKeys(percents) }),
  };
}

/** A row TTL may be given later, so it is no part of what identifies a migration. */
function withoutRowTtls(shapes: Spec['shapes']): Spec['shapes'] {
  const kept = Object.entries(shapes).flatMap(([name, { rowTtl, ...shape }]) =>
    rowTtl !== undefined && Object.keys(shape).length === 0 ? [] : [[name, shape]],
  );
  return Object.fromEntries(kept);
}

/**
 * The same text for specs that mean the same. Settings at their default are left out, so that a later version
 * with more settings still gives an earlier version's spec the same fingerprint.
 */
export function fingerprint(spec: Spec): string {
  const defaults: Record<string, unknown> = specSchema.parse({ target: '-' });
  const unordered = {
    keyspaces: spec.keyspaces.toSorted(),
    tables: spec.tables.toSorted(),
    excludeTables: spec.excludeTables.toSorted(),
  };
  // An import that an earlier version began with --with lacks this hint, and the same command must resume it.
  const files = spec.import && { ...spec.import, fromCopy: undefined };
  const stated = Object.entries({ ...spec, ...unordered, shapes: withoutRowTtls(spec.shapes), import: files }).filter(
    ([name, value]) => JSON.stringify(value) !== JSON.stringify(defaults[name]),
  );
  return JSON.stringify(Object.fromEntries(stated), (_, value: unknown) => {
    const isObject = typeof value === 'object' && value !== null && !Array.isArray(value);
    return isObject ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value;
  });
}

function defaultId(spec: Spec): string {
  const [subject = ''] = [...spec.keyspaces.toSorted(), ...spec.tables.toSorted()];
  const label = subject
    .replace(/[^A-Za-z0-9_]+/g, '-')
    .replace(/^[-_]+/, '')
    .slice(0, 40);
  const hash = createHash('sha256').update(fingerprint(spec)).digest('hex').slice(0, 8);
  return [label.toLowerCase(), hash].filter(Boolean).join('-');
}

const NAMED_AT_MOST = 5;

export function requireSameSpec(record: MigrationRecord, request: ParsedRequest): void {
  // A folder may not tell one letter case from another.
  if (record.id !== request.id) refuse(record, 'already exists with other settings (its id); choose another id');
  const [stored, given] = [record.spec, request.spec].map((spec) => JSON.parse(fingerprint(spec)));
  const differences = differencesIn(stored, given, []);
  if (differences.length === 0) return;
  const fix = advise`choose another id, or ${pass(request.spec.import ? 'import' : 'migrate', 'again')} to start over`;
  if (differences.every((each) => each.startsWith('import.stamps')))
    refuse(
      record,
      advise`already exists with other settings: a file has changed since. To import it as it is now, ${fix}`,
    );
  const named = differences.slice(0, NAMED_AT_MOST).join('; ');
  refuse(record, advise`already exists with other settings: ${named}. Repeat those that it has, ${fix}`);
}

/** Values are shown only at the top, as a filter's may be a cell's. */
function differencesIn(stored: unknown, given: unknown, path: string[]): string[] {
  if (JSON.stringify(stored) === JSON.stringify(given)) return [];
  const isNested = [stored, given].some((each) => typeof each === 'object' && !Array.isArray(each));
  if (!isNested) {
    const show = (value: unknown): string =>
      value === undefined ? 'the default' : JSON.stringify(value).slice(0, 100);
    return [
      path.length > 1 ? `${path.join('.')} differs` : `${path[0]} was ${show(stored)}, and is now ${show(given)}`,
    ];
  }
  const [before, now] = [stored ?? {}, given ?? {}] as Record<string, unknown>[];
  return Object.keys({ ...before, ...now }).flatMap((name) =>
    differencesIn(before![name], now![name], [...path, name]),
  );
}
