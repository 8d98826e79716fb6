import type { LayoutColumn } from '../../cql/rows/layout.js';
import { STAND_IN_WRITETIME } from '../../cql/rows/time-probe.js';
import { type Column, displayName, isKey, type TableDefinition, type TableName } from '../../cql/schema.js';
import { type CqlType, formatType, isCounter, isMultiCell, parseType } from '../../cql/types.js';
import { parseLiteral } from '../../formats/values/literals.js';
import { resolveName, shapeOf } from '../../model/given-names.js';
import { type Condition, isCounterTable, type TableMapping, type TargetColumn } from '../../model/plan.js';
import type { TableShape } from '../../model/shape-spec.js';
import type { Spec } from '../../model/spec.js';
import { advise, option, pass } from '../../support/advice.js';
import { messageOf, UsageError } from '../../support/errors.js';
import { parseIndexTarget } from '../../targets/common/ddl.js';
import { suggest } from './select-tables.js';

export interface ShapedTable {
  mapping: TableMapping;
  /** The table that the target needs. */
  definition: TableDefinition;
  warnings: string[];
}

export function targetNameOf(spec: Spec, table: TableName): TableName {
  const shape = shapeOf(spec, table);
  const renamed = Object.entries(spec.renameKeyspaces).find(([name]) => resolveName(name, [table.keyspace]))?.[1];
  return { keyspace: shape.keyspace ?? renamed ?? table.keyspace, name: shape.table ?? table.name };
}

/** Works out what the spec makes of a source table. `existing` gives the types of constants that state none. */
export function shapeTable(
  spec: Spec,
  table: TableDefinition,
  timed: LayoutColumn[],
  existing?: TableDefinition,
): ShapedTable {
  const shape = shapeOf(spec, table);
  const name = displayName(table);
  const target = targetNameOf(spec, table);
  const columnNamed = (given: string): LayoutColumn => findColumn(name, timed, given);

  const excluded = (shape.excludeColumns ?? []).map(columnNamed);
  const lostKey = excluded.find(isKey);
  if (lostKey)
    throw new UsageError(
      `Leaving out ${lostKey.name}, part of the key of ${name}, would merge distinct rows; keep that column.`,
    );
  const included = shape.columns?.map(columnNamed);
  const copied = timed.filter(
    (column) => isKey(column) || (!excluded.includes(column) && (included?.includes(column) ?? true)),
  );

  const newNames = new Map(Object.entries(shape.renameColumns ?? {}).map(([from, to]) => [columnNamed(from).name, to]));
  const targetColumns: TargetColumn[] = copied.map((column) => ({
    ...column,
    name: newNames.get(column.name) ?? column.name,
    from: column.name,
  }));
  targetColumns.push(...constantColumns(name, shape, existing));
  const repeated = targetColumns.find(
    (column, position) => targetColumns.findIndex((other) => other.name === column.name) < position,
  );
  if (repeated)
    throw new UsageError(`Two columns of ${name} would both be ${repeated.name} on the target; rename one of them.`);
  if (isCounterTable({ columns: copied })) refuseTimesOnCounters(name, shape);
  checkRowTtl(name, copied, shape);

  const conditions = conditionsOf(name, timed, shape);
  const columns = timed.filter(
    (column) => copied.includes(column) || conditions.some((condition) => condition.column === column.name),
  );
  const mapping: TableMapping = {
    source: { keyspace: table.keyspace, name: table.name },
    columns,
    target,
    targetColumns,
    shape,
    conditions,
  };
  const { definition, warnings } = shapeDefinition(table, mapping);
  return { mapping, definition, warnings: [...warnings, ...fitToRefusedTimes(spec, mapping)] };
}

export function findColumn<Found extends Column>(table: string, columns: Found[], given: string): Found {
  const names = columns.map(({ name }) => name);
  const column = columns.find(({ name }) => name === resolveName(given, names));
  if (!column)
    throw new UsageError(`The table ${table} has no column ${given}; ${suggest(given, names, 'its columns')}.`);
  return column;
}

export function conditionsOf(table: string, columns: Column[], { where = [] }: TableShape): Condition[] {
  return where.map(({ column: given, op, value }) => {
    const column = findColumn(table, columns, given);
    return { column: column.name, op, value: toBytes(value, column, table) };
  });
}

