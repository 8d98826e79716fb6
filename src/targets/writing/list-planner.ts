import type { Layout, LayoutColumn } from '../../cql/rows/layout.js';
import { type Cell, EXPIRY_TOLERANCE_SECONDS, newestWritetime, type Row } from '../../cql/rows/row.js';
import { isList } from '../../cql/types.js';
import type { TimePolicy } from '../../model/time-policy.js';
import type { RowChange } from '../../rows/row-change.js';
import type { ListState, ListWrite } from './list-match.js';
import {
  haveSameValues,
  type ListPlan,
  planAbsentOnly,
  planList,
  runsOfEqualTimes,
  withoutValuesOf,
} from './list-plan.js';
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
  /** The whole plan, where only its removals are sent now and its additions wait until those are seen to have taken. */
  begun?: ListPlan;
  /** The elements that have outlasted a removal, and how often removals have not gone as planned. */
  resisted?: { cells: Cell[]; times: number };
}

const MOST_FAILED_REMOVALS = 2;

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

  /** One for each list that needs a write. With `written`, just those are looked at again, until one that resisted is filled. */
  plan(change: RowChange, held: Held, written?: ListEdit[]): ListEdit[] {
    const edits = written
      ? written
          .filter(({ begun, resisted }) => begun || !resisted)
          .map((last) => this.planColumn(last.column, change, held, last))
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

  /**
   * Where the target's elements show no writetimes, a removal may fail on another writer's newer one, and an addition
   * that counted on it would double that element. So the removals go first, and what outlasts them is planned around.
   */
  private planColumn(column: LayoutColumn, change: RowChange, held: Held, last?: ListEdit): ListEdit {
    const read = held.row?.columns.get(column.name) ?? [];
    const resisted = last?.begun && noteResisted(last, read);
    const state = this.stateOf(column, change, held, resisted?.cells, last?.begun ? undefined : last?.write);
    const editOf = (plan: ListPlan, begun?: ListPlan): ListEdit => {
      const added = plan.prepends.concat(plan.appends);
      const write = { heldBefore: read, added, overwrote: plan.overwrites.length > 0 };
      return { column, plan, write, begun, resisted };
    };

    if (last?.begun && resisted === last.resisted)
      return editOf({ overwrites: [], removals: [], prepends: last.begun.prepends, appends: last.begun.appends });
    if (last?.begun && resisted!.times > MOST_FAILED_REMOVALS) return editOf(planAbsentOnly(state));
    const plan = planList(state);
    const mustWait =
      !this.isSureToTake(column, held) && plan.remains !== undefined && plan.prepends.length + plan.appends.length > 0;
    return mustWait ? editOf({ ...plan, prepends: [], appends: [] }, plan) : editOf(plan);
  }

  private isSureToTake({ name }: LayoutColumn, { layout }: Held): boolean {
    const { writetime } = this.policy;
    return writetime === 'none' || (writetime === 'own' && layout.column(name)!.timed);
  }

  private stateOf(
    column: LayoutColumn,
    change: RowChange,
    held: Held,
    foreign: Cell[] | undefined,
    lastWrite: ListWrite | undefined,
  ): ListState {
    const { writetime, ttl, expiryToleranceSeconds = EXPIRY_TOLERANCE_SECONDS } = this.policy;
    const { lacked, isTieUnknown } = this.statements;
    const wanted = change.puts.get(column.name) ?? [];
    const previous = change.removals.get(column.name);
    const read = held.row?.columns.get(column.name) ?? [];
    const state = { wanted, previous, lastWrite, lacked, isTieUnknown, comparesWritetime: false };
    if (foreign) {
      const ownWritetime = newestWritetime(wanted)!;
      return {
        ...state,
        held: withAssumedTimes(read, foreign, ownWritetime),
        readsWritetime: true,
        keepsForeign: true,
      };
    }

    const givesTimes = held.layout.column(column.name)!.timed;
    const readsWritetime = givesTimes && !column.timed && writetime === 'own';
    const hasTrueTimes = givesTimes && (column.timed || readsWritetime);
    // Where the times are hidden, a list that still has the last copy's values is taken to have that copy's times too.
    const isLastCopy = !hasTrueTimes && !lastWrite && previous !== undefined && mayBeCopyOf(previous, read, givesTimes);
    const knowsTimes = hasTrueTimes || isLastCopy;
    return {
      ...state,
      held: isLastCopy ? previous : read,
      comparesWritetime: knowsTimes && column.timed && writetime === 'own',
      readsWritetime,
      avoidsOverwrites: !isLastCopy && !this.isSureToTake(column, held),
      expiryToleranceSeconds: knowsTimes && ttl === undefined ? expiryToleranceSeconds : undefined,
    };
  }
}

/** Gives the last edit's own `resisted` if the list is just as its removals should have left it. */
function noteResisted({ begun, resisted }: ListEdit, read: Cell[]): ListEdit['resisted'] {
  if (haveSameValues(read, begun!.remains!)) return resisted;
  const surplus = withoutValuesOf(read, begun!.remains!);
  return { cells: [...(resisted?.cells ?? []), ...surplus], times: (resisted?.times ?? 0) + 1 };
}

/** Of equal values the last are taken for the other writer's, as applications mostly append. */
function withAssumedTimes(read: Cell[], foreign: Cell[], ownWritetime: bigint): Cell[] {
  const own = new Set(withoutValuesOf(read.toReversed(), foreign));
  return read.map((cell) => ({ ...cell, writetime: own.has(cell) ? ownWritetime : ownWritetime + 1n }));
}

function mayBeCopyOf(previous: Cell[], read: Cell[], givesTimes: boolean): boolean {
  const copiedAt = newestWritetime(previous) ?? 0n;
  return haveSameValues(read, previous) && (!givesTimes || read.every(({ writetime }) => writetime <= copiedAt));
}

function removesAny({ removals, removalByValue, clearAt }: ListPlan): boolean {
  return removals.length > 0 || removalByValue !== undefined || clearAt !== undefined;
}
