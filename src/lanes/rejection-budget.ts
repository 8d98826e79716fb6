import { DEFAULT_MAX_REJECTED_ROWS } from '../model/record.js';
import type { UnitState } from '../model/unit.js';
import type { Document } from '../store/document.js';
import { advise, command, option } from '../support/advice.js';
import { sumOf } from '../support/sum.js';
import { type LaneBoard, totalsOf } from './board.js';
import type { Checkpoint } from './checkpoint.js';
import type { RunMonitor } from './run-monitor.js';

/** Stops the whole run once too many rows are rejected: something is wrong with more than a few rows. */
export class RejectionBudget {
  constructor(
    private readonly monitor: RunMonitor,
    private readonly board: Document<LaneBoard>,
    private readonly checkpoint: Checkpoint<UnitState>,
  ) {}

  /** True when this unit alone has rejected too many. */
  get isSpent(): boolean {
    return this.rejectedHere > this.budget;
  }

  async enforce(): Promise<void> {
    const board = await this.board.read();
    const elsewhere = board ? totalsOf(board).rowsRejected : 0;
    if (elsewhere + this.rejectedHere <= this.budget) return;
    await this.monitor.halt(
      advise`More than ${this.budget} rows were rejected; see their reasons in the status and fix the cause, or raise ${option('limit', 'max-rejected-rows')} with ${command('limit')}`,
    );
    this.monitor.signal.throwIfAborted();
  }

  private get budget(): number {
    return this.monitor.record.limits.maxRejectedRows ?? DEFAULT_MAX_REJECTED_ROWS;
  }

  private get rejectedHere(): number {
    const { state, counts } = this.checkpoint;
    return counts.rowsRejected + sumOf(state.chunks ?? [], (chunk) => chunk.counts.rowsRejected ?? 0);
  }
}