/** Where the source refuses writetime() alone, the table is given a fixed writetime. Gives the warnings. */
function fitToRefusedTimes(spec: Spec, mapping: TableMapping): string[] {
  const name = displayName(mapping.source);
  const refused = mapping.columns.find((column) => column.refused)?.refused;
  if (refused === undefined) return [];
  if (refused === 'ttl')
    return [
      `The source refuses ttl() for ${name}, as Amazon Keyspaces does for a table without TTLs, so its cells are copied as permanent.`,
    ];
  if (mapping.shape.writtenBetween)
    throw new UsageError(`The source refuses writetime() for ${name}; remove writtenBetween from its shape.`);
  const fact = `The source refuses writetime() for ${name}, as Amazon Keyspaces does for a table without client-side timestamps`;
  if (!spec.writetime || mapping.shape.writetime !== undefined) return [`${fact}; its TTLs are kept.`];
  mapping.shape = { ...mapping.shape, writetime: STAND_IN_WRITETIME };
  return [`${fact}, so its cells get a writetime older than any write of the application's; their TTLs are kept.`];
}

function refuseTimesOnCounters(name: string, shape: TableShape): void {
  if (shape.ttl || shape.writetime !== undefined || shape.writtenBetween) {
    throw new UsageError(
      advise`The counters of ${name} have no writetime or TTL; remove ttl, writetime and writtenBetween from its shape, or ${pass('migrate', 'no-counters')}.`,
    );
  }
}

export function checkRowTtl(name: string, columns: readonly Column[], { rowTtl, ttl }: TableShape): void {
  if (rowTtl === undefined) return;
  const fix = advise`leave out ${option('migrate', 'row-ttl')} for it`;
  if (isCounterTable({ columns })) throw new UsageError(advise`${name} holds counters, which cannot expire; ${fix}.`);
  if (ttl !== undefined)
    throw new UsageError(advise`${name} has a fixed TTL, which its rows with no cell get as well; ${fix}.`);
}

function constantColumns(table: string, shape: TableShape, existing?: TableDefinition): TargetColumn[] {
  return Object.entries(shape.constants ?? {}).map(([name, constant]) => {
    const present = existing?.columns.find((column) => column.name === name);
    const type: CqlType | undefined = constant.type === undefined ? present?.type : parseType(constant.type);
    if (!type)
      throw new UsageError(
        `The constant ${name} of ${table} needs a type, as the target has no such column yet; add "type" to it.`,
      );
    if (isCounter(type) || isMultiCell(type))
      throw new UsageError(
        `The constant ${name} of ${table} cannot be a ${formatType(type)}; use a plain or frozen type.`,
      );
    const column: Column = {
      name,
      type,
      kind: present && isKey(present) ? present.kind : 'regular',
      descending: false,
    };
    return { ...column, timed: !isKey(column), constant: toBytes(constant.value, column, table) };
  });
}

function toBytes(value: string | number | boolean, column: Column, table: string): string {
  try {
    return parseLiteral(String(value), column.type).toString('base64');
  } catch (error) {
    throw new UsageError(
      `The value given for ${column.name} of ${table} is not a ${formatType(column.type)}: ${messageOf(error)}`,
    );
  }
}

/** The source's table as the mapping would have it on the target. The warnings name what has no place there. */
export function shapeDefinition(
  table: TableDefinition,
  mapping: TableMapping,
): Pick<ShapedTable, 'definition' | 'warnings'> {
  const { target, targetColumns } = mapping;
  const warnings: string[] = [];
  const isRenamed = target.name !== table.name;
  const indexes = table.indexes.flatMap((index) => {
    const indexed = parseIndexTarget(index.target);
    const column = targetColumns.find(({ from }) => from === indexed.column);
    if (!column)
      warnings.push(`The index ${index.name} of ${displayName(table)} is not created, as its column is not copied.`);
    // Index names are shared by a keyspace, which may also hold the table under its old name.
    return column
      ? [
          {
            ...index,
            name: isRenamed ? `${target.name}_${index.name}` : index.name,
            target: indexed.withColumn(column.name),
          },
        ]
      : [];
  });
  const keepsColumns =
    targetColumns.length === table.columns.length && targetColumns.every(({ name, from }) => name === from);
  const views = keepsColumns && !isRenamed ? table.views.map((view) => ({ ...view, keyspace: target.keyspace })) : [];
  if (views.length < table.views.length) {
    warnings.push(
      ...table.views.map(
        (view) =>
          `The view ${view.name} of ${displayName(table)} is not created, as the table is reshaped; create it on the target yourself.`,
      ),
    );
  }
  const masks = table.masks.flatMap((mask) => {
    const column = targetColumns.find(({ from }) => from === mask.column);
    return column ? [{ ...mask, column: column.name }] : [];
  });
  return { definition: { ...table, ...target, columns: targetColumns, indexes, views, masks }, warnings };
}
