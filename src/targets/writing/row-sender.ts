import { sizeOfValues } from '../../cql/bytes.js';
import type { Channel, Demand } from '../../cql/channel.js';
import type { Consistency } from '../../cql/consistency.js';
import { CqlError } from '../../cql/errors.js';
import { executeRequest, type Request } from '../../cql/frames.js';
import type { RowLookup } from '../../cql/reading/lookup.js';
import type { Row } from '../../cql/rows/row.js';
import type { Ability } from '../../model/abilities.js';
import type { RowChange } from '../../rows/row-change.js';
import { sumOf } from '../../support/sum.js';
import type { Routing } from '../common/pending-row.js';
import type { Held } from './list-planner.js';
import { PackedBatch } from './packed-batch.js';
import { PIECE_BYTES, smallerPieces, splitByWeight } from './pieces.js';
import { Reconciler, type RowAccess } from './reconciler.js';
import type { RowPlanner } from './row-planner.js';
import { type Statement, valuesToSend } from './statements.js';

export interface SenderOptions {
  channel: Channel;
  planner: RowPlanner;
  openLookup(): Promise<RowLookup>;
  /** Throws unless this activity still holds its lease. Called just before each write that must not happen twice. */
  assertExclusive(): void;
  /** Whether a row's statements may travel in one batch. */
  batchesOneRow: boolean;
  /** False where the limit is on the row, and not on the write, so that smaller writes would not help. */
  splitsRows: boolean;
  /** Hears what each request asks of the target, before it is sent. */
  onAttempt?(needs: Ability[]): void;
}

const MAX_ROW_BATCH_BYTES = 1 << 20;
const MAX_ROW_BATCH_STATEMENTS = 4096;
// A batch must end within the server's timeout, however long the list is.
const MAX_LIST_READS_IN_BATCH = 16;
const TOO_LARGE = /(mutation|request|batch|frame|message).*too (large|big)|oversized/i;

function sizeOfStatements(statements: Statement[]): number {
  return sumOf(statements, ({ values }) => sizeOfValues(values));
}

function inBatches(statements: Statement[], batchBytes: number): Statement[][] {
  const shareOfBatch = ({ values, readsList }: Statement): number =>
    Math.max(sizeOfValues(values) / batchBytes, 1 / (readsList ? MAX_LIST_READS_IN_BATCH : MAX_ROW_BATCH_STATEMENTS));
  return splitByWeight(statements, shareOfBatch, 1);
}

/** Writes one row at a time, reading it first where lists or counters require that. */
export class RowSender {
  constructor(private readonly options: SenderOptions) {}

  /** A write that the target finds too large is made again in smaller pieces, down to single cells. */
  async send(change: RowChange, route: Routing): Promise<void> {
    const { splitsRows } = this.options;
    let pieceBytes = splitsRows ? PIECE_BYTES : Number.POSITIVE_INFINITY;
    for (;;) {
      try {
        return await this.sendInPieces(change, route, pieceBytes);
      } catch (error) {
        if (!splitsRows || !(error instanceof CqlError) || !TOO_LARGE.test(error.detail)) throw error;
        pieceBytes = smallerPieces(change, pieceBytes, error);
      }
    }
  }

  async readHeld(row: Row): Promise<Held> {
    const lookup = await this.options.openLookup();
    const found = await lookup.find(row.key);
    return { row: found?.page.row(found.index), layout: lookup.layout };
  }

  private sendInPieces(change: RowChange, route: Routing, pieceBytes: number): Promise<void> {
    const { planner, channel } = this.options;
    if (!planner.needsHeld(change)) return this.sendAll(planner.plan(change, pieceBytes), route, true, pieceBytes);
    if (change.atRest) return this.moveOnce(planner.planFromHeld(change, change.atRest, pieceBytes).statements, route);
    const { meter } = channel.options;
    const access: RowAccess = {
      read: () => this.readHeld(change.row),
      send: (statements, idempotent) => this.sendAll(statements, route, idempotent, pieceBytes),
      countRetry: () => {
        if (meter) meter.retries++;
      },
    };
    return new Reconciler(change, planner, access, pieceBytes).run();
  }

  /** A write whose fate is unknown is not sent again. The caller reads the counters again in any case. */
  private async moveOnce(statements: Statement[], route: Routing): Promise<void> {
    try {
      await this.sendAll(statements, route, false, PIECE_BYTES);
    } catch (error) {
      if (!(error instanceof CqlError) || !error.mayHaveApplied) throw error;
    }
  }

  private async sendAll(
    statements: Statement[],
    route: Routing,
    idempotent: boolean,
    pieceBytes: number,
  ): Promise<void> {
    const { batchesOneRow, planner } = this.options;
    const requests =
      batchesOneRow && !planner.isCounterTable
        ? inBatches(statements, Math.min(pieceBytes, MAX_ROW_BATCH_BYTES))
        : statements.map((statement) => [statement]);
    for (const request of requests) await this.sendTogether(request, route, idempotent);
  }

  private async sendTogether(statements: Statement[], route: Routing, idempotent: boolean): Promise<void> {
    const { channel, assertExclusive, onAttempt } = this.options;
    onAttempt?.(statements.flatMap(({ needs = [] }) => needs));
    const toRequest = await this.prepare(statements);
    const demand: Demand = {
      kind: 'write',
      operations: statements.length,
      bytes: sizeOfStatements(statements),
      hotPartition: route.hotPartition,
    };
    const build = (consistency: Consistency): Request => {
      if (!idempotent) assertExclusive();
      return toRequest(consistency);
    };
    await channel.write(demand, build, { idempotent, replicas: route.replicas });
  }

  private async prepare(statements: Statement[]): Promise<(consistency: Consistency) => Request> {
    const { session } = this.options.channel;
    if (statements.length === 1) {
      const prepared = await session.prepare(statements[0]!.cql);
      return (consistency) => executeRequest(prepared, valuesToSend(statements[0]!), consistency);
    }
    const packed = new PackedBatch(sizeOfStatements(statements));
    for (const statement of statements) packed.add(statement);
    return packed.prepare(session);
  }
}
