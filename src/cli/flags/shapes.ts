import type { Command, OptionValues } from 'commander';
import { type TableShape, tableShapeSchema } from '../../model/shape-spec.js';
import type { MigrationRequest } from '../../model/spec.js';
import { advise, command } from '../../support/advice.js';
import { UsageError } from '../../support/errors.js';
import { validate } from '../../support/validate.js';
import { byTable } from './by-table.js';
import { collect, collectList, toNumber, withoutUndefined } from './common.js';

type Shape = NonNullable<MigrationRequest['shapes']>[string];

const CONDITION = /^\s*([^\s<>=!]+)\s*(<=|>=|!=|=|<|>)\s*(.*?)\s*$/s;

/** `verb` says what is done with the rows that pass. */
export function addFilterFlags(command: Command, verb: string): Command {
  return command
    .option('--exclude-column <ks.t.c>', 'leave a column out', collectList)
    .option('--where <condition>', `${verb} only rows that pass, as in "KS.T.C >= 5"`, collect)
    .option('--written-from <time>', `${verb} only rows last written at or after this time`)
    .option('--written-to <time>', `${verb} only rows last written at or before this time`);
}

export function addShapeFlags(command: Command): Command {
  return addFilterFlags(command, 'copy')
    .option(
      '--rename <from=to>',
      'rename a keyspace (KS=NEW), a table (KS.T=[KS.]NEW) or a column (KS.T.C=NEW)',
      collect,
    )
    .option(
      '--collection-ttl <ks.t=row|none>',
      'whether collections with no readable TTL end with their row',
      collectList,
    )
    .option('--ttl <seconds>', 'give every cell this TTL', toNumber)
    .option('--set-writetime <time>', 'give every cell this writetime, in microseconds or as an ISO date');
}

/** The filters of a command that reads one table. */
export function filtersOfOneTable(flags: OptionValues, table: string): TableShape {
  const request: MigrationRequest = { target: '', tables: [table] };
  applyShapeFlags(request, flags);
  const [[name = table, shape] = [], other] = Object.entries(request.shapes ?? {});
  const stray = other?.[0] ?? name;
  if (other || name.replaceAll('"', '').toLowerCase() !== table.toLowerCase())
    throw new UsageError(`A filter names ${stray}, and the table is ${table}; give the column's name alone.`);
  return validate(tableShapeSchema, { ...request.allTables, ...shape });
}

function onlyKeyspaceOf({ keyspaces = [], tables = [] }: MigrationRequest): string | undefined {
  const named = new Set([...keyspaces, ...tables.flatMap((table) => table.split('.').slice(0, -1))]);
  return named.size === 1 ? [...named][0] : undefined;
}

/** A bare name stands for a table of the request's only keyspace. */
export function withKeyspace(request: MigrationRequest, table: string): string {
  if (table.includes('.')) return table;
  const keyspace = onlyKeyspaceOf(request);
  if (keyspace === undefined) throw new UsageError(`Name the keyspace too: KEYSPACE.${table}.`);
  return `${keyspace}.${table}`;
}

/** The keyspace may be left out where the request has only one, and the table where it has only one. */
function placeOfColumn(request: MigrationRequest, name: string): [string, string] | undefined {
  const { tables = [] } = request;
  const parts = name.split('.');
  if (parts.length >= 3) return [parts.slice(0, 2).join('.'), parts.slice(2).join('.')];
  const keyspace = onlyKeyspaceOf(request);
  const table = parts.length === 2 ? parts[0] : tables.length === 1 ? tables[0]!.split('.').at(-1) : undefined;
  return keyspace && table ? [`${keyspace}.${table}`, parts.at(-1)!] : undefined;
}

/** Adds the flags' renames and filters to a request's own. */
export function applyShapeFlags(request: MigrationRequest, flags: OptionValues): void {
  const shapeOf = (given: string): Shape => {
    const [keyspace, bare = ''] = withKeyspace(request, given).split('.');
    // A file may have the table's shape under its bare name.
    const isUnderBareName = request.shapes?.[bare] !== undefined && keyspace === onlyKeyspaceOf(request);
    const table = isUnderBareName ? bare : withKeyspace(request, given);
    request.shapes = { ...request.shapes, [table]: { ...request.shapes?.[table] } };
    return request.shapes[table]!;
  };

  for (const rename of (flags.rename ?? []) as string[]) {
    const [, from = '', to = ''] = /^([^=]+)=(.+)$/.exec(rename) ?? refuse('--rename', 'FROM=TO');
    const [keyspace, table, column] = from.split('.');
    if (!table) {
      request.renameKeyspaces = { ...request.renameKeyspaces, [from]: to };
    } else if (column) {
      const shape = shapeOf(`${keyspace}.${table}`);
      shape.renameColumns = { ...shape.renameColumns, [column]: to };
    } else {
      const [name, newKeyspace] = to.split('.').reverse();
      Object.assign(shapeOf(from), withoutUndefined({ table: name, keyspace: newKeyspace }));
    }
  }
  for (const excluded of (flags.excludeColumn ?? []) as string[]) {
    const [table, column] = placeOfColumn(request, excluded) ?? refuse('--exclude-column', 'KEYSPACE.TABLE.COLUMN');
    const shape = shapeOf(table);
    shape.excludeColumns = [...(shape.excludeColumns ?? []), column];
  }
  for (const condition of (flags.where ?? []) as string[]) {
    const [, name = '', op, given] = CONDITION.exec(condition) ?? [];
    const [table, column] =
      (op && placeOfColumn(request, name)) || refuse('--where', '"KEYSPACE.TABLE.COLUMN >= VALUE"');
    const value = /^'(.*)'$/s.exec(given!)?.[1]?.replaceAll("''", "'") ?? given!;
    const shape = shapeOf(table);
    shape.where = [...(shape.where ?? []), { column, op: op as '=', value }];
  }
  for (const choice of (flags.collectionTtl ?? []) as string[]) {
    const [, table, life] =
      /^([^=]+)=(row|none)$/.exec(choice) ?? refuse('--collection-ttl', 'KEYSPACE.TABLE=row or KEYSPACE.TABLE=none');
    shapeOf(table!).collectionTtl = life as 'row' | 'none';
  }
  for (const [table, rowTtl] of Object.entries(byTable(flags.rowTtl) ?? {})) {
    if (rowTtl === null)
      throw new UsageError(
        advise`A row TTL is taken back with ${command('limit', { 'row-ttl': `${table}=default` })}.`,
      );
    shapeOf(table).rowTtl = rowTtl;
  }

  const window = withoutUndefined({ from: flags.writtenFrom, to: flags.writtenTo });
  const writtenBetween = Object.keys(window).length > 0 ? window : undefined;
  addToAllTables(request, withoutUndefined({ ttl: flags.ttl, writetime: flags.setWritetime, writtenBetween }));
}

export function addToAllTables(request: MigrationRequest, shape: Record<string, unknown>): void {
  if (Object.keys(shape).length > 0) request.allTables = { ...request.allTables, ...shape };
}

function refuse(flag: string, form: string): never {
  throw new UsageError(`${flag} cannot be read; write it as ${form}.`);
}
