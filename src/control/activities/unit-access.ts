import { hadConditionalWrite } from '../../cql/catalog/paxos.js';
import { routingKey } from '../../cql/ring.js';
import { displayName, type TableDefinition } from '../../cql/schema.js';
import type { Replicas } from '../../cql/session.js';
import { isCounter, isList } from '../../cql/types.js';
import type { LaneTraffic } from '../../lanes/pace-meter.js';
import { RejectionBudget } from '../../lanes/rejection-budget.js';
import { hasEarlierTtls } from '../../model/bare-rows.js';
import type { TablePlan } from '../../model/plan.js';
import { type TimePolicy, timePolicyOf } from '../../model/time-policy.js';
import type { Sides } from '../../operations/common/operation.js';
import type { UnitAccess, UnitTask } from '../../operations/common/pass.js';
import { Ledger } from '../../operations/ledger/ledger.js';
import { SchemaReader } from '../../operations/plan/select-tables.js';
import { TableWriter } from '../../targets/writing/table-writer.js';
import type { ActiveRun } from '../engine/active-run.js';
import { RunReads } from '../engine/run-reads.js';

/** A successor must not read a list or a counter while a write of the activity before it may still land. */
export function needsExclusiveWrites({ targetColumns }: TablePlan): boolean {
  return targetColumns.some(({ type }) => isList(type) || isCounter(type));
}

/** Connects one activity to both sides, under the run's limits, and enters what it finds out in the record. */
export class RunAccess extends RunReads implements UnitAccess {
  private ledger?: Ledger;
  private sourceTable?: Promise<[TableDefinition | undefined, (partition: Buffer) => Replicas | undefined]>;

  constructor(
    protected override readonly run: ActiveRun,
    sides: Sides,
    protected override readonly task: Omit<UnitTask, 'access'>,
    traffic: LaneTraffic,
  ) {
    super(run, sides, task, traffic);
  }

  async hadConditionalWrite(key: Buffer[]): Promise<boolean> {
    const { record, table, shaper } = this.task;
    const session = this.sides.source.schemaSession;
    this.sourceTable ??= Promise.all([
      new SchemaReader(session).table(table.source),
      session.replicaFinder(table.source.keyspace),
    ]);
    const [definition, findReplicas] = await this.sourceTable;
    if (!definition?.id) return false;
    const partition = routingKey(key.slice(0, shaper.sourceLayout.partitionKeyCount));
    const place = { id: definition.id, replicas: findReplicas(partition) };
    return hadConditionalWrite(session, place, partition, Date.parse(record.createdAt));
  }

  openLedger(): Ledger {
    const { findings } = this.run;
    const { record, table, shaper, unit } = this.task;
    const policy = timePolicyOf(record, table);
    this.ledger ??= new Ledger({
      shaper,
      policy,
      lacked: () => this.abilities.lacked,
      renewsBareRows: record.run.progress.cycle?.renews?.includes(unit.table) ?? false,
      replacesBareTtls: hasEarlierTtls(record, displayName(table.source)),
      openWriter: () => this.openWriter(policy),
      openLookup: () => this.openTarget().lookup(),
      onLift: (writetime) => findings.noteLift(unit.table, writetime),
    });
    return this.ledger;
  }

  openRejectionBudget(): RejectionBudget {
    const { files, pass, checkpoint } = this.task;
    return new RejectionBudget(this.run.monitor, files.board(pass.number), checkpoint);
  }

  reportLostRows(): Promise<void> {
    return this.run.findings.noteLostRows(displayName(this.task.table.source));
  }

  private async openWriter(policy: TimePolicy): Promise<TableWriter> {
    const { limits, findings } = this.run;
    const { source, target } = this.sides;
    const { table, shaper, checkpoint } = this.task;
    const reader = this.openTarget();
    if (needsExclusiveWrites(table)) await checkpoint.coverRequestsOf(target.session.requestTimeoutMs);
    return new TableWriter({
      target,
      channel: reader.channel,
      batcher: await target.batcherFor(table.target, limits.requestUnits),
      table: table.target,
      layout: shaper.targetLayout,
      policy,
      replacesRows: source.repeatsKeys,
      timeScope: findings.timeScope,
      abilities: this.abilities,
      openLookup: () => reader.lookup(),
      assertExclusive: () => checkpoint.assertExclusive(),
    });
  }
}
