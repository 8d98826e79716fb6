import type { Layout } from '../../cql/rows/layout.js';
import type { Cell, Columns, Row, Times } from '../../cql/rows/row.js';
import { compareNumbers } from '../../cql/rows/value-order.js';
import { isMultiCell } from '../../cql/types.js';
import { isCounterTable } from '../../model/plan.js';
import type { TimePolicy } from '../../model/time-policy.js';
import { withWholeValues } from '../../rows/deltas/whole-values.js';
import type { RowChange } from '../../rows/row-change.js';
import { nowInSeconds } from '../../support/time.js';
import { runsOfEqualTimes } from './list-plan.js';
import { type Held, type ListEdit, ListPlanner } from './list-planner.js';
import { splitColumns } from './pieces.js';
import type { Statement, Statements } from './statements.js';

export interface PlannerOptions {
  /** The target's columns; `timed` tells whether the source gave their times. */
  layout: Layout;
  statements: Statements;
  policy: TimePolicy;
  /**
   * Lets a new row's collections go in its INSERT. That saves a statement, and leaves a tombstone
   * just below the collection's writetime.
   */
  insertsCollections: boolean;
}

export interface RowPlan {
  /** To be sent in this order. */
  statements: Statement[];
  /** True when they touch no list or counter, and so need no reading back. */
  isIdempotent: boolean;
  listEdits: ListEdit[];
}

interface TimeGroup extends Times {
  columns: Columns;
}

/** Turns a row's change into the fewest statements that keep every cell's writetime and TTL. */
export class RowPlanner {
  readonly isCounterTable: boolean;
  private readonly lists: ListPlanner;

  constructor(readonly options: PlannerOptions) {
    const { layout, statements, policy } = options;
    this.isCounterTable = isCounterTable(layout);
    this.lists = new ListPlanner(layout, statements, policy);
  }

  /** True when writing the change twice would be wrong, so that the target has to be read first. */
  needsHeld(change: RowChange): boolean {
    return this.isCounterTable || (this.lists.columns.length > 0 && this.lists.changedBy(change).length > 0);
  }

  /** For a change that needs no read. No statement carries more than `pieceBytes`, unless one cell does. */
  plan(wanted: RowChange, pieceBytes: number): Statement[] {
    const { statements, layout } = this.options;
    if (wanted.deleteAt !== undefined) return [statements.deleteRow(wanted.row, wanted.deleteAt)];
    const change = statements.lacked.includes('fieldUpdates') ? withWholeValues(layout, wanted) : wanted;
    const deletes = this.groupByTimes(change.removals).flatMap(({ columns, writetime }) =>
      splitColumns(columns, pieceBytes).flatMap((piece) => statements.deleteCells(change.row, piece, writetime)),
    );
    return deletes.concat(this.planPuts(change, pieceBytes));
  }

  /** After `written` has been sent, this gives only what its lists or counters still lack. */
  planFromHeld(change: RowChange, held: Held, pieceBytes: number, written?: RowPlan): RowPlan {
    if (this.isCounterTable) {
      const statements = this.planCounters(change, held.row);
      return { statements, isIdempotent: statements.length === 0, listEdits: [] };
    }
    const listEdits = change.deleteAt === undefined ? this.lists.plan(change, held, written?.listEdits) : [];
    const rest = { ...change, puts: this.withoutLists(change.puts), removals: this.withoutLists(change.removals) };
    const spelled: Statement[][] = [];
    for (const edit of listEdits) {
      const { heldBefore, added } = edit.write;
      // An empty list that one statement can fill goes with the row's other cells.
      const joinsRest = !written && heldBefore.length === 0 && runsOfEqualTimes(added).length === 1;
      if (joinsRest) rest.puts.set(edit.column.name, added);
      else spelled.push(this.lists.spell(change.row, edit, pieceBytes));
    }
    // Edits of lists go first, while their positions are fresh.
    const statements = spelled.flat().concat(written ? [] : this.plan(rest, pieceBytes));
    return { statements, isIdempotent: listEdits.length === 0, listEdits };
  }

  private withoutLists(columns: Columns): Columns {
    const others = new Map(columns);
    for (const { name } of this.lists.columns) others.delete(name);
    return others;
  }

