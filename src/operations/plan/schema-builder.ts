import { type Column, displayName, type TableDefinition } from '../../cql/schema.js';
import { type CqlType, innerTypes, parseType, quoteName, typesWithin } from '../../cql/types.js';
import type { SchemaStep, TargetColumn } from '../../model/plan.js';
import type { Message } from '../../support/advice.js';
import { blocker, type Cures } from '../../targets/common/cures.js';
import { addColumnCql, addFieldCql, createTypeCql, describeLostMask, type UserType } from '../../targets/common/ddl.js';
import type { SchemaOptions, SchemaSteps, Target } from '../../targets/common/target.js';
import { CreationLimits } from './creation-limits.js';
import { canHold, describeUnlikeFields, matchTarget } from './match-target.js';
import type { SchemaReader } from './select-tables.js';
import { compareOptions } from './untravelled-schema.js';

export interface TableSchemaSteps {
  /** The columns to write, with the key that the table has on the target. */
  columns: TargetColumn[];
  steps: SchemaStep[];
  blockers: Message[];
  warnings: string[];
}

/** The steps so far, and how this table's blockers can be lifted. */
interface Building extends TableSchemaSteps {
  cures: Cures;
}

/** Works out the DDL that makes room for each table. It only ever adds. */
export class SchemaBuilder {
  private readonly plannedKeyspaces = new Set<string>();
  private readonly plannedTypes = new Map<string, UserType>();
  private readonly limits: CreationLimits;

  constructor(
    private readonly target: Target,
    private readonly reader: SchemaReader,
    private readonly options: SchemaOptions,
  ) {
    this.limits = new CreationLimits(reader);
  }

  /** With `mayAlter`, an existing table gains what it lacks. Otherwise that is a blocker: the table is the user's. */
  async stepsFor(wanted: TableDefinition, mayAlter: boolean, cures: Cures): Promise<TableSchemaSteps> {
    const { dialect } = this.target;
    const columns = wanted.columns as TargetColumn[];
    const result: Building = {
      cures,
      columns,
      steps: [],
      blockers: dialect.blockersOf(wanted, this.options, cures),
      warnings: [],
    };
    const existing = await this.reader.table(wanted);
    const server = await this.reader.server();
    const added = columns.filter((column) => !existing?.columns.some(({ name }) => name === column.name));
    result.blockers.push(...(dialect.creationBlockers?.(wanted, added, server, cures) ?? []));
    if (existing) {
      await this.fit(wanted, existing, mayAlter, result);
      if (!mayAlter) result.warnings.push(...describeUnlike(wanted, existing));
    } else {
      await this.addKeyspace(wanted.keyspace, result);
      result.blockers.push(...(await this.limits.admitTable(wanted, cures)));
      for (const column of columns) await this.addTypes(wanted.keyspace, column.type, mayAlter, result);
      append(result, dialect.createTable(wanted, this.options, server));
    }
    // Masks go on before any value arrives.
    append(result, dialect.maskColumns({ ...wanted, masks: masksOn(added, wanted) }, server));
    append(result, await this.indexesAndViews(wanted, existing));
    const { cures: _, ...built } = result;
    return built;
  }

  private async indexesAndViews(wanted: TableDefinition, existing?: TableDefinition): Promise<SchemaSteps> {
    const server = await this.reader.server();
    const isAbsent = (kind: 'indexes' | 'views') => (each: { name: string }) =>
      !existing?.[kind].some(({ name }) => name === each.name);
    const [indexes, views] = [wanted.indexes.filter(isAbsent('indexes')), wanted.views.filter(isAbsent('views'))];
    const absent = [...indexes, ...views].map(({ name }) => name);
    if (existing && absent.length > 0 && server.role.may('ALTER', existing) === false) {
      const warning = `These indexes and views of ${displayName(wanted)} are not created, as the role on the target lacks ALTER on that table: ${absent.join(', ')}.`;
      return { steps: [], warnings: [warning] };
    }
    return this.target.dialect.createIndexesAndViews({ ...wanted, indexes, views }, server, existing);
  }

