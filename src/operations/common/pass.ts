import type { MigrationFiles, RangeRef } from '../../documents/migration-files.js';
import type { Board, PassRules, SetAside } from '../../lanes/board.js';
import type { Checkpoint, Turn } from '../../lanes/checkpoint.js';
import type { RejectionBudget } from '../../lanes/rejection-budget.js';
import type { Step } from '../../model/messages.js';
import type { Plan, TablePlan } from '../../model/plan.js';
import type { MigrationRecord } from '../../model/record.js';
import { COPY_PASS, type Pass, type PassKind, type Progress, storedAs } from '../../model/run.js';
import type { UnitState } from '../../model/unit.js';
import { advise, type Message } from '../../support/advice.js';
import type { Ledger } from '../ledger/ledger.js';
import { nameAt, type ReadAccess, type ReadTask, type RunContext, type Transition } from './operation.js';

/** One kind of sweep over the ranges. */
export interface PassDefinition<State extends UnitState> extends PassRules {
  /** The checkpoint of a unit that has not been begun. */
  newState(): State;
  /** Each does as much of a unit as its turn allows, and names the step that comes next. */
  steps: Partial<Record<Step, (task: UnitTask<State>) => Promise<Step | 'done'>>>;
  /** One for each of the table's ranges, unless this says otherwise. */
  unitsOf?(table: TablePlan, position: number, progress: Progress): number;
  /** Whether it may close with ranges that failed for a passing reason. Otherwise those wait for a resume. */
  closesAfterOutage?: boolean;
  /** What follows when its lanes have ended. */
  close(context: RunContext, board: Board, pass: Pass): Promise<Transition>;
}

/** One activity's work on one unit. */
export interface UnitTask<State extends UnitState = UnitState> extends ReadTask {
  pass: Pass;
  files: MigrationFiles;
  checkpoint: Checkpoint<State>;
  turn: Turn;
  access: UnitAccess;
}

/** What lies outside the store. Each step opens what it needs, under the run's limits. */
export interface UnitAccess extends ReadAccess {
  /** Whether a key's partition has had a conditional write on the source since the migration began. */
  hadConditionalWrite(key: Buffer[]): Promise<boolean>;
  openLedger(): Ledger;
  openRejectionBudget(): RejectionBudget;
  /** Says that the snapshot has lost track of some of this table's rows on the target. */
  reportLostRows(): Promise<void>;
}

export function rangeOf({ unit, table }: UnitTask): RangeRef {
  return { table: unit.table, range: unit.range, generation: table.generation };
}

export function openPass(record: MigrationRecord, kind: PassKind, skips: number[] = []): Pass {
  const number = kind === 'copy' ? COPY_PASS : record.passCount + 1;
  record.passCount = Math.max(record.passCount, number);
  record.run.progress.pass = { number, kind, skips };
  return record.run.progress.pass;
}

/** Gives up a pass that writes, and opens one that enters in the snapshots whatever it may have written. */
export function abandonPass(record: MigrationRecord, givenUp: Pass, skips: number[]): void {
  openPass(record, givenUp.kind, skips).settles = storedAs(givenUp);
}

/** Undefined when none failed. */
export function describeFailedRanges(plan: Plan, failed: SetAside[]): Message | undefined {
  const [first] = failed;
  if (!first) return undefined;
  const table = nameAt(plan, first.unit.table);
  return advise`${failed.length === 1 ? 'A range' : `${failed.length} ranges`} failed, the first in ${table}: ${first.error!}`;
}
