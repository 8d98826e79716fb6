import {
  displayName,
  type IndexDefinition,
  qualifiedName,
  type TableDefinition,
  type TableName,
  type TableSchema,
} from '../../cql/schema.js';
import { type CqlType, formatType, typesWithin } from '../../cql/types.js';
import type { SchemaStep } from '../../model/plan.js';
import type { Message } from '../../support/advice.js';
import { blocker, type Cures } from '../common/cures.js';
import {
  createIndexCql,
  createKeyspaceCql,
  createTableStatement,
  describeLostMask,
  optionClause,
  parseIndexTarget,
  withClauses,
} from '../common/ddl.js';
import type { Dialect, SchemaOptions, SchemaSteps, Throughput } from '../common/target.js';

/** Without these a table refuses USING TIMESTAMP, and they cannot be added later. */
export const CELL_LEVEL_FLAGS = [
  'cosmosdb_cell_level_timestamp = true',
  'cosmosdb_cell_level_timestamp_tombstones = true',
  'cosmosdb_cell_level_timetolive = true',
];

function throughputOption({ ruPerSecond, autoscale }: Throughput): string {
  return `${autoscale ? 'cosmosdb_autoscale_max_throughput' : 'cosmosdb_provisioned_throughput'} = ${ruPerSecond}`;
}

const UNDOCUMENTED_TYPES = ['duration', 'vector', 'custom'];

function isUnsupported(type: CqlType, heldTypes: SchemaOptions['heldTypes'] = {}): boolean {
  const name = type.kind === 'native' ? type.name : type.kind;
  return !(heldTypes[name] ?? !UNDOCUMENTED_TYPES.includes(name));
}

function canIndex(table: TableSchema, index: IndexDefinition): boolean {
  const column = table.columns.find(({ name }) => name === parseIndexTarget(index.target).column);
  if (!column || index.className || column.kind === 'static' || column.kind === 'clustering') return false;
  const { type } = column;
  if (type.kind === 'native') return type.name !== 'decimal' && type.name !== 'varint';
  return 'frozen' in type && !type.frozen;
}

function createTableStep(table: TableDefinition, { throughput }: SchemaOptions): SchemaStep {
  const statement = createTableStatement(table);
  // The flags go on even when this run keeps no writetimes.
  const options = [...CELL_LEVEL_FLAGS, ...(throughput ? [throughputOption(throughput)] : [])];
  const defaultTtl = Number(table.options.default_time_to_live ?? 0);
  if (defaultTtl === 0) return { cql: withClauses(statement, options) };
  const warning = `The target refused the default TTL of ${displayName(table)}; copied cells keep their own, but the application must now set a TTL on each write`;
  return {
    cql: withClauses(statement, [optionClause('default_time_to_live', defaultTtl), ...options]),
    fallback: { cql: withClauses(statement, options), warning },
  };
}

export const cosmosDialect: Dialect = {
  // Cosmos DB ignores replication, but the grammar asks for it.
  createKeyspace: (name: string): SchemaStep => ({
    cql: createKeyspaceCql(name, { class: 'SimpleStrategy', replication_factor: '1' }),
  }),

  createTable(table: TableDefinition, options: SchemaOptions): SchemaSteps {
    const lost = table.chosenOptions.filter((name) => name !== 'default_time_to_live');
    const warning = `Cosmos DB ignores or refuses these options of ${displayName(table)}, so they are not carried over: ${lost.join(', ')}.`;
    return { steps: [createTableStep(table, options)], warnings: lost.length > 0 ? [warning] : [] };
  },

  maskColumns: (table: TableDefinition): SchemaSteps => ({
    steps: [],
    warnings: table.masks.map((mask) => `${describeLostMask(table, mask)}: Cosmos DB has no masks.`),
  }),

  createIndexesAndViews(table: TableDefinition): SchemaSteps {
    const result: SchemaSteps = { steps: [], warnings: [] };
    for (const index of table.indexes) {
      const warning = `The index ${index.name} of ${displayName(table)} is not created`;
      if (canIndex(table, index)) result.steps.push({ cql: createIndexCql(table, index), fallback: { warning } });
      else result.warnings.push(`${warning}: Cosmos DB has no index of this kind or on such a column.`);
    }
    for (const view of table.views) {
      result.warnings.push(
        `The view ${view.name} of ${displayName(table)} is not created: views in Cosmos DB are a preview that the account must turn on.`,
      );
    }
    return result;
  },

  setThroughput: (table: TableName, throughput: Throughput): string =>
    `ALTER TABLE ${qualifiedName(table)} WITH ${throughputOption(throughput)}`,

  blockersOf(table: TableSchema, { heldTypes }: SchemaOptions, cures: Cures): Message[] {
    const unsupported = table.columns.filter((column) =>
      typesWithin(column.type).some((type) => isUnsupported(type, heldTypes)),
    );
    return unsupported.map((column) =>
      blocker(
        `The column ${column.name} of ${displayName(table)} is a ${formatType(column.type)}, which Cosmos DB cannot hold`,
        cures.withoutColumns(column.name),
        cures.withoutTable(),
      ),
    );
  },
};
