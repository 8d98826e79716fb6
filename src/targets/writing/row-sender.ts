import { sizeOfValues } from '../../cql/bytes.js';
import type { Channel, Demand } from '../../cql/channel.js';
import type { Consistency } from '../../cql/consistency.js';
import { CqlError } from '../../cql/errors.js';
import type { Request } from '../../cql/frames.js';
import { keyId, type RowLookup } from '../../cql/reading/lookup.js';
import type { Layout } from '../../cql/rows/layout.js';
import { cellsOf } from '../../cql/rows/row.js';
import { displayName, type TableName } from '../../cql/schema.js';
import type { Ability } from '../../model/abilities.js';
import type { TimePolicy } from '../../model/time-policy.js';
import { hasMixedTimes, type RowChange } from '../../rows/row-change.js';
import type { Message } from '../../support/advice.js';
import { KeyedQueue } from '../../support/concurrency.js';
import { PermanentError } from '../../support/errors.js';
import { sumOf } from '../../support/sum.js';
import { type PendingRow, type Routing, type RowOutcome, RowRejection, WRITTEN } from '../common/pending-row.js';
import { mayBeFullPartition, type Target } from '../common/target.js';
import type { AbilityBook } from './ability-book.js';
import { deletesAnything, probeDeletes } from './delete-probe.js';
import type { Held } from './list-planner.js';
import { prepareRequest } from './packed-batch.js';
import { inBatches, isTooLarge, PIECE_BYTES, smallerPieces } from './pieces.js';
import { Reconciler, type RowAccess } from './reconciler.js';
import { RowPlanner } from './row-planner.js';
import { type Statement, Statements } from './statements.js';
import { asWholeRow, type TimeScopeFinder } from './time-scope.js';

export interface SenderOptions {
  target: Target;
  channel: Channel;
  table: TableName;
  /** The target's columns; `timed` tells whether the source gave their times. */
  layout: Layout;
  policy: TimePolicy;
  /** True when a later row replaces an earlier one with the same key, as in an import. */
  replacesRows: boolean;
  timeScope: TimeScopeFinder;
  abilities: AbilityBook;
  openLookup(): Promise<RowLookup>;
  /** Throws unless this activity still holds its lease. Called just before each write that must not happen twice. */
  assertExclusive(): void;
}

/** One try at a row, with the forms of statement that its planner allows. */
interface Attempt {
  routing: Routing;
  planner: RowPlanner;
  /** Where abilities are being learned: what each request so far has asked of the target. */
  needs?: Ability[][];
}

// An import may hold one key twice, and two reconciliations of a row must not overlap.
const rowTurns = new KeyedQueue();

/**
 * Writes one row on its own. Its stages follow in this order, and each from the fourth on may repeat those below it.
 *
 * 1. `findObjection` rejects what the target is known to refuse.
 * 2. `inTurn` waits for any other write to the same lists or counters.
 * 3. `fitTimeScope` gives the row one writetime, if the target keeps only one.
 * 4. `send` reads deletes back, until it is known how the target treats them.
 * 5. `sendInAnyForm` avoids a form of statement that the target refuses.
 * 6. `sendInPieces` cuts a write that the target finds too large.
 * 7. `planAndSend` makes the statements, from the target's own row where lists or counters require that.
 * 8. `sendStatements` puts them in requests.
 */
export class RowSender {
  private readonly planners = new Map<string, RowPlanner>();

  constructor(private readonly options: SenderOptions) {}

  /** For the forms that the target is not known to lack. */
  get planner(): RowPlanner {
    return this.plannerWithout(this.options.abilities.lacked);
  }

  async write(row: PendingRow, routing: Routing): Promise<RowOutcome> {
    const change = row.change();
    if (!change) return { kind: 'expired' };
    const objection = this.findObjection(change);
    if (objection) return { kind: 'rejected', reason: objection };
    try {
      await this.inTurn(change, async () => this.send(await this.fitTimeScope(change, routing), routing));
      return WRITTEN;
    } catch (error) {
      const isForbidden = mayBeFullPartition(this.options.target, error);
      const reason = isForbidden ? await this.explainForbidden(change, error) : this.reasonToReject(error);
      return { kind: 'rejected', reason };
    }
  }

  /** The statements of a row that needs none of the stages, and so can share a batch with others. */
  planForBatch(row: PendingRow, planner: RowPlanner): Statement[] | undefined {
    const { target, abilities } = this.options;
    const { mayTimeWholeRows, billsEachStatement } = target.writeStyle;
    const change = row.change();
    if (!change || planner.needsHeld(change) || this.findObjection(change)) return undefined;
    if (this.hasUnprovenDeletes(change) || (mayTimeWholeRows && hasMixedTimes(change.row))) return undefined;
    const statements = planner.plan(change, PIECE_BYTES);
    if (statements.some(({ needs }) => needs?.some((ability) => !abilities.has(ability)))) return undefined;
    return statements.length === 1 || (statements.length > 1 && !billsEachStatement) ? statements : undefined;
  }

