import type { Channel } from '../../cql/channel.js';
import { CqlError } from '../../cql/errors.js';
import { keyId, type RowLookup } from '../../cql/reading/lookup.js';
import type { Layout } from '../../cql/rows/layout.js';
import { cellsOf } from '../../cql/rows/row.js';
import { displayName, type TableName } from '../../cql/schema.js';
import type { Ability } from '../../model/abilities.js';
import type { TimePolicy } from '../../model/time-policy.js';
import { flatten, hasMixedTimes, markerOf, type RowChange, withTimes, writeWhole } from '../../rows/row-change.js';
import { KeyedQueue } from '../../support/concurrency.js';
import { PermanentError } from '../../support/errors.js';
import { sumOf } from '../../support/sum.js';
import type { PendingRow, Routing, RowOutcome } from '../common/pending-row.js';
import { RowRejection } from '../common/pending-row.js';
import type { Batcher, Target } from '../common/target.js';
import { mayBeFullPartition } from '../common/target.js';
import type { AbilityBook } from './ability-book.js';
import { CautiousSender } from './cautious-sender.js';
import { PIECE_BYTES } from './pieces.js';
import { RowPlanner } from './row-planner.js';
import type { SenderOptions } from './row-sender.js';
import { RowSender } from './row-sender.js';
import { type Statement, Statements } from './statements.js';
import type { TimeScopeFinder } from './time-scope.js';

export interface WriterOptions {
  target: Target;
  channel: Channel;
  batcher: Batcher;
  table: TableName;
  /** The target's columns; `timed` tells whether the source gave their times. */
  layout: Layout;
  policy: TimePolicy;
  /** True when a later row replaces an earlier one with the same key, as in an import. */
  replacesRows: boolean;
  timeScope: TimeScopeFinder;
  abilities: AbilityBook;
  openLookup(): Promise<RowLookup>;
  assertExclusive(): void;
}

export const WRITTEN: RowOutcome = { kind: 'written' };

// An import may hold one key twice, and two reconciliations of a row must not overlap.
const rowTurns = new KeyedQueue();

/** Writes one row of a table with all the care that it needs, and tells a row's fault from the table's. */
export class RowWriter {
  private readonly planners = new Map<string, RowPlanner>();
  private readonly senderOptions: Omit<SenderOptions, 'planner'>;
  private readonly cautious: CautiousSender;

  constructor(private readonly options: WriterOptions) {
    const { writeStyle, limits } = options.target;
    this.senderOptions = {
      ...options,
      batchesOneRow: !writeStyle.billsEachStatement,
      splitsRows: limits.rowBytes === Number.POSITIVE_INFINITY,
    };
    const plannerWithout = (lacked: Ability[]): RowPlanner => this.plannerWithout(lacked);
    this.cautious = new CautiousSender({ ...options, ...this.senderOptions, plannerWithout });
  }

  get planner(): RowPlanner {
    return this.plannerWithout(this.options.abilities.lacked);
  }

  async write(row: PendingRow, route: Routing): Promise<RowOutcome> {
    const change = row.change();
    if (!change) return { kind: 'expired' };
    const objection = this.findObjection(change);
    if (objection) return { kind: 'rejected', reason: objection };
    const send = async (): Promise<void> => this.send(await this.fitTimeScope(change, route), route);
    try {
      const turn = (): string => `${displayName(this.options.table)} ${keyId(change.row.key)}`;
      await (this.planner.needsHeld(change) ? rowTurns.run(turn(), send) : send());
      return WRITTEN;
    } catch (error) {
      if (mayBeFullPartition(this.options.target, error)) return this.rejectForbidden(change, error);
      return { kind: 'rejected', reason: this.reasonToReject(error) };
    }
  }