  private planPuts(change: RowChange, pieceBytes: number): Statement[] {
    const { statements } = this.options;
    const { row, puts } = change;
    const marker = this.markerFor(change);
    const updates = (columns: Columns, times: Times): Statement[] =>
      splitColumns(columns, pieceBytes).map((piece) => statements.update(row, piece, times));
    return this.groupByTimes(puts, marker).flatMap((group) => {
      if (!marker || !this.shareGroup(marker, group)) return updates(group.columns, group);
      const inserted: Columns = new Map();
      const added: Columns = new Map();
      for (const [name, cells] of group.columns)
        (this.fitsInsert(change, name, group) ? inserted : added).set(name, cells);
      const inserts = this.planInserts(row, splitColumns(inserted, pieceBytes), group);
      return added.size > 0 ? inserts.concat(updates(added, group)) : inserts;
    });
  }

  /** The TTL of a row with no cell cannot be read, so such a row gets the table's default. */
  private markerFor({ row, marker }: RowChange): Times | undefined {
    const { bareRowTtl } = this.options.policy;
    return marker && bareRowTtl && row.columns.size === 0
      ? { ...marker, expiresAt: nowInSeconds() + bareRowTtl }
      : marker;
  }

  /** An INSERT replaces a collection, so only the first piece of one may go in it. */
  private planInserts(row: Row, pieces: Columns[], times: Times): Statement[] {
    const { statements } = this.options;
    return pieces.map((piece, position) => {
      const before = pieces[position - 1];
      const continues = before !== undefined && [...piece.keys()].some((name) => before.has(name));
      return continues ? statements.update(row, piece, times) : statements.insert(row, piece, times);
    });
  }

  private fitsInsert(change: RowChange, name: string, group: TimeGroup): boolean {
    const { layout, policy, insertsCollections } = this.options;
    if (!isMultiCell(layout.column(name)!.type)) return true;
    if (!insertsCollections || !change.isNew) return false;
    const cells = change.puts.get(name)!;
    const isWhole = cells.length === group.columns.get(name)!.length;
    return isWhole || (policy.writetime === 'own' && cells.every((cell) => cell.writetime >= group.writetime));
  }

  private shareGroup(a: Times, b: Times): boolean {
    return a.expiresAt === b.expiresAt && (this.options.policy.writetime !== 'own' || a.writetime === b.writetime);
  }

  /** Oldest first. A marker has a group even when no cell shares its times. */
  private groupByTimes(columns: Columns, marker?: Times): TimeGroup[] {
    const groups: TimeGroup[] = [];
    const byWritetime = new Map<bigint, Map<number, TimeGroup>>();
    const groupOf = (times: Times): TimeGroup => {
      const key = this.options.policy.writetime === 'own' ? times.writetime : 0n;
      const alike = byWritetime.get(key) ?? new Map<number, TimeGroup>();
      const known = alike.get(times.expiresAt);
      if (known) return known;
      const group = { writetime: times.writetime, expiresAt: times.expiresAt, columns: new Map() };
      byWritetime.set(key, alike.set(times.expiresAt, group));
      groups.push(group);
      return group;
    };
    if (marker) groupOf(marker);
    for (const [name, cells] of columns) {
      for (const cell of cells) {
        const grouped = groupOf(cell).columns;
        if (grouped.has(name)) grouped.get(name)!.push(cell);
        else grouped.set(name, [cell]);
      }
    }
    return groups.sort((a, b) => compareNumbers(a.writetime, b.writetime));
  }

  /** A counter can only be moved, so it is moved by the difference. */
  private planCounters(change: RowChange, held: Row | undefined): Statement[] {
    const { statements } = this.options;
    if (change.deleteAt !== undefined) return held ? [statements.deleteCounters(change.row, [])] : [];
    const amounts = new Map<string, bigint>();
    const amountOf = (cells: Cell[] | undefined): bigint | undefined => cells?.[0]?.value.readBigInt64BE();
    for (const [name, cells] of change.puts) {
      const current = amountOf(held?.columns.get(name));
      // Adding zero to a missing counter creates it. Counters wrap at 64 bits, so their difference does too.
      if (current !== amountOf(cells)) amounts.set(name, BigInt.asIntN(64, amountOf(cells)! - (current ?? 0n)));
    }
    const cleared = [...change.removals.keys()].filter((name) => held?.columns.has(name));
    return [
      ...(amounts.size > 0 ? [statements.addToCounters(change.row, amounts)] : []),
      ...(cleared.length > 0 ? [statements.deleteCounters(change.row, cleared)] : []),
    ];
  }
}
