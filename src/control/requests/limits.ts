// What may change in a migration that exists: its limits, and the TTL of its rows that have no cell.

import { displayName, type TableName, type TableSchema } from '../../cql/schema.js';
import { noteTtlChanged } from '../../model/bare-rows.js';
import { isNamed, shapeNameOf, shapeOf } from '../../model/given-names.js';
import type { Plan } from '../../model/plan.js';
import { type MigrationRecord, rowTtlsIn } from '../../model/record.js';
import type { LimitChanges, Limits, Spec } from '../../model/spec.js';
import type { Sides } from '../../operations/common/operation.js';
import { Planner } from '../../operations/plan/planner.js';
import { listed } from '../../operations/plan/select-tables.js';
import { checkRowTtl } from '../../operations/plan/shape-table.js';
import { UsageError } from '../../support/errors.js';
import type { ParsedRequest } from './parse-request.js';

/** Where a migration's tables are looked up. The source is asked only about one that the plan lacks. */
export interface TableScope {
  spec: Spec;
  readPlan?(): Promise<Plan | undefined>;
  openSides(): Promise<Sides>;
}

/** What a repeated request asks of the migration that it finds. */
export function changesIn({ limits, spec }: ParsedRequest): LimitChanges {
  return { ...limits, rowTtls: rowTtlsIn(spec) };
}

/** Gives the changes with each table spelled as the source has it, or refuses them. */
export async function checkChanges(changes: LimitChanges, scope: TableScope): Promise<LimitChanges> {
  const { maxDeletePercentByTable: percents, rowTtls } = changes;
  const tables = await findTables(Object.keys({ ...percents, ...rowTtls }), scope);
  for (const [name, rowTtl] of Object.entries(rowTtls ?? {})) {
    const table = tables.get(name)!;
    checkRowTtl(displayName(table), table.columns, { ...shapeOf(scope.spec, table), rowTtl: rowTtl ?? undefined });
  }
  const respell = (values: Record<string, number | null>): Record<string, number | null> =>
    Object.fromEntries(Object.entries(values).map(([name, value]) => [displayName(tables.get(name)!), value]));
  return { ...changes, maxDeletePercentByTable: percents && respell(percents), rowTtls: rowTtls && respell(rowTtls) };
}

async function findTables(given: string[], scope: TableScope): Promise<Map<string, TableSchema>> {
  if (given.length === 0) return new Map();
  const plan = await scope.readPlan?.();
  const known: TableSchema[] = plan?.tables.map(({ source, columns }) => ({ ...source, columns })) ?? [];
  const find = (name: string): TableSchema | undefined =>
    known.find((table) => displayName(table) === name) ?? known.find((table) => isNamed(table, name));
  if (!given.every(find)) {
    const { tables, mistakes } = await (await Planner.open(scope.spec, await scope.openSides())).select();
    if (!plan && mistakes.length > 0) throw new UsageError(mistakes[0]);
    known.push(...tables);
  }
  const unknown = given.find((name) => !find(name));
  if (unknown === undefined) return new Map(given.map((name) => [name, find(name)!]));
  const names = [...new Set(known.map(displayName))];
  throw new UsageError(`The migration has no table ${unknown}; use one of ${listed(names)}.`);
}

/** `changes` come from `checkChanges`. What they leave out stays, and `null` lifts. */
export function applyChanges(record: MigrationRecord, { rowTtls = {}, ...limits }: LimitChanges): void {
  record.limits = mergeLimits(record.limits, limits);
  for (const [name, rowTtl] of Object.entries(rowTtls)) {
    const [keyspace = '', table = ''] = name.split('.');
    const source = { keyspace, name: table };
    if (rowTtl === (shapeOf(record.spec, source).rowTtl ?? null)) continue;
    record.spec = withRowTtl(record.spec, source, rowTtl);
    noteTtlChanged(record, name);
  }
}

function mergeLimits(stored: Limits, changes: Limits): Limits {
  const { maxDeletePercentByTable: _, ...limits } = merge(stored, changes);
  if (changes.maxDeletePercentByTable === null) return limits;
  const byTable = merge(stored.maxDeletePercentByTable ?? {}, changes.maxDeletePercentByTable ?? {});
  return Object.keys(byTable).length > 0 ? { ...limits, maxDeletePercentByTable: byTable } : limits;
}

function merge<Values extends object>(stored: Values, changes: Values): Values {
  const given = Object.entries(changes).filter(([, value]) => value !== undefined);
  const merged = Object.entries({ ...stored, ...Object.fromEntries(given) });
  return Object.fromEntries(merged.filter(([, value]) => value !== null)) as Values;
}

function withRowTtl(spec: Spec, table: TableName, rowTtl: number | null): Spec {
  const shapeName = shapeNameOf(spec, table) ?? displayName(table);
  const { [shapeName]: stored, ...others } = spec.shapes;
  const { rowTtl: _, ...rest } = stored ?? {};
  const shape = rowTtl === null ? rest : { ...rest, rowTtl };
  return { ...spec, shapes: Object.keys(shape).length > 0 ? { ...others, [shapeName]: shape } : others };
}
