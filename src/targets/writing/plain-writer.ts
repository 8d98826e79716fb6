import type { Channel, Demand } from '../../cql/channel.js';
import type { Consistency } from '../../cql/consistency.js';
import { CqlError } from '../../cql/errors.js';
import type { Prepared, Request } from '../../cql/frames.js';
import type { Response } from '../../cql/session.js';
import type { TimeInventor } from '../../rows/shaping/invented-times.js';
import { forEachConcurrently, until } from '../../support/concurrency.js';
import { sumOf } from '../../support/sum.js';
import { type Batcher, mayBeFullPartition, type PageBatch, type PageRows, type Target } from '../common/target.js';
import { FRAMES } from './frame-writer.js';
import { PlainPlanner, type PlainRules } from './plain-planner.js';
import { type FramedRows, PlainRows } from './plain-rows.js';
import { PlainStatements } from './plain-statements.js';
import type { Statements } from './statements.js';

/** Rows of a page whose layout is the target's. */
export interface PlainWork extends PageRows {
  inventor: TimeInventor;
  onWritten(indexes: number[]): void;
}

interface PlainPage extends PlainWork {
  plainRows: PlainRows;
}

interface PlainOptions {
  channel: Channel;
  batcher: Batcher;
  target: Target;
  statements: Statements;
  rules: PlainRules;
}

/** Writes plain rows straight from their pages. Any other row, and any in a refused request, is left for `TableWriter`. */
export class PlainWriter {
  private readonly statements: PlainStatements;

  constructor(private readonly options: PlainOptions) {
    this.statements = new PlainStatements(options.statements, options.rules.layout);
  }

  write(pages: PlainWork[], shouldStop: () => boolean): Promise<void> {
    const { batcher, target, rules } = this.options;
    const plainPages = pages.map((work): PlainPage => {
      const { page, inventor, isWanted } = work;
      const planner = new PlainPlanner(page, inventor, rules);
      const plainRows = new PlainRows(page, planner, this.statements, target.writeStyle.billsEachStatement);
      return { ...work, plainRows, isWanted: (index) => isWanted(index) && plainRows.take(index) };
    });
    const batches = until(shouldStop, batcher.groupPages(plainPages));
    return forEachConcurrently(batches, batcher.pageConcurrency, (batch) => this.sendInTurns(batch));
  }

  /** Where a row's statements must not travel together, each turn sends the next one of every row that has one. */
  private async sendInTurns(batch: PageBatch<PlainPage>): Promise<void> {
    const { from, indexes, starts = [0] } = batch;
    await this.statements.prepareAll((cql) => this.prepare(cql));
    const parted = from.plainRows.setApart({ indexes, starts });
    let left = await this.send(parted ? this.partOf(batch, parted.indexes, parted.starts) : batch, 0);
    for (let turn = 1; left.length > 0; turn++)
      left = await this.send(this.partOf(batch, left, [...left.keys()]), turn);
  }

  /** Gives the rows that need another turn. */
  private async send(batch: PageBatch<PlainPage>, turn: number): Promise<number[]> {
    const { channel, batcher } = this.options;
    const { from, indexes, starts, bytes, replicas, hotPartition } = batch;
    let sent: FramedRows | undefined;
    const build = (consistency: Consistency): Request => {
      sent = from.plainRows.toFrames(sent ?? { indexes, starts: starts ?? [0] }, turn, consistency);
      // With every row left out there is no frame, which is an empty pipeline.
      const count = starts || sent.starts.length === 0 ? sent.starts.length : undefined;
      return { frame: sent.frames, statements: sent.statements, count };
    };
    const demand: Demand = { kind: 'write', operations: indexes.length, bytes, requests: starts?.length, hotPartition };
    let failures: Response['failures'];
    try {
      ({ failures } = await channel.write(demand, build, { idempotent: true, replicas }));
    } catch (error) {
      if (this.mayBeOneRow(error)) return [];
      throw error;
    }
    if (failures?.size) return this.sendFailedAgain(batch, turn, sent!, failures);
    if (!starts) batcher.noteTaken(indexes.length, bytes);
    // A frame that was answered has surely left. One that failed may still be queued.
    FRAMES.giveBack(sent!.frames);
    return this.noteTaken(from, sent!.indexes, turn);
  }

  /** Each then goes on its own, with the retries of any other request. */
  private async sendFailedAgain(
    batch: PageBatch<PlainPage>,
    turn: number,
    sent: FramedRows,
    failures: Map<number, CqlError>,
  ): Promise<number[]> {
    const rowsOf = (request: number): number[] => sent.indexes.slice(sent.starts[request], sent.starts[request + 1]);
    const taken = sent.starts.flatMap((_, request) => (failures.has(request) ? [] : rowsOf(request)));
    const left = this.noteTaken(batch.from, taken, turn);
    await forEachConcurrently(failures, failures.size, async ([request, error]) => {
      if (this.mayBeOneRow(error)) return;
      await this.options.channel.awaitRetry(error);
      left.push(...(await this.send(this.partOf(batch, rowsOf(request)), turn)));
    });
    return left;
  }

  /** Tells of the rows that are now written, and gives the others. */
  private noteTaken({ plainRows: { ownRequests }, onWritten }: PlainPage, indexes: number[], turn: number): number[] {
    const left = indexes.filter((index) => ownRequests[index]! > turn + 1);
    onWritten(left.length === 0 ? indexes : indexes.filter((index) => ownRequests[index]! <= turn + 1));
    return left;
  }

  private partOf(batch: PageBatch<PlainPage>, indexes: number[], starts?: number[]): PageBatch<PlainPage> {
    const { page, plainRows } = batch.from;
    const bytesInTurn = (index: number): number => page.sizeOf(index) / Math.max(1, plainRows.ownRequests[index]!);
    return { ...batch, indexes, starts, bytes: sumOf(indexes, bytesInTurn) };
  }

  private async prepare(cql: string): Promise<Prepared | undefined> {
    const { session } = this.options.channel;
    try {
      return await session.prepare(cql);
    } catch (error) {
      if (session.mayLackFeature(error)) return undefined;
      throw error;
    }
  }

  private mayBeOneRow(error: unknown): boolean {
    const isRefusal = error instanceof CqlError && ['refused', 'failed', 'server'].includes(error.kind);
    return isRefusal || mayBeFullPartition(this.options.target, error);
  }
}
