import { CqlError } from '../../cql/errors.js';
import type { Row } from '../../cql/rows/row.js';
import type { RowChange } from '../../rows/row-change.js';
import { advise, command, commandLine } from '../../support/advice.js';
import { sleep } from '../../support/time.js';
import { RowRejection } from '../common/pending-row.js';
import { haveSameValues } from './list-plan.js';
import type { Held } from './list-planner.js';
import type { RowPlan, RowPlanner } from './row-planner.js';
import type { Statement } from './statements.js';

export interface RowAccess {
  read(): Promise<Held>;
  send(statements: Statement[], idempotent: boolean): Promise<void>;
  meter?: { retries: number };
}

const MAX_UNCONFIRMED_WRITES = 6;
// Long enough for a write whose answer was lost to land before the row is read again.
const LATE_WRITE_MS = 500;
// These waits add up to about 1.5 seconds, which is all that a counter in constant use can cost.
const MAX_WAITS = 6;
const FIRST_WAIT_MS = 50;
// A read at a weak consistency level may lag behind the write, so one look is not enough.
const LOOKS_AT_UNMOVED_COUNTERS = 3;
const POSITION_IS_GONE = /out of bound|list which is null/i;

const SWALLOWED = advise`The target takes the write to its counters and does not apply it, as happens to a counter that was once deleted there; copy the table again with ${commandLine('recopy')}`;

const UNMOVED = advise`Its counters had the same values after a write to them as before. An application's increments may have offset the write, or the target's reads may lag; ${command('cutover', { live: true })} corrects counters that are in use`;

/**
 * Brings one row with lists or counters to its wanted state. Their writes depend on what was read, and another writer
 * may act on the same reading. So each write is read back, and whoever writes last sees and fixes the outcome.
 */
export class Reconciler {
  private unconfirmedWrites = 0;
  private waits = 0;
  private unmovedLooks = 0;
  /** The last write that the target confirmed, and the row as it was before. */
  private last?: { plan: RowPlan; held: Held };

  constructor(
    private readonly change: RowChange,
    private readonly planner: RowPlanner,
    private readonly access: RowAccess,
    private readonly pieceBytes: number,
  ) {}

  async run(): Promise<void> {
    if (this.change.atRest) return this.moveOnce(this.change.atRest);
    let isReadBack = false;
    let followsUnconfirmed = false;
    for (;;) {
      const held = await this.access.read();
      const plan = this.planner.planFromHeld(this.change, held, this.pieceBytes, this.last?.plan);
      if (plan.isIdempotent && !followsUnconfirmed) return this.access.send(plan.statements, true);

      if (!plan.isIdempotent && (this.isUnmoved(held) || isReadBack)) {
        await this.giveWay();
        isReadBack = false;
        continue;
      }
      const result = await this.write(plan, held);
      if (result === 'outrun') await this.giveWay();
      // An unconfirmed write may land after the next read, so there is one more look after that.
      else if (result === 'unconfirmed' || followsUnconfirmed) await sleep(LATE_WRITE_MS);
      followsUnconfirmed = result === 'unconfirmed';
      // The second half of an edit is no sign of another writer.
      isReadBack = result === 'confirmed' && !plan.listEdits.some(({ begun }) => begun);
    }
  }

  /** An unconfirmed write is not sent again. The caller reads the counters again in any case. */
  private async moveOnce(atRest: Held): Promise<void> {
    try {
      await this.access.send(this.planner.planFromHeld(this.change, atRest, this.pieceBytes).statements, false);
    } catch (error) {
      if (!(error instanceof CqlError) || !error.mayHaveApplied) throw error;
    }
  }

  /** An unconfirmed write is never sent again: the row is read again, and what is still missing is sent. */
  private async write(plan: RowPlan, held: Held): Promise<'confirmed' | 'unconfirmed' | 'outrun'> {
    try {
      await this.access.send(plan.statements, plan.isIdempotent);
      if (!plan.isIdempotent) this.last = { plan, held };
      this.unmovedLooks = 0;
      return 'confirmed';
    } catch (error) {
      if (!(error instanceof CqlError)) throw error;
      const wasOutrun = error.kind === 'refused' && POSITION_IS_GONE.test(error.detail);
      if (!wasOutrun && (!error.mayHaveApplied || ++this.unconfirmedWrites > MAX_UNCONFIRMED_WRITES)) throw error;
      if (this.access.meter) this.access.meter.retries++;
      this.last = undefined;
      return wasOutrun ? 'outrun' : 'unconfirmed';
    }
  }

  /** Counters that a confirmed write has not moved get no second one, which would double if the first is only late. */
  private isUnmoved(held: Held): boolean {
    if (!this.planner.isCounterTable || !this.last || !haveSameCounters(held.row, this.last.held.row)) return false;
    if (++this.unmovedLooks < LOOKS_AT_UNMOVED_COUNTERS) return true;
    // A deleted counter reads as null. One with a value may have been moved back by another writer.
    const staysNull = [...this.change.puts.keys()].some((name) => !held.row?.columns.has(name));
    throw new RowRejection(staysNull ? SWALLOWED : UNMOVED);
  }

  /** The wait is random, so that two writers who see the same fault do not both fix it. */
  private async giveWay(): Promise<void> {
    if (this.waits >= MAX_WAITS) {
      const what = this.planner.isCounterTable ? 'counters' : 'lists';
      throw new RowRejection(
        `Its ${what} differed on the target each time they were read back; another migration or an application is writing to them, so try again once that has stopped`,
      );
    }
    await sleep(Math.random() * FIRST_WAIT_MS * 2 ** this.waits++);
  }
}

function haveSameCounters(a: Row | undefined, b: Row | undefined): boolean {
  if (!a || !b) return a === b;
  if (a.columns.size !== b.columns.size) return false;
  return [...a.columns].every(([name, cells]) => haveSameValues(cells, b.columns.get(name) ?? []));
}
