import type { Session, SystemRow } from './session.js';
import { type CqlType, parseType, quoteName, type UserTypeLookup } from './types.js';

export type ColumnKind = 'partition_key' | 'clustering' | 'static' | 'regular';

export interface Column {
  name: string;
  type: CqlType;
  kind: ColumnKind;
  descending: boolean;
}

export interface TableName {
  keyspace: string;
  name: string;
}

export interface TableSchema extends TableName {
  /** In cqlsh's order: the partition key, the clustering key, then the rest by name. */
  columns: Column[];
}

export type OptionValue = string | number | Record<string, string>;

export interface IndexDefinition {
  name: string;
  /** A column, perhaps inside `keys(...)` or the like, as CQL. */
  target: string;
  className?: string;
  options: Record<string, string>;
}

export interface ViewDefinition extends TableSchema {
  where: string;
  allColumns: boolean;
}

export interface TableDefinition extends TableSchema {
  options: Record<string, OptionValue>;
  indexes: IndexDefinition[];
  views: ViewDefinition[];
}

export interface KeyspaceDefinition {
  name: string;
  tables: TableDefinition[];
  userTypes: Map<string, { name: string; type: string }[]>;
}

const COPIED_OPTIONS = [
  'bloom_filter_fp_chance',
  'caching',
  'comment',
  'compaction',
  'compression',
  'crc_check_chance',
  'default_time_to_live',
  'gc_grace_seconds',
  'max_index_interval',
  'memtable_flush_period_in_ms',
  'min_index_interval',
  'speculative_retry',
];

export function isKey(column: Column): boolean {
  return column.kind === 'partition_key' || column.kind === 'clustering';
}

/** For people: `shop.orders`. */
export function displayName(table: TableName): string {
  return `${table.keyspace}.${table.name}`;
}

/** For CQL: `"shop"."orders"`. */
export function qualifiedName(table: TableName): string {
  return `${quoteName(table.keyspace)}.${quoteName(table.name)}`;
}

export function quoteText(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

export async function listKeyspaces(session: Session): Promise<string[]> {
  const rows = await session.query('SELECT * FROM system_schema.keyspaces');
  return rows.map((row) => row.keyspace_name);
}

/** Reads a keyspace from `system_schema`. One that does not exist has no tables. */
export async function readKeyspace(session: Session, keyspace: string): Promise<KeyspaceDefinition> {
  const read = (table: string): Promise<SystemRow[]> =>
    session.query(`SELECT * FROM system_schema.${table} WHERE keyspace_name = ${quoteText(keyspace)}`);
  // Cosmos DB is not known to have every system table.
  const readIfPresent = (table: string): Promise<SystemRow[]> =>
    read(table).catch((error) => (session.kind === 'cosmos' && error.isPermanent ? [] : Promise.reject(error)));
  // Tables first: one that is created meanwhile is then left out, rather than seen without its columns.
  const [tables, views] = await Promise.all([read('tables'), readIfPresent('views')]);
  const [columns, indexes] = await Promise.all([read('columns'), readIfPresent('indexes')]);
  const types = await readIfPresent('types');

  const userTypes: KeyspaceDefinition['userTypes'] = new Map();
  for (const row of types) {
    const names: string[] = row.field_names;
    userTypes.set(
      row.type_name,
      names.map((name, position) => ({ name, type: row.field_types[position] })),
    );
  }
  const schemaOf = (name: string): TableSchema => {
    const own = columns.filter((row) => row.table_name === name);
    return { keyspace, name, columns: toColumns(own, (type) => userTypes.get(type)) };
  };
  const definitions = tables.map(
    (table): TableDefinition => ({
      ...schemaOf(table.table_name),
      options: optionsOf(table),
      indexes: indexes.filter((index) => index.table_name === table.table_name).map(toIndex),
      views: views
        .filter((view) => view.base_table_name === table.table_name)
        .map((view) => ({
          ...schemaOf(view.view_name),
          where: view.where_clause,
          allColumns: view.include_all_columns,
        })),
    }),
  );
  return { name: keyspace, tables: definitions.filter((table) => table.columns.length > 0), userTypes };
}

export async function readTable(session: Session, table: TableName): Promise<TableDefinition | undefined> {
  const { tables } = await readKeyspace(session, table.keyspace);
  return tables.find(({ name }) => name === table.name);
}

function toColumns(rows: SystemRow[], lookUp: UserTypeLookup): Column[] {
  const keyPart = (kind: ColumnKind): SystemRow[] =>
    rows.filter((row) => row.kind === kind).sort((a, b) => a.position - b.position);
  // A compact table has a hidden column of the type "empty".
  const rest = rows.filter((row) => (row.kind === 'regular' || row.kind === 'static') && row.type !== 'empty');
  rest.sort((a, b) => Buffer.compare(Buffer.from(a.column_name), Buffer.from(b.column_name)));
  return [...keyPart('partition_key'), ...keyPart('clustering'), ...rest].map((row) => ({
    name: row.column_name,
    type: parseType(row.type, lookUp),
    kind: row.kind,
    descending: String(row.clustering_order).toLowerCase() === 'desc',
  }));
}

function optionsOf(table: SystemRow): Record<string, OptionValue> {
  const present = COPIED_OPTIONS.filter((option) => table[option] !== null && table[option] !== undefined);
  return Object.fromEntries(present.map((option) => [option, table[option]]));
}

function toIndex(row: SystemRow): IndexDefinition {
  const { target = '', class_name: className, ...options } = row.options ?? {};
  return { name: row.index_name, target, className, options };
}
