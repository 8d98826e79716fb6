import type { Layout, LayoutColumn } from '../../cql/rows/layout.js';
import { type Cell, EXPIRY_TOLERANCE_SECONDS, newestWritetime, type Row } from '../../cql/rows/row.js';
import { isList } from '../../cql/types.js';
import type { TimePolicy } from '../../model/time-policy.js';
import type { RowChange } from '../../rows/row-change.js';
import type { ListWrite } from './list-match.js';
import { haveSameValues, type ListPlan, planList, runsOfEqualTimes } from './list-plan.js';
import { splitByWeight, splitCells } from './pieces.js';
import type { Statement, Statements } from './statements.js';

/** The target's present state of a row with lists or counters. */
export interface Held {
  row: Row | undefined;
  /** `timed` here tells whether the target gave the times. */
  layout: Layout;
}

export interface ListEdit {
  column: LayoutColumn;
  plan: ListPlan;
  /** What the plan does, for planning again from the list as it is read back. */
  write: ListWrite;
}

// The server compares each of them with each element of the list, and must be done before its timeout.
const MOST_VALUES_IN_REMOVAL = 250;

/** Works out the edits of a row's lists, and spells them. */
export class ListPlanner {
  readonly columns: LayoutColumn[];

  constructor(
    layout: Layout,
    private readonly statements: Statements,
    private readonly policy: TimePolicy,
  ) {
    this.columns = layout.valueColumns.filter((column) => isList(column.type));
  }

  changedBy({ puts, removals }: RowChange): LayoutColumn[] {
    return this.columns.filter(({ name }) => puts.has(name) || removals.has(name));
  }

  /** One for each list that needs a write. With `written`, just those lists are looked at again. */
  plan(change: RowChange, held: Held, written?: ListEdit[]): ListEdit[] {
    const edits = written
      ? written.map(({ column, write }) => this.planColumn(column, change, held, write))
      : this.changedBy(change).map((column) => this.planColumn(column, change, held));
    return edits.filter(({ plan, write }) => write.added.length > 0 || write.overwrote || removesAny(plan));
  }

  spell(row: Row, { column, plan }: ListEdit, pieceBytes: number): Statement[] {
    const { statements } = this;
    const { overwrites, removals, removalByValue, clearAt, prepends, appends } = plan;
    const runsOf = (cells: Cell[]): Cell[][] => runsOfEqualTimes(cells).flatMap((run) => splitCells(run, pieceBytes));
    const valueRuns = splitCells(removalByValue?.cells ?? [], pieceBytes).flatMap((run) =>
      splitByWeight(run, () => 1, MOST_VALUES_IN_REMOVAL),
    );
    return [
      ...overwrites.map(({ position, cell }) => statements.setListElement(row, column, position, cell)),
      ...removals.map(({ position, writetime }) => statements.deleteListElement(row, column, position, writetime)),
      ...valueRuns.map((run) => statements.deleteListValues(row, column, run, removalByValue!.writetime)),
      ...(clearAt === undefined ? [] : [statements.deleteList(row, column, clearAt)]),
      ...runsOf(prepends)
        .reverse()
        .map((run) => statements.extendList(row, column, run, 'front')),
      ...runsOf(appends).map((run) => statements.extendList(row, column, run, 'back')),
    ];
  }

  private planColumn(column: LayoutColumn, change: RowChange, held: Held, lastWrite?: ListWrite): ListEdit {
    const { writetime, ttl, expiryToleranceSeconds = EXPIRY_TOLERANCE_SECONDS } = this.policy;
    const previous = change.removals.get(column.name);
    const read = held.row?.columns.get(column.name) ?? [];
    const givesTimes = held.layout.column(column.name)!.timed;
    const isTimedOnBothSides = column.timed && givesTimes;
    // Where either side hides the times, a list that still has the last copy's values has that copy's times too.
    const isLastCopy =
      !isTimedOnBothSides && !lastWrite && previous !== undefined && mayBeCopyOf(previous, read, givesTimes);
    const knowsTimes = isTimedOnBothSides || isLastCopy;
    const plan = planList({
      wanted: change.puts.get(column.name) ?? [],
      previous,
      held: isLastCopy ? previous : read,
      comparesWritetime: knowsTimes && column.timed && writetime === 'own',
      expiryToleranceSeconds: knowsTimes && ttl === undefined ? expiryToleranceSeconds : undefined,
      lastWrite,
      lacked: this.statements.lacked,
      isTieUnknown: this.statements.isTieUnknown,
    });
    const added = plan.prepends.concat(plan.appends);
    return { column, plan, write: { heldBefore: read, added, overwrote: plan.overwrites.length > 0 } };
  }
}

function mayBeCopyOf(previous: Cell[], read: Cell[], givesTimes: boolean): boolean {
  const copiedAt = newestWritetime(previous) ?? 0n;
  return haveSameValues(read, previous) && (!givesTimes || read.every(({ writetime }) => writetime <= copiedAt));
}

function removesAny({ removals, removalByValue, clearAt }: ListPlan): boolean {
  return removals.length > 0 || removalByValue !== undefined || clearAt !== undefined;
}
