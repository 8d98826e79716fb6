import { CqlError } from '../errors.js';
import type {
  IndexDefinition,
  KeyspaceDefinition,
  Routine,
  TableDefinition,
  TableName,
  TableOptions,
  ViewDefinition,
} from '../schema.js';
import { quoteText } from '../schema.js';
import type { Session, SystemRow } from '../session.js';
import type { UserTypeLookup } from '../types.js';
import { isAbsentSystemTable } from '../vendors.js';
import { storageOf, toMask, visibleColumns } from './table-columns.js';
import { optionsOf } from './table-options.js';

const ROUTINE_PARTS = {
  function: ['argument_names', 'return_type', 'called_on_null_input', 'language', 'body'],
  aggregate: ['state_func', 'state_type', 'final_func', 'initcond'],
};

export interface KeyspaceSettings {
  durableWrites: boolean;
  /** Its `class`, and that strategy's options. */
  replication: Record<string, string>;
}

/** Of every keyspace, by its name. */
export async function readKeyspaceSettings(session: Session): Promise<Map<string, KeyspaceSettings>> {
  const rows = await session.query('SELECT * FROM system_schema.keyspaces');
  const settingsOf = (row: SystemRow): KeyspaceSettings => ({
    // Cosmos DB ignores the option, and every write there is durable.
    durableWrites: row.durable_writes !== false || !session.traits.describesItself,
    replication: row.replication ?? {},
  });
  return new Map(rows.map((row) => [row.keyspace_name, settingsOf(row)]));
}

export async function listKeyspaces(session: Session): Promise<string[]> {
  return [...(await readKeyspaceSettings(session)).keys()];
}

/** The keyspace of each table in the cluster. */
export async function listKeyspacesOfTables(session: Session): Promise<string[]> {
  const rows = await session.query('SELECT keyspace_name FROM system_schema.tables');
  return rows.map((row) => row.keyspace_name);
}

/** Reads a keyspace from `system_schema`. One that does not exist has no tables. */
export async function readKeyspace(session: Session, keyspace: string): Promise<KeyspaceDefinition> {
  const { rows, unreadable } = await readCatalog(session, keyspace);
  const userTypes: KeyspaceDefinition['userTypes'] = new Map();
  for (const row of rows.types) {
    const names: string[] = row.field_names;
    userTypes.set(
      row.type_name,
      names.map((name, position) => ({ name, type: row.field_types[position] })),
    );
  }
  const tables = toTables(
    keyspace,
    rows,
    (type) => userTypes.get(type),
    (row) => optionsOf(row, session.traits.tableOptions),
  );
  const routines = [
    ...rows.functions.map((row) => toRoutine('function', row)),
    ...rows.aggregates.map((row) => toRoutine('aggregate', row)),
  ];
  return { name: keyspace, tables, userTypes, routines, unreadable };
}

export async function readTable(session: Session, table: TableName): Promise<TableDefinition | undefined> {
  const { tables } = await readKeyspace(session, table.keyspace);
  return tables.find(({ name }) => name === table.name);
}

function toTables(
  keyspace: string,
  rows: CatalogRows,
  lookUp: UserTypeLookup,
  toOptions: (row: SystemRow) => TableOptions,
): TableDefinition[] {
  const columnsOf = groupedBy('table_name', rows.columns);
  const indexesOf = groupedBy('table_name', rows.indexes);
  const masksOf = groupedBy('table_name', rows.column_masks);
  const triggersOf = groupedBy('table_name', rows.triggers);
  const droppedColumnsOf = groupedBy('table_name', rows.dropped_columns);
  const viewsOf = groupedBy('base_table_name', rows.views);

  const toView = (row: SystemRow): ViewDefinition => ({
    keyspace,
    name: row.view_name,
    columns: visibleColumns(['compound'], columnsOf(row.view_name), lookUp),
    ...withoutDefaultTtl(toOptions(row)),
    where: row.where_clause,
    allColumns: row.include_all_columns,
    masks: masksOf(row.view_name).map(toMask),
  });
  const toTable = (row: SystemRow): TableDefinition => {
    const name: string = row.table_name;
    const flags: string[] = row.flags ?? [];
    return {
      keyspace,
      name,
      id: row.id ? String(row.id) : undefined,
      storage: storageOf(flags, columnsOf(name)),
      columns: visibleColumns(flags, columnsOf(name), lookUp),
      ...toOptions(row),
      indexes: indexesOf(name).map(toIndex),
      views: viewsOf(name).map(toView),
      masks: masksOf(name).map(toMask),
      triggers: triggersOf(name).map((trigger) => trigger.trigger_name),
      droppedColumns: droppedColumnsOf(name).map((column) => ({
        name: column.column_name,
        droppedAt: Number(column.dropped_time),
      })),
    };
  };
  return rows.tables.map(toTable).filter((table) => table.columns.length > 0);
}

/** A view's rows expire with its table's. Early versions kept this option all the same, and later ones refuse it. */
function withoutDefaultTtl({ options: all, chosenOptions }: TableOptions): TableOptions {
  const { default_time_to_live: _, ...options } = all;
  return { options, chosenOptions: chosenOptions.filter((name) => name in options) };
}

function groupedBy(column: string, rows: SystemRow[]): (value: string) => SystemRow[] {
  const groups = new Map<string, SystemRow[]>();
  for (const row of rows) {
    if (!groups.has(row[column])) groups.set(row[column], []);
    groups.get(row[column])!.push(row);
  }
  return (value) => groups.get(value) ?? [];
}

function toIndex(row: SystemRow): IndexDefinition {
  const { target = '', class_name: className, ...options } = row.options ?? {};
  return { name: row.index_name, target, className, options };
}

function toRoutine(kind: Routine['kind'], row: SystemRow): Routine {
  return {
    kind,
    signature: `${row[`${kind}_name`]}(${(row.argument_types ?? []).join(', ')})`,
    fingerprint: JSON.stringify(ROUTINE_PARTS[kind].map((part) => row[part])),
  };
}

const RELATIONS = ['tables', 'views'] as const;
const THEIR_PARTS = ['columns', 'indexes', 'column_masks', 'dropped_columns', 'triggers'] as const;
const KEYSPACE_WIDE = ['types', 'functions', 'aggregates'] as const;

type CatalogTable = (typeof RELATIONS | typeof THEIR_PARTS | typeof KEYSPACE_WIDE)[number];
export type CatalogRows = Record<CatalogTable, SystemRow[]>;

/** A keyspace's rows in each table of `system_schema`, and the tables that this role may not read. */
async function readCatalog(session: Session, keyspace: string): Promise<{ rows: CatalogRows; unreadable: string[] }> {
  const rows = {} as CatalogRows;
  const unreadable: string[] = [];
  const read = async (table: CatalogTable): Promise<void> => {
    rows[table] = [];
    if (session.traits.lackedSchemaTables?.includes(table)) return;
    try {
      rows[table] = await session.query(
        `SELECT * FROM system_schema.${table} WHERE keyspace_name = ${quoteText(keyspace)}`,
      );
    } catch (error) {
      if (!(error instanceof CqlError) || table === 'tables' || table === 'columns') throw error;
      if (isAbsentSystemTable(session, error)) return;
      if (error.kind !== 'forbidden') throw error;
      unreadable.push(table);
    }
  };
  // In this order, a table that is created meanwhile is left out, rather than seen without its columns or types.
  for (const tables of [RELATIONS, THEIR_PARTS, KEYSPACE_WIDE]) await Promise.all(tables.map(read));
  return { rows, unreadable: unreadable.sort() };
}