  /** Undefined for a row that needs more care than a batch gives. */
  planForBatch(row: PendingRow, planner: RowPlanner): Statement[] | undefined {
    const { target, abilities } = this.options;
    const { writeStyle } = target;
    const change = row.change();
    if (!change || planner.needsHeld(change) || this.findObjection(change)) return undefined;
    if (this.cautious.doubtsDeletes(change)) return undefined;
    if (writeStyle.mayTimeWholeRows && hasMixedTimes(change.row)) return undefined;
    const statements = planner.plan(change, PIECE_BYTES);
    if (statements.some(({ needs }) => needs?.some((ability) => !abilities.has(ability)))) return undefined;
    return statements.length === 1 || (statements.length > 1 && !writeStyle.billsEachStatement)
      ? statements
      : undefined;
  }

  /** Throws the error on unless it can be the fault of a row. */
  reasonToReject(error: unknown): string {
    if (error instanceof RowRejection) return error.message;
    if (!(error instanceof CqlError)) throw error;
    const tableFault = this.options.target.explainTableFault(error, this.options.table);
    if (tableFault) throw new PermanentError(tableFault);
    if (error.concernsStatement || (error.kind !== 'refused' && error.kind !== 'failed')) throw error;
    return error.detail;
  }

  private get sender(): RowSender {
    return new RowSender({ ...this.senderOptions, planner: this.planner });
  }

  private plannerWithout(lacked: Ability[]): RowPlanner {
    const isTieUnknown = this.options.abilities.has('deleteWinsTie') === undefined && !lacked.includes('deleteWinsTie');
    const name = `${lacked} ${isTieUnknown}`;
    if (!this.planners.has(name)) {
      const { target, table, layout, policy, replacesRows } = this.options;
      const { bindsUnset, billsEachStatement } = target.writeStyle;
      const statements = new Statements(table, layout, policy, bindsUnset, lacked, isTieUnknown);
      const insertsCollections = billsEachStatement || replacesRows;
      this.planners.set(name, new RowPlanner({ layout, policy, statements, insertsCollections }));
    }
    return this.planners.get(name)!;
  }

  private send(change: RowChange, route: Routing): Promise<void> {
    return (this.options.abilities.areAssumed ? this.sender : this.cautious).send(change, route);
  }

  /** A full partition and the firewall give one code, and only the firewall stops a read too. */
  private async rejectForbidden({ row }: RowChange, refusal: CqlError): Promise<RowOutcome> {
    await this.sender.readHeld(row);
    const gigabytes = this.options.target.limits.partitionBytes / 2 ** 30;
    return {
      kind: 'rejected',
      reason: `The target lets it be read and not written, so its partition has reached ${gigabytes} GB, or the key is read-only: ${refusal.detail}`,
    };
  }

  private async fitTimeScope(change: RowChange, route: Routing): Promise<RowChange> {
    const { target, timeScope, policy, abilities } = this.options;
    const isWrite = change.deleteAt === undefined;
    if (!isWrite || !target.writeStyle.mayTimeWholeRows || !hasMixedTimes(change.row)) return change;
    const access = {
      read: () => this.sender.readHeld(change.row),
      write: (probe: RowChange) => this.send(probe, route),
      takesLowWritetimes: abilities.has('lowWritetimes') === true,
    };
    const scope = policy.writetime === 'own' ? await timeScope.find(change, access) : timeScope.scope;
    if (scope !== 'row') return change;
    const whole = writeWhole(flatten(change.row));
    return {
      ...whole,
      isNew: change.isNew,
      removals: withTimes(change.removals, { writetime: markerOf(whole.row).writetime }),
    };
  }

  /** What is known to be refused is not sent, as a refusal costs request units too. */
  private findObjection({ row }: RowChange): string | undefined {
    const { layout, target } = this.options;
    if (!row.isStatic && row.key.length < layout.keyCount)
      return 'Part of its clustering key is null, which CQL cannot write';
    if (target.limits.rowBytes === Number.POSITIVE_INFINITY) return undefined;
    const bytes = sumOf(cellsOf(row), ({ path, value }) => path.length + value.length);
    return bytes > target.limits.rowBytes
      ? `The row has ${bytes} bytes, and the target takes at most ${target.limits.rowBytes}`
      : undefined;
  }
}