  private async fit(
    wanted: TableDefinition,
    existing: TableDefinition,
    mayAlter: boolean,
    result: Building,
  ): Promise<void> {
    const match = matchTarget(result.columns, existing, result.cures);
    result.blockers.push(...match.blockers);
    for (const column of match.missing) {
      await this.addTypes(wanted.keyspace, column.type, mayAlter, result);
      const step = addColumnCql(wanted, column);
      if (mayAlter) result.steps.push({ cql: step });
      else
        result.blockers.push(
          blocker(
            `The table ${displayName(wanted)} on the target has no column ${column.name}`,
            `add it (${step})`,
            result.cures.withoutColumns(column.name),
          ),
        );
    }
    if (match.blockers.length > 0) return;
    result.columns = [];
    for (const column of match.columns) {
      const present = existing.columns.find(({ name }) => name === column.name);
      const grows = present && (await this.addFields(wanted.keyspace, present.type, column.type, mayAlter, result));
      // The target's own type may have further fields, which reading it back has to know of.
      result.columns.push(present && !grows ? { ...column, type: present.type } : column);
    }
  }

  private async addKeyspace(name: string, result: Building): Promise<void> {
    if (this.plannedKeyspaces.has(name) || (await this.reader.keyspaceNames()).includes(name)) return;
    this.plannedKeyspaces.add(name);
    const { dialect } = this.target;
    result.blockers.push(...(await this.limits.admitKeyspace(name)));
    result.blockers.push(
      ...(dialect.keyspaceBlockers?.(name, this.options, await this.reader.server(), result.cures) ?? []),
    );
    result.steps.push(dialect.createKeyspace(name, this.options));
  }

  private async addTypes(keyspace: string, type: CqlType, mayAlter: boolean, result: Building): Promise<void> {
    const { userTypes } = await this.reader.keyspace(keyspace);
    for (const needed of typesWithin(type).filter((inner) => inner.kind === 'udt')) {
      const name = `${keyspace}.${needed.name}`;
      const stored = userTypes.has(needed.name)
        ? parseType(quoteName(needed.name), (each) => userTypes.get(each))
        : undefined;
      const present = this.plannedTypes.get(name) ?? stored;
      if (!present) {
        this.plannedTypes.set(name, needed);
        result.steps.push({ cql: createTypeCql(keyspace, needed) });
      } else if (canHold(present, needed)) {
        await this.addFields(keyspace, present, needed, mayAlter, result);
      } else {
        const fact = `In the keyspace ${keyspace}, ${describeUnlikeFields(present, needed)}`;
        result.blockers.push(blocker(fact, 'change the type on the target', result.cures.otherKeyspace()));
      }
    }
  }

  /** True if the source's type has fields, at any depth, that the target's lacks. */
  private async addFields(
    keyspace: string,
    present: CqlType,
    needed: CqlType,
    mayAlter: boolean,
    result: Building,
  ): Promise<boolean> {
    let grows = false;
    const presentInner = innerTypes(present);
    for (const [position, inner] of innerTypes(needed).entries()) {
      if (presentInner[position]) {
        if (await this.addFields(keyspace, presentInner[position], inner, mayAlter, result)) grows = true;
      } else if (present.kind === 'udt' && needed.kind === 'udt') {
        grows = true;
        const field = needed.fields[position]!;
        const cql = addFieldCql(keyspace, present, field);
        await this.addTypes(keyspace, field.type, mayAlter, result);
        if (mayAlter) result.steps.push({ cql });
        else
          result.blockers.push(
            `The type ${keyspace}.${present.name} on the target has no field ${field.name}; add it (${cql}).`,
          );
      }
    }
    return grows;
  }
}

function append(result: SchemaSteps, { steps, warnings }: SchemaSteps): void {
  result.steps.push(...steps);
  result.warnings.push(...warnings);
}

function masksOn(columns: Column[], table: TableDefinition): TableDefinition['masks'] {
  return table.masks.filter((mask) => columns.some(({ name }) => name === mask.column));
}

/** A table that the user made keeps its own options and masks. These are the source's that it lacks. */
function describeUnlike(wanted: TableDefinition, existing: TableDefinition): string[] {
  const chosen = Object.entries(wanted.options).filter(([name]) => wanted.chosenOptions.includes(name));
  const options = compareOptions(displayName(wanted), { ...wanted, options: Object.fromEntries(chosen) }, existing);
  const unmasked = existing.columns.filter(({ name }) => !existing.masks.some((mask) => mask.column === name));
  const masks = masksOn(unmasked, wanted).map(
    (mask) => `${describeLostMask(wanted, mask)}: the table is there already, and is left as it is.`,
  );
  return [...options, ...masks];
}
