import {
  type Column,
  type ColumnMask,
  displayName,
  type IndexDefinition,
  isKey,
  type OptionValue,
  qualifiedName,
  quoteText,
  type TableName,
  type TableSchema,
  type ViewDefinition,
} from '../../cql/schema.js';
import { type CqlType, formatType, quoteName, type UserTypeField } from '../../cql/types.js';
import type { DdlStatement } from '../../model/plan.js';

export type UserType = Extract<CqlType, { kind: 'udt' }>;

// From one AND up to the next that stands outside quotes.
const VIEW_CONDITION = /(?:\sAND\s)?(?:'[^']*'|"[^"]*"|(?!\sAND\s)[^'"])+/gi;

export function formatOption(value: OptionValue): string {
  if (typeof value === 'number' || typeof value === 'boolean') return String(value);
  if (typeof value === 'string') return quoteText(value);
  const entries = Object.entries(value).map(([key, entry]) => `${quoteText(key)}: ${quoteText(entry)}`);
  return `{${entries.join(', ')}}`;
}

export function optionClause(name: string, value: OptionValue): string {
  return `${name} = ${formatOption(value)}`;
}

/** `options` are clauses such as `comment = 'x'`. */
export function withClauses({ head, clauses }: DdlStatement, options: string[]): string {
  const all = [...clauses, ...options];
  return all.length > 0 ? `${head} WITH ${all.join(' AND ')}` : head;
}

export function createKeyspaceCql(name: string, replication: Record<string, string>): string {
  return `CREATE KEYSPACE IF NOT EXISTS ${quoteName(name)} WITH replication = ${formatOption(replication)}`;
}

export function createTypeCql(keyspace: string, type: UserType): string {
  const fields = type.fields.map((field) => `${quoteName(field.name)} ${formatType(field.type)}`);
  return `CREATE TYPE IF NOT EXISTS ${qualifiedName({ keyspace, name: type.name })} (${fields.join(', ')})`;
}

export function addFieldCql(keyspace: string, type: UserType, field: UserTypeField): string {
  return `ALTER TYPE ${qualifiedName({ keyspace, name: type.name })} ADD ${quoteName(field.name)} ${formatType(field.type)}`;
}

export function addColumnCql(table: TableName, column: Column): string {
  return `ALTER TABLE ${qualifiedName(table)} ADD ${columnDefinition(column)}`;
}

export function maskColumnCql(table: TableName, mask: ColumnMask): string {
  return `ALTER TABLE ${qualifiedName(table)} ALTER ${quoteName(mask.column)} MASKED WITH ${mask.call}`;
}

export function createTableStatement(table: TableSchema): DdlStatement {
  const definitions = [...table.columns.map(columnDefinition), primaryKey(table)];
  const head = `CREATE TABLE IF NOT EXISTS ${qualifiedName(table)} (${definitions.join(', ')})`;
  return { head, clauses: clusteringOrder(table) };
}

export function createIndexCql(table: TableName, index: IndexDefinition): string {
  const on = `IF NOT EXISTS ${quoteName(index.name)} ON ${qualifiedName(table)} (${index.target})`;
  if (!index.className) return `CREATE INDEX ${on}`;
  const options = Object.keys(index.options).length > 0 ? ` WITH OPTIONS = ${formatOption(index.options)}` : '';
  return `CREATE CUSTOM INDEX ${on} USING ${quoteText(index.className)}${options}`;
}

export function createViewStatement(base: TableName, view: ViewDefinition): DdlStatement {
  const select = `SELECT ${view.allColumns ? '*' : names(view.columns)} FROM ${qualifiedName(base)} WHERE ${viewConditions(view).join(' AND ')}`;
  const head = `CREATE MATERIALIZED VIEW IF NOT EXISTS ${qualifiedName(view)} AS ${select} ${primaryKey(view)}`;
  return { head, clauses: clusteringOrder(view) };
}

/** The conditions of a view that leave rows out. `IS NOT NULL` is not among them, as it holds for any key column. */
export function viewFilter(view: ViewDefinition): string[] {
  return conditionsIn(view.where).filter((condition) => !/\sIS\s+NOT\s+NULL$/i.test(condition));
}

/** Cassandra 3.x lets a view leave `IS NOT NULL` off the base's partition key, and 4.0 does not. */
function viewConditions(view: ViewDefinition): string[] {
  const stated = conditionsIn(view.where);
  const restricted = stated.flatMap(columnsRestrictedBy);
  const open = view.columns.filter((column) => isKey(column) && !restricted.includes(column.name));
  return [...stated, ...open.map((column) => `${quoteName(column.name)} IS NOT NULL`)];
}

function conditionsIn(where: string): string[] {
  return (where.match(VIEW_CONDITION) ?? []).map((condition) => condition.replace(/^\sAND\s/i, '').trim());
}

/** The column that a condition starts with, or the columns in its opening brackets. */
function columnsRestrictedBy(condition: string): string[] {
  const [subject = ''] = /^\((?:"[^"]*"|[^")])*\)|^(?:"[^"]*")+|^\w+/.exec(condition) ?? [];
  return (subject.match(/(?:"[^"]*")+|\w+/g) ?? []).map(unquoteName);
}

function unquoteName(name: string): string {
  return name.startsWith('"') ? name.slice(1, -1).replaceAll('""', '"') : name;
}

/** The column that an index is on, and the index's target with another column put in its place. */
export function parseIndexTarget(target: string): { column: string; withColumn(name: string): string } {
  const [, wrapper, inner = target] = /^(keys|values|entries|full)\((.*)\)$/is.exec(target) ?? [];
  return {
    column: unquoteName(inner),
    withColumn: (name) => (wrapper ? `${wrapper}(${quoteName(name)})` : quoteName(name)),
  };
}

function names(columns: Column[]): string {
  return columns.map((column) => quoteName(column.name)).join(', ');
}

function columnDefinition(column: Column): string {
  return `${quoteName(column.name)} ${formatType(column.type)}${column.kind === 'static' ? ' STATIC' : ''}`;
}

function primaryKey(table: TableSchema): string {
  const key = table.columns.filter(isKey);
  const clustering = key.filter((column) => column.kind === 'clustering');
  const partition = `(${names(key.filter((column) => column.kind === 'partition_key'))})`;
  return `PRIMARY KEY (${clustering.length > 0 ? `${partition}, ${names(clustering)}` : partition})`;
}

function clusteringOrder(table: TableSchema): string[] {
  const clustering = table.columns.filter((column) => column.kind === 'clustering');
  const order = clustering.map((column) => `${quoteName(column.name)} ${column.descending ? 'DESC' : 'ASC'}`);
  return order.length > 0 ? [`CLUSTERING ORDER BY (${order.join(', ')})`] : [];
}

/** Opens a warning, whose reason follows. `subject` names a table or view, and `clause` is such as `comment = 'x'`. */
export function describeLostOption(subject: string, clause: string): string {
  const consequence = clause.startsWith('default_time_to_live')
    ? '; copied cells keep their own TTL, but the application must now set one on each write'
    : '';
  return `The option ${clause} of ${subject} is not carried over${consequence}`;
}

export function describeLostMask(table: TableName, mask: ColumnMask): string {
  return `The column ${mask.column} of ${displayName(table)} is not masked with ${mask.call} on the target, so whoever may read it there sees its real values`;
}
