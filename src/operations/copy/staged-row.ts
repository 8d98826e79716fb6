import type { RowPage } from '../../cql/rows/page.js';
import { liveAt } from '../../cql/rows/row.js';
import { type RowChange, writeWhole } from '../../rows/row-change.js';
import type { Shaper } from '../../rows/shaping/shaper.js';
import { nowInSeconds } from '../../support/time.js';
import type { PendingRow, RowOutcome } from '../../targets/common/pending-row.js';

export interface StagedRowOwner {
  shaper: Shaper;
  settle(row: StagedRow, outcome: RowOutcome): void;
}

/** A row of a staged chunk, to be written whole. */
export class StagedRow implements PendingRow {
  readonly bytes: number;

  /** `position` counts from the start of the chunk, `index` from the start of the page. */
  constructor(
    private readonly owner: StagedRowOwner,
    readonly source: RowPage,
    readonly index: number,
    readonly position: number,
  ) {
    this.bytes = source.sizeOf(index);
  }

  routingKey(): Buffer {
    return this.owner.shaper.targetRoutingKey(this.source.key(this.index));
  }

  change(): RowChange | undefined {
    const live = liveAt(this.source.row(this.index), nowInSeconds());
    return live && writeWhole(this.owner.shaper.toTarget(live));
  }

  finish(outcome: RowOutcome): void {
    this.owner.settle(this, outcome);
  }
}
