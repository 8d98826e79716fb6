import type { Unit, UnitState } from '../model/unit.js';
import type { Document } from '../store/document.js';
import { hasUnclaimedWork, type LaneBoard, noteExtracted } from './board.js';
import { areMany } from './dealing.js';
import { successorsOf } from './parts.js';

// Twice what a range of the planned size has.
const PARTS_OF_A_LARGE_RANGE = 8;

/** Lets a unit share the rest of its range with the other lanes. */
export class PartExchange {
  constructor(
    private readonly board: Document<LaneBoard>,
    private readonly run: { number: number; lanes: number },
    private readonly unit: Unit,
  ) {}

  /** Tells the board that the unit is extracted, and which units follow it. One of many lanes mostly keeps them. */
  async offerSuccessors(state: UnitState): Promise<void> {
    if (areMany(this.run.lanes) && !(await this.isWorthSharing(state))) return;
    await this.board.update((board) => {
      const isNews = board?.run === this.run.number && noteExtracted(board, this.unit, successorsOf(this.unit, state));
      return isNews ? board : undefined;
    });
  }

  async wouldLanesIdle(): Promise<boolean> {
    const board = await this.board.read();
    return board !== undefined && !hasUnclaimedWork(board);
  }

  private async isWorthSharing({ extracted, rest }: UnitState): Promise<boolean> {
    if (rest) return true;
    return extracted === 'part' && this.unit.part >= PARTS_OF_A_LARGE_RANGE && this.wouldLanesIdle();
  }
}
