import { randomBytes } from 'node:crypto';
import { readServer } from '../../../cql/catalog/server.js';
import { CqlError } from '../../../cql/errors.js';
import type { Column, ColumnKind, TableDefinition, TableSchema } from '../../../cql/schema.js';
import { parseType, quoteName, type UserTypeLookup } from '../../../cql/types.js';
import { messageOf, PermanentError } from '../../../support/errors.js';
import { backOff, sleep } from '../../../support/time.js';
import { addColumnCql, createTypeCql, type UserType } from '../../../targets/common/ddl.js';
import type { Target } from '../../../targets/common/target.js';
import { awaitTable } from '../../plan/apply-schema.js';
import { runSchemaSteps } from '../../plan/schema-steps.js';

const DROP_ATTEMPTS = 8;

const userTypes: UserTypeLookup = (name) =>
  name === 'point' ? ['x', 'y'].map((field) => ({ name: field, type: 'int' })) : undefined;

export function scratchColumn(name: string, type: string, kind: ColumnKind = 'regular'): Column {
  return { name, type: parseType(type, userTypes), kind, descending: false };
}

const KEY = [scratchColumn('k', 'int', 'partition_key'), scratchColumn('c', 'int', 'clustering')];

/** A keyspace that a check makes for itself, with the DDL that a migration would use. It has the type `point`. */
export class ScratchKeyspace {
  readonly name = `cqlferry_check_${randomBytes(4).toString('hex')}`;

  constructor(
    private readonly target: Target,
    private readonly signal: AbortSignal,
  ) {}

  async create(): Promise<void> {
    const point = createTypeCql(this.name, parseType('point', userTypes) as UserType);
    const steps = [this.target.dialect.createKeyspace(this.name, {}), { cql: point }];
    await runSchemaSteps(this.target.session, steps, this.signal);
  }

  async createTable(name: string, columns: Column[]): Promise<TableSchema> {
    const { session, dialect } = this.target;
    const table: TableDefinition = {
      ...{ keyspace: this.name, name, columns: [...KEY, ...columns], storage: 'regular' },
      ...{ options: {}, chosenOptions: [], indexes: [], views: [], masks: [], triggers: [], droppedColumns: [] },
    };
    await runSchemaSteps(session, dialect.createTable(table, {}, await readServer(session)).steps, this.signal);
    await awaitTable(session, table, this.signal);
    return table;
  }

  /** Throws the server's refusal. */
  async addColumn(table: TableSchema, column: Column): Promise<void> {
    this.signal.throwIfAborted();
    await this.target.session.query(addColumnCql(table, column));
    table.columns.push(column);
  }

  /** Goes on after Ctrl-C too. */
  async drop(): Promise<void> {
    const cql = `DROP KEYSPACE IF EXISTS ${quoteName(this.name)}`;
    for (let attempt = 1; ; attempt++) {
      try {
        return void (await this.target.session.query(cql));
      } catch (error) {
        if (attempt === DROP_ATTEMPTS || (error instanceof CqlError && error.isPermanent))
          throw new PermanentError(
            `The scratch keyspace could not be dropped; if it exists, run ${cql}. ${messageOf(error)}`,
          );
        await sleep(backOff(attempt, 500, 10_000));
      }
    }
  }
}
