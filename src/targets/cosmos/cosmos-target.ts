import type { Gate } from '../../cql/channel.js';
import type { CqlError } from '../../cql/errors.js';
import { displayName, type TableName } from '../../cql/schema.js';
import type { Session } from '../../cql/session.js';
import { advise, type Message, pass } from '../../support/advice.js';
import type { BatchCeiling } from '../common/batch-ceiling.js';
import type { Batcher, BudgetShare, RequestUnitCap, SizeLimits, Target, WriteStyle } from '../common/target.js';
import { newBatchCeiling, PartitionBatcher } from './batcher.js';
import { nominalWriteCharge } from './charges.js';
import { CELL_LEVEL_FLAGS, cosmosDialect } from './dialect.js';
import { Governor } from './governor.js';
import { cosmosProvisioning } from './provisioning.js';

interface TablePacing {
  governor: Governor;
  ceiling: BatchCeiling;
}

/** Azure Cosmos DB for Apache Cassandra. Where its behaviour is not documented, the safer reading is taken. */
export class CosmosTarget implements Target {
  readonly kind = 'cosmos';
  readonly dialect = cosmosDialect;
  readonly provisioning = cosmosProvisioning;
  readonly writeStyle: WriteStyle = {
    bindsUnset: false,
    billsEachStatement: true,
    mayTimeWholeRows: true,
    mayRefuseWritetime: true,
    hasEveryAbility: false,
  };
  readonly capsEachPartition = true;
  readonly limits: SizeLimits = {
    rowBytes: 2 * 2 ** 20,
    partitionBytes: 20 * 2 ** 30,
    partitionKeyBytes: 2048,
    clusteringKeyBytes: 1023,
  };

  private readonly pacing = new Map<string, TablePacing>();

  constructor(readonly session: Session) {}

  gateFor(table: TableName, cap?: RequestUnitCap): Gate {
    const { governor } = this.pacingOf(table);
    return { pass: (demand, send, signal) => governor.pass(demand, send, cap, signal) };
  }

  async batcherFor(table: TableName, cap?: RequestUnitCap): Promise<Batcher> {
    const { governor, ceiling } = this.pacingOf(table);
    return new PartitionBatcher(governor, ceiling, cap);
  }

  budgetShareOf(table: TableName): BudgetShare {
    return this.pacingOf(table).governor.pacerFor();
  }

  explainTableFault(error: CqlError, table: TableName): Message | undefined {
    if (!/cosmosdb_cell_level_timestamp|timestamp not supported/i.test(error.detail)) return undefined;
    return advise`The table ${displayName(table)} on the target was made without the cell-level flags, so it cannot keep writetimes; either drop it and let cqlferry recreate it (WITH ${CELL_LEVEL_FLAGS.join(' AND ')}), or ${pass('migrate', 'no-writetime')}.`;
  }

  estimateCharge(bytes: number): number {
    return nominalWriteCharge(1, bytes);
  }

  private pacingOf(table: TableName): TablePacing {
    const name = displayName(table);
    if (!this.pacing.has(name)) this.pacing.set(name, { governor: new Governor(), ceiling: newBatchCeiling() });
    return this.pacing.get(name)!;
  }
}
