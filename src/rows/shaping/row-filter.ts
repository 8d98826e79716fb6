import type { RowPage } from '../../cql/rows/page.js';
import { newestWritetime, type Row } from '../../cql/rows/row.js';
import { joinCells } from '../../cql/rows/row-codec.js';
import { compareValues } from '../../cql/rows/value-order.js';
import { isKey } from '../../cql/schema.js';
import type { Condition, TableMapping } from '../../model/plan.js';
import { parseWritetime } from '../../model/shape-spec.js';

const PASSES: Record<Condition['op'], (order: number) => boolean> = {
  '=': (order) => order === 0,
  '!=': (order) => order !== 0,
  '<': (order) => order < 0,
  '<=': (order) => order <= 0,
  '>': (order) => order > 0,
  '>=': (order) => order >= 0,
};

/** A table's row filters. They are tested here on the rows' bytes, so their values never reach CQL. */
export class RowFilter {
  readonly isActive: boolean;
  private readonly conditions: (Omit<Condition, 'value'> & { value: Buffer })[];
  private readonly hasWindow: boolean;
  private readonly timedColumns: Set<string>;
  private readonly from?: bigint;
  private readonly to?: bigint;

  constructor(private readonly table: Pick<TableMapping, 'columns' | 'targetColumns' | 'conditions' | 'shape'>) {
    const { conditions, shape } = table;
    this.conditions = conditions.map((condition) => ({ ...condition, value: Buffer.from(condition.value, 'base64') }));
    const { from, to } = shape.writtenBetween ?? {};
    this.from = from === undefined ? undefined : parseWritetime(from);
    this.to = to === undefined ? undefined : parseWritetime(to);
    this.hasWindow = from !== undefined || to !== undefined;
    this.timedColumns = new Set(table.columns.filter(({ timed }) => timed).map(({ name }) => name));
    this.isActive = conditions.length > 0 || this.hasWindow;
  }

  /** Takes rows as the server sent them, with their static cells still on them. */
  apply(page: RowPage): RowPage {
    return this.isActive
      ? page.select(
          (index) => this.meetsConditions(page, index) && (!this.hasWindow || this.isInWindow(page.row(index))),
        )
      : page;
  }

  /**
   * True only when a row of the target, under the source's names, shows by itself that it does not pass.
   * `hasOwnTimes` tells whether its writetimes are the source's.
   */
  leavesOut(row: Row, hasOwnTimes: boolean): boolean {
    const { columns, targetColumns } = this.table;
    const failsOne = this.conditions.some(({ column: name, op, value }) => {
      const column = columns.find((each) => each.name === name)!;
      const position = columns.filter(isKey).indexOf(column);
      const isOnRow = position >= 0 ? position < row.key.length : row.isStatic === (column.kind === 'static');
      if (!isOnRow || !targetColumns.some(({ from }) => from === name)) return false;
      const cells = row.columns.get(name);
      const held = position >= 0 ? row.key[position] : cells && joinCells(column.type, cells);
      return !held || !PASSES[op](compareValues(column.type, held, value));
    });
    return failsOne || (hasOwnTimes && !this.isInWindow(row));
  }

  private meetsConditions(page: RowPage, index: number): boolean {
    const cells = page.cells(index);
    return this.conditions.every(({ column, op, value }) => {
      const position = page.layout.columns.findIndex(({ name }) => name === column);
      const cell = cells[position];
      return cell ? PASSES[op](compareValues(page.layout.columns[position]!.type, cell, value)) : false;
    });
  }

  /** A row with no readable writetime is kept: leaving it out would be a guess. */
  private isInWindow(row: Row): boolean {
    const timed = [...row.columns].filter(([name]) => this.timedColumns.has(name));
    const newest = newestWritetime(timed.flatMap(([, cells]) => cells));
    return newest === undefined || (newest >= (this.from ?? newest) && newest <= (this.to ?? newest));
  }
}
