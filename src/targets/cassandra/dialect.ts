import type { Server } from '../../cql/catalog/server.js';
import {
  type Column,
  displayName,
  type TableDefinition,
  type TableOptions,
  type TableSchema,
} from '../../cql/schema.js';
import { formatType, typesWithin } from '../../cql/types.js';
import type { DdlStatement, SchemaStep } from '../../model/plan.js';
import { advise, type Message, pass } from '../../support/advice.js';
import { blocker, type Cures, LONGEST_NAME } from '../common/cures.js';
import {
  createIndexCql,
  createKeyspaceCql,
  createTableStatement,
  createViewStatement,
  describeLostMask,
  describeLostOption,
  maskColumnCql,
  optionClause,
  withClauses,
} from '../common/ddl.js';
import type { Dialect, SchemaOptions, SchemaSteps } from '../common/target.js';
import {
  byThreshold,
  whyNotIndex,
  whyNotMask,
  whyNotOption,
  whyNotType,
  whyNotUnfrozen,
  whyNotView,
} from './refusals.js';

const DEFAULT_REPLICAS = 3;

export class CassandraDialect implements Dialect {
  /** `dataCenters` has the number of nodes in each. */
  constructor(private readonly dataCenters: Record<string, number>) {}

  createKeyspace(name: string, options: SchemaOptions): SchemaStep {
    const replicas = this.replicasFor(options).map(([dataCenter, count]) => [dataCenter, String(count)]);
    return { cql: createKeyspaceCql(name, { class: 'NetworkTopologyStrategy', ...Object.fromEntries(replicas) }) };
  }

  keyspaceBlockers(name: string, options: SchemaOptions, { guardrails, release }: Server, cures: Cures): Message[] {
    const blockers: Message[] = [];
    if (release && name.length > LONGEST_NAME)
      blockers.push(
        blocker(
          `The target takes keyspace names of at most ${LONGEST_NAME} characters, and ${name} is longer`,
          cures.otherKeyspace(),
        ),
      );
    const fewest = guardrails.threshold('minimum_replication_factor_fail_threshold') ?? 0;
    const most = guardrails.threshold('maximum_replication_factor_fail_threshold') ?? Number.POSITIVE_INFINITY;
    for (const [dataCenter, count] of this.replicasFor(options)) {
      if (count >= fewest && count <= most) continue;
      const [bound, limit] = count < fewest ? ['minimum', fewest] : ['maximum', most];
      blockers.push(
        advise`The keyspace ${name} would have a replication factor of ${count} in ${dataCenter}, and the target's guardrail ${bound}_replication_factor_fail_threshold is ${limit}; ${pass('migrate', 'replication', `${dataCenter}:${limit}`)}.`,
      );
    }
    return blockers;
  }

  createTable(table: TableDefinition, _options: SchemaOptions, server: Server): SchemaSteps {
    return withOptions(createTableStatement(table), table, displayName(table), server);
  }

  maskColumns(table: TableDefinition, server: Server): SchemaSteps {
    const result: SchemaSteps = { steps: [], warnings: [] };
    for (const mask of table.masks) {
      const reason = mask.isUserFunction ? 'its mask is a user function, and those are not copied' : whyNotMask(server);
      addOptional(result, { cql: maskColumnCql(table, mask) }, describeLostMask(table, mask), reason);
    }
    return result;
  }

  createIndexesAndViews(table: TableDefinition, server: Server, existing?: TableDefinition): SchemaSteps {
    const result: SchemaSteps = { steps: [], warnings: [] };
    let indexCount = existing?.indexes.length ?? 0;
    for (const index of table.indexes) {
      const reason = whyNotIndex(index, indexCount + 1, server);
      if (!reason) indexCount++;
      const loss = `The index ${index.name} of ${displayName(table)} is not created`;
      addOptional(result, { cql: createIndexCql(table, index) }, loss, reason);
    }
    for (const [position, view] of table.views.entries()) {
      const reason = whyNotView((existing?.views.length ?? 0) + position + 1, server);
      const created = withOptions(createViewStatement(table, view), view, `the view ${displayName(view)}`, server);
      if (!reason) result.warnings.push(...created.warnings);
      addOptional(result, created.steps[0]!, `The view ${view.name} of ${displayName(table)} is not created`, reason);
    }
    return result;
  }

  blockersOf(): string[] {
    return [];
  }

  creationBlockers(table: TableSchema, added: Column[], server: Server, cures: Cures): Message[] {
    const name = displayName(table);
    const blockers = added.flatMap((column) => {
      const reasons = typesWithin(column.type).map((type) => whyNotType(type, server));
      const reason = whyNotUnfrozen(column.type, server) ?? reasons.find(Boolean);
      if (!reason) return [];
      const fact = `The column ${column.name} of ${name} is a ${formatType(column.type)}, and ${reason}`;
      return blocker(fact, 'change the target', cures.withoutColumns(column.name), cures.withoutTable());
    });
    const tooWide = added.length > 0 && byThreshold('columns_per_table_fail_threshold', table.columns.length, server);
    if (tooWide)
      blockers.push(
        blocker(
          `The table ${name} has ${table.columns.length} columns, and ${tooWide}`,
          'raise that',
          'leave columns out',
          cures.withoutTable(),
        ),
      );
    if (server.isBefore([4, 0]) && table.name.length > LONGEST_NAME)
      blockers.push(
        blocker(
          `${server.version} takes table names of at most ${LONGEST_NAME} characters, and that of ${name} is longer`,
          cures.otherTableName(),
        ),
      );
    return blockers;
  }

  private replicasFor({ replication }: SchemaOptions): [dataCenter: string, count: number][] {
    if (replication) return Object.entries(replication);
    return Object.entries(this.dataCenters).map(([dataCenter, nodes]) => [
      dataCenter,
      Math.min(DEFAULT_REPLICAS, nodes),
    ]);
  }
}

/** One step, with the options that were chosen on the source and that the target is not known to refuse. */
function withOptions(statement: DdlStatement, table: TableOptions, subject: string, server: Server): SchemaSteps {
  const clauses: string[] = [];
  const warnings: string[] = [];
  for (const name of table.chosenOptions) {
    const clause = optionClause(name, table.options[name]!);
    const reason = whyNotOption(name, table, server);
    // A version that has dropped this option behaves as if it were 0.
    const isNoLoss = name === 'dclocal_read_repair_chance' && table.options[name] === 0;
    if (!reason) clauses.push(clause);
    else if (!isNoLoss) warnings.push(`${describeLostOption(subject, clause)}: ${reason}.`);
  }
  const step: SchemaStep = { cql: withClauses(statement, clauses) };
  if (clauses.length > 0) step.options = { subject, statement, clauses };
  return { steps: [step], warnings };
}

/** Adds a step that the copy can do without, or with a `reason` why it would be refused, only the warning. */
function addOptional(result: SchemaSteps, step: SchemaStep, loss: string, reason: string | undefined): void {
  if (reason) result.warnings.push(`${loss}: ${reason}.`);
  else result.steps.push({ ...step, fallback: { warning: loss } });
}
