import { hadConditionalWrite } from '../../cql/catalog/paxos.js';
import { Channel } from '../../cql/channel.js';
import { routingKey } from '../../cql/ring.js';
import { displayName, type TableDefinition } from '../../cql/schema.js';
import type { Replicas } from '../../cql/session.js';
import { isCounter, isList } from '../../cql/types.js';
import { withByteLimit, withRoundTrips } from '../../lanes/rate-limits.js';
import { RejectionBudget } from '../../lanes/rejection-budget.js';
import { hasEarlierTtls } from '../../model/bare-rows.js';
import { partBytes } from '../../model/record.js';
import { type TimePolicy, timePolicyOf } from '../../model/time-policy.js';
import type { Span } from '../../model/unit.js';
import type { Sides } from '../../operations/common/operation.js';
import type { UnitAccess, UnitTask } from '../../operations/common/pass.js';
import { Ledger } from '../../operations/ledger/ledger.js';
import { SchemaReader } from '../../operations/plan/select-tables.js';
import type { LiveRange, RangeReader, SourcePace } from '../../sources/common/source.js';
import { PermanentError } from '../../support/errors.js';
import { TargetReader } from '../../targets/reading/target-reader.js';
import type { AbilityBook } from '../../targets/writing/ability-book.js';
import { TableWriter } from '../../targets/writing/table-writer.js';
import type { ActiveRun } from '../engine/active-run.js';

const LARGEST_PAGE_BYTES = 1 << 20;

/** Connects one activity to both sides, under the run's limits, and enters what it finds out in the record. */
export class RunAccess implements UnitAccess {
  private reader?: TargetReader;
  private ledger?: Ledger;
  private sourceTable?: Promise<[TableDefinition | undefined, (partition: Buffer) => Replicas | undefined]>;

  constructor(
    private readonly run: ActiveRun,
    private readonly sides: Sides,
    private readonly task: Omit<UnitTask, 'access'>,
  ) {}

  openSource(span?: Span): RangeReader {
    const { limits, monitor, findings } = this.run;
    const { table, shaper, unit, checkpoint, turn } = this.task;
    const pace: SourcePace = {
      gate: withRoundTrips(limits.sourceGate, (milliseconds) => findings.observeRoundTrip('source', milliseconds)),
      rowsPerSecond: () => limits.sourceRowsPerSecond,
      pageBytes: () => Math.min(LARGEST_PAGE_BYTES, partBytes(monitor.record) / 4, limits.sourceBytesPerSecond / 10),
    };
    return this.sides.source.openRange({
      table,
      shaper,
      unit,
      span,
      pace,
      meter: checkpoint.counts,
      signal: turn.signal,
    });
  }

  openLiveSource(): LiveRange {
    const { live } = this.openSource();
    if (!live) throw new PermanentError(`${displayName(this.task.table.source)} cannot be read by key`);
    return live;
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

  openTarget(): TargetReader {
    this.reader ??= this.newTargetReader();
    return this.reader;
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
      replacesBareTtls: hasEarlierTtls(record, table),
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

  private get abilities(): AbilityBook {
    return this.run.findings.abilitiesOf(this.sides.target);
  }

  private newTargetReader(): TargetReader {
    const { limits, budgets, findings } = this.run;
    const { target } = this.sides;
    const { record, table, unit, checkpoint, turn } = this.task;
    if (target.budgetShareOf) budgets.include(unit.table, target.budgetShareOf(table.target));
    const paced = withByteLimit(target.gateFor(table.target, limits.requestUnits), limits.writtenBytes);
    const gate = withRoundTrips(paced, (milliseconds) => findings.observeRoundTrip('target', milliseconds));
    const consistency = record.spec.targetConsistency;
    const channel = new Channel(target.session, { consistency, gate, meter: checkpoint.counts, signal: turn.signal });
    const pace = { sizer: this.run.targetSizer(unit.table), cap: limits.requestUnits };
    return new TargetReader(channel, table, () => this.abilities.lacked, pace);
  }

  private async openWriter(policy: TimePolicy): Promise<TableWriter> {
    const { limits, findings } = this.run;
    const { source, target } = this.sides;
    const { table, shaper, checkpoint } = this.task;
    const reader = this.openTarget();
    // A successor must not read a list or a counter while a write of this activity may still land.
    if (table.targetColumns.some(({ type }) => isList(type) || isCounter(type)))
      await checkpoint.coverRequestsOf(target.session.requestTimeoutMs);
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
