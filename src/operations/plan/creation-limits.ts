import { listKeyspacesOfTables } from '../../cql/catalog/read-keyspace.js';
import { grantCql } from '../../cql/catalog/role.js';
import type { TableName } from '../../cql/schema.js';
import { quoteName } from '../../cql/types.js';
import type { Message } from '../../support/advice.js';
import { blocker, type Cures } from '../../targets/common/cures.js';
import { isSystemKeyspace, type SchemaReader } from './select-tables.js';

/** Whether the target lets this role create more keyspaces and tables. Each method counts one in, and gives blockers. */
export class CreationLimits {
  private newKeyspaces = 0;
  private newTables = 0;
  private presentTables?: Promise<number>;

  constructor(private readonly reader: SchemaReader) {}

  async admitKeyspace(name: string): Promise<Message[]> {
    const { role } = await this.reader.server();
    const blockers = await this.checkCount('keyspaces', ++this.newKeyspaces, () => this.countKeyspaces());
    if (role.may('CREATE', {}) === false)
      blockers.push(
        `The role on the target may not create the keyspace ${name}; run ${grantCql('CREATE', 'ALL KEYSPACES', role)} there, or create the keyspace and grant CREATE on it.`,
      );
    return blockers;
  }

  async admitTable({ keyspace }: TableName, cures: Cures): Promise<Message[]> {
    const { role } = await this.reader.server();
    const blockers = await this.checkCount('tables', ++this.newTables, () => this.countTables(), cures);
    // A role is given every permission on a keyspace that it creates.
    if (role.may('CREATE', { keyspace }) === false && (await this.reader.keyspaceNames()).includes(keyspace))
      blockers.push(
        `The role on the target may not create tables in ${keyspace}; run ${grantCql('CREATE', `KEYSPACE ${quoteName(keyspace)}`, role)} there.`,
      );
    return blockers;
  }

  private async checkCount(
    what: string,
    added: number,
    countPresent: () => Promise<number>,
    cures?: Cures,
  ): Promise<Message[]> {
    const guardrail = `${what}_fail_threshold`;
    const limit = (await this.reader.server()).guardrails.threshold(guardrail);
    if (limit === undefined || (await countPresent()) + added <= limit) return [];
    const fact = `The target would have more than the ${limit} ${what} that its guardrail ${guardrail} allows`;
    return [blocker(fact, 'raise that', cures?.withoutTable() ?? 'copy fewer')];
  }

  private async countKeyspaces(): Promise<number> {
    return countOutsideSystem(await this.reader.keyspaceNames());
  }

  private countTables(): Promise<number> {
    this.presentTables ??= listKeyspacesOfTables(this.reader.session).then(countOutsideSystem);
    return this.presentTables;
  }
}

function countOutsideSystem(keyspaces: string[]): number {
  return keyspaces.filter((name) => !isSystemKeyspace(name)).length;
}
