import { displayName, type TableName } from '../../cql/schema.js';
import { isNamed, shapeOf } from '../../model/given-names.js';
import type { Spec } from '../../model/spec.js';
import type { TableSelection } from './select-tables.js';
import { targetNameOf } from './shape-table.js';

/**
 * Within one cluster, a keyspace that is copied may also hold a copy. That is no source table. One that the spec
 * means to copy onward stays, and is then refused, as it would be both read and written.
 */
export function withoutOwnOutput(spec: Spec, selection: TableSelection): TableSelection {
  const writers = new Map<string, TableName>();
  for (const table of selection.tables) {
    const target = displayName(targetNameOf(spec, table));
    if (target !== displayName(table)) writers.set(target, table);
  }
  const isOutput = (table: TableName): boolean => {
    const writer = writers.get(displayName(table));
    if (!writer || spec.tables.some((given) => isNamed(table, given))) return false;
    const own = shapeOf(spec, table);
    if (own.table || own.keyspace) return false;
    const staysInPlace = targetNameOf(spec, table).keyspace === table.keyspace;
    return staysInPlace || shapeOf(spec, writer).keyspace !== undefined;
  };
  const leftOut = selection.tables
    .filter(isOutput)
    .map(displayName)
    .map(
      (name) =>
        `The table ${name} is not taken for a source table: it is the copy of ${displayName(writers.get(name)!)}.`,
    );
  const tables = selection.tables.filter((table) => !isOutput(table));
  return { ...selection, tables, warnings: [...selection.warnings, ...leftOut] };
}
