// How the names that a user gives are matched with those that a cluster has.

import { displayName, type TableName } from '../cql/schema.js';
import type { TableShape } from './shape-spec.js';
import type { Spec } from './spec.js';

/** Names are taken as they are stored. Like unquoted CQL, one that is not found is also tried in lower case. */
export function resolveName(given: string, known: string[]): string | undefined {
  return spellingsOf(given).find((name) => known.includes(name));
}

export function spellingsOf(given: string): string[] {
  const unquoted = /^"(.*)"$/s.exec(given)?.[1];
  return unquoted === undefined ? [given, given.toLowerCase()] : [unquoted];
}

export function isNamed(table: TableName, given: string): boolean {
  const [keyspace = '', name = ''] = given.split('.');
  return resolveName(keyspace, [table.keyspace]) !== undefined && resolveName(name, [table.name]) !== undefined;
}

const shapeNames = new WeakMap<Spec['shapes'], Map<string, string[]>>();

function looseName(name: string): string {
  return name.replaceAll('"', '').toLowerCase();
}

/** The names of a spec's shapes by their loose spelling, so that no table searches through them all. */
function shapeNamesOf({ shapes }: Spec): Map<string, string[]> {
  if (!shapeNames.has(shapes)) {
    const names = new Map<string, string[]>();
    for (const name of Object.keys(shapes)) names.set(looseName(name), [...(names.get(looseName(name)) ?? []), name]);
    shapeNames.set(shapes, names);
  }
  return shapeNames.get(shapes)!;
}

/** The name under which the spec has the table's shape. */
export function shapeNameOf(spec: Spec, table: TableName): string | undefined {
  const given = shapeNamesOf(spec).get(looseName(displayName(table))) ?? [];
  return given.find((each) => each === displayName(table)) ?? given.find((each) => isNamed(table, each));
}

export function shapeOf(spec: Spec, table: TableName): TableShape {
  const name = shapeNameOf(spec, table);
  const own = name === undefined ? undefined : spec.shapes[name];
  return { ...spec.allTables, ...own };
}
