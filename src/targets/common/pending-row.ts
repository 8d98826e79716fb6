import { routingKey } from '../../cql/ring.js';
import type { Replicas } from '../../cql/session.js';
import type { RowChange } from '../../rows/row-change.js';
import type { Message } from '../../support/advice.js';
import { AdvisingError } from '../../support/errors.js';
import { sumOf } from '../../support/sum.js';

export type RowOutcome =
  | { kind: 'written' }
  /** Nothing of the row was left to write. */
  | { kind: 'expired' }
  | { kind: 'rejected'; reason: Message };

export const WRITTEN: RowOutcome = { kind: 'written' };

/** A row on its way to the target. It is decoded only if it has to be. */
export interface PendingRow {
  readonly bytes: number;
  routingKey(): Buffer;
  /** Undefined when the row has expired. */
  change(): RowChange | undefined;
  finish(outcome: RowOutcome): void;
}

export interface Routing {
  replicas?: Replicas;
  hotPartition?: string;
}

export interface Batch extends Routing {
  rows: PendingRow[];
  bytes: number;
}

/** The target will not hold this row. The message says why, for the list of rejected rows. */
export class RowRejection extends AdvisingError {
  override name = 'RowRejection';
}

const BYTES_PER_CELL = 16;

/** A change that is already worked out, for a sync or a repair. */
export class ChangedRow implements PendingRow {
  readonly bytes: number;
  outcome?: RowOutcome;

  constructor(
    private readonly planned: RowChange,
    private readonly partitionKeyCount: number,
  ) {
    const { row, puts, removals } = planned;
    const cells = [...puts.values(), ...removals.values()].flat();
    const keyBytes = sumOf(row.key, (part) => part.length + BYTES_PER_CELL);
    this.bytes = keyBytes + sumOf(cells, ({ path, value }) => path.length + value.length + BYTES_PER_CELL);
  }

  routingKey(): Buffer {
    return routingKey(this.planned.row.key.slice(0, this.partitionKeyCount));
  }

  change(): RowChange {
    return this.planned;
  }

  finish(outcome: RowOutcome): void {
    this.outcome = outcome;
  }
}
