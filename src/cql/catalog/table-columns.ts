import { type Column, type ColumnKind, type ColumnMask, quoteText, type TableDefinition } from '../schema.js';
import type { SystemRow } from '../session.js';
import { parseType, quoteName, type UserTypeLookup } from '../types.js';

/** Goes by a table's `flags`, and by its rows in `system_schema.columns`. */
export function storageOf(flags: string[], rows: SystemRow[]): TableDefinition['storage'] {
  if (flags.includes('super')) return 'super';
  return flags.includes('dense') || isStaticCompact(flags, rows) ? 'compact' : 'regular';
}

/** The columns that `SELECT *` gives, which for a compact table are not those that the server lists. */
export function visibleColumns(flags: string[], rows: SystemRow[], lookUp: UserTypeLookup): Column[] {
  const ofKind = (...kinds: ColumnKind[]): SystemRow[] => rows.filter((row) => kinds.includes(row.kind));
  const byPosition = (a: SystemRow, b: SystemRow): number => a.position - b.position;
  const byName = (a: SystemRow, b: SystemRow): number =>
    Buffer.compare(Buffer.from(a.column_name), Buffer.from(b.column_name));
  const toColumn = (row: SystemRow): Column => ({
    name: row.column_name,
    type: parseType(row.type, lookUp),
    kind: row.kind,
    descending: String(row.clustering_order).toLowerCase() === 'desc',
  });

  const partitionKey = ofKind('partition_key').sort(byPosition).map(toColumn);
  if (isStaticCompact(flags, rows)) {
    const declared = ofKind('static').sort(byName).map(toColumn);
    return [...partitionKey, ...declared.map((column): Column => ({ ...column, kind: 'regular' }))];
  }
  // A compact table of keys alone has a hidden column of the type "empty".
  const values = ofKind('regular', 'static').filter((row) => row.type !== 'empty');
  return [...partitionKey, ...[...ofKind('clustering').sort(byPosition), ...values.sort(byName)].map(toColumn)];
}

/**
 * A compact table without clustering columns is listed with its own columns as static, beside a hidden clustering
 * column and a hidden value. The shape is checked too, as other vendors may leave the flags empty.
 */
function isStaticCompact(flags: string[], rows: SystemRow[]): boolean {
  const count = (kind: ColumnKind): number => rows.filter((row) => row.kind === kind).length;
  const hasNoLayoutFlag = flags.every((flag) => flag === 'counter');
  return hasNoLayoutFlag && count('static') > 0 && count('clustering') === 1 && count('regular') === 1;
}

const UNQUOTED_TYPES =
  /^(bigint|boolean|counter|decimal|double|duration|float|int|smallint|timeuuid|tinyint|uuid|varint)$/;

/** From a row of `system_schema.column_masks`, which has each argument as bare text. */
export function toMask(row: SystemRow): ColumnMask {
  const types: string[] = row.function_argument_types ?? [];
  const literals = types.map((type, position) =>
    row.function_argument_nulls?.[position] ? 'null' : toLiteral(row.function_argument_values[position], type),
  );
  const isUserFunction = row.function_keyspace !== 'system';
  // A user function goes without its keyspace, which the target may have under another name.
  const name = isUserFunction ? quoteName(row.function_name) : row.function_name;
  return { column: row.column_name, call: `${name}(${literals.join(', ')})`, isUserFunction };
}

function toLiteral(text: string, type: string): string {
  if (type === 'blob') return `0x${text}`;
  return UNQUOTED_TYPES.test(type) && /^[\w.+-]+$/.test(text) ? text : quoteText(text);
}