  /** Throws the error on unless it can be the fault of a row. */
  reasonToReject(error: unknown): Message {
    if (error instanceof RowRejection) return error.said;
    if (!(error instanceof CqlError)) throw error;
    const tableFault = this.options.target.explainTableFault(error, this.options.table);
    if (tableFault) throw new PermanentError(tableFault);
    if (error.concernsStatement || (error.kind !== 'refused' && error.kind !== 'failed')) throw error;
    return error.detail;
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

  private inTurn(change: RowChange, send: () => Promise<void>): Promise<void> {
    if (!this.planner.needsHeld(change)) return send();
    return rowTurns.run(`${displayName(this.options.table)} ${keyId(change.row.key)}`, send);
  }

  private async fitTimeScope(change: RowChange, routing: Routing): Promise<RowChange> {
    const { target, timeScope, policy, abilities, layout } = this.options;
    const isWrite = change.deleteAt === undefined;
    if (!isWrite || !target.writeStyle.mayTimeWholeRows || !hasMixedTimes(change.row)) return change;
    const access = {
      read: () => this.readHeld(change),
      write: (probe: RowChange) => this.send(probe, routing),
      takesLowWritetimes: abilities.has('lowWritetimes') === true,
    };
    const scope = policy.writetime === 'own' ? await timeScope.find(change, layout, access) : timeScope.scope;
    return scope === 'row' ? asWholeRow(change) : change;
  }

  private send(change: RowChange, routing: Routing): Promise<void> {
    const { abilities } = this.options;
    if (abilities.areAssumed) return this.sendInPieces(change, { routing, planner: this.planner });
    if (!this.hasUnprovenDeletes(change) || this.planner.isCounterTable) return this.sendInAnyForm(change, routing);
    return probeDeletes(change, abilities, {
      read: () => this.readHeld(change),
      write: (avoided) => this.sendInAnyForm(change, routing, avoided),
    });
  }

  /** A refusal may be the row's own fault, so an ability is lacked only once the row has gone in without it. */
  private async sendInAnyForm(change: RowChange, routing: Routing, avoided: Ability[] = []): Promise<void> {
    const { abilities, channel } = this.options;
    let onTrial: Ability[] = [];
    for (;;) {
      const needs: Ability[][] = [];
      const lacked = [...abilities.lacked, ...avoided, ...onTrial];
      try {
        await this.sendInPieces(change, { routing, planner: this.plannerWithout(lacked), needs });
      } catch (error) {
        const suspect = needs.at(-1)?.find((ability) => !lacked.includes(ability));
        if (!suspect || !channel.session.mayLackFeature(error)) throw error;
        onTrial.push(suspect);
        continue;
      }
      const culprit = onTrial.at(-1);
      if (!culprit) {
        for (const ability of new Set(needs.flat())) await abilities.learn(ability, true);
        return;
      }
      // Only the last one was surely at fault. Any other shows when the row is written again.
      await abilities.learn(culprit, false);
      if (onTrial.length === 1) return;
      onTrial = [];
    }
  }

  /** Where the limit is on the row, and not on the write, smaller writes would not help. */
  private async sendInPieces(change: RowChange, attempt: Attempt): Promise<void> {
    const splitsRows = this.options.target.limits.rowBytes === Number.POSITIVE_INFINITY;
    let pieceBytes = splitsRows ? PIECE_BYTES : Number.POSITIVE_INFINITY;
    for (;;) {
      try {
        return await this.planAndSend(change, attempt, pieceBytes);
      } catch (error) {
        if (!splitsRows || !isTooLarge(error)) throw error;
        pieceBytes = smallerPieces(change, pieceBytes, error);
      }
    }
  }

  private planAndSend(change: RowChange, attempt: Attempt, pieceBytes: number): Promise<void> {
    const { planner } = attempt;
    if (!planner.needsHeld(change))
      return this.sendStatements(planner.plan(change, pieceBytes), attempt, pieceBytes, true);
    const access: RowAccess = {
      read: () => this.readHeld(change),
      send: (statements, idempotent) => this.sendStatements(statements, attempt, pieceBytes, idempotent),
      meter: this.options.channel.options.meter,
    };
    return new Reconciler(change, planner, access, pieceBytes).run();
  }

  private async sendStatements(
    statements: Statement[],
    { routing: { hotPartition, replicas }, planner, needs }: Attempt,
    pieceBytes: number,
    idempotent: boolean,
  ): Promise<void> {
    const { target, channel, assertExclusive } = this.options;
    const sharesRequests = !target.writeStyle.billsEachStatement && !planner.isCounterTable;
    for (const request of sharesRequests ? inBatches(statements, pieceBytes) : statements.map((each) => [each])) {
      needs?.push(request.flatMap((statement) => statement.needs ?? []));
      const bytes = sumOf(request, ({ values }) => sizeOfValues(values));
      const toRequest = await prepareRequest(channel.session, request, bytes);
      const demand: Demand = { kind: 'write', operations: request.length, bytes, hotPartition };
      const build = (consistency: Consistency): Request => {
        if (!idempotent) assertExclusive();
        return toRequest(consistency);
      };
      await channel.write(demand, build, { idempotent, replicas });
    }
  }

  /** A full partition and the firewall give one code, and only the firewall stops a read too. */
  private async explainForbidden(change: RowChange, refusal: CqlError): Promise<string> {
    await this.readHeld(change);
    const gigabytes = this.options.target.limits.partitionBytes / 2 ** 30;
    return `The target lets it be read and not written, so its partition has reached ${gigabytes} GB, or the key is read-only: ${refusal.detail}`;
  }

  private hasUnprovenDeletes(change: RowChange): boolean {
    const { abilities, policy, layout } = this.options;
    const isTieUnknown = abilities.has('deleteWinsTie') === undefined;
    return isTieUnknown && policy.writetime === 'own' && deletesAnything(change, layout);
  }

  private async readHeld({ row }: RowChange): Promise<Held> {
    const lookup = await this.options.openLookup();
    const found = await lookup.find(row.key);
    return { row: found?.page.row(found.index), layout: lookup.layout };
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
}
