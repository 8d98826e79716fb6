// While an application writes to both sides, they are hardly ever read in the same state. A column counts as equal
// once one reading finds it so, or once the target has moved on to a value that the source was seen to have.

import { createHash } from 'node:crypto';
import type { Cell, Row } from '../../cql/rows/row.js';
import { type Expectations, type Finding, findingsByColumn } from './compare-rows.js';

interface OpenDifference {
  finding: Finding;
  /** The column on the target when it first differed. */
  heldAtFirst: string;
  sourceValues: Set<string>;
}

export class ConvergingRows {
  /** False when the last reading found both rows as the one before had. */
  hasMoved = true;

  /** By column. A row that one side lacks has a single one, under no column. */
  private differences?: Map<string | undefined, OpenDifference>;
  private last?: string;

  constructor(private readonly expectations: Expectations) {}

  /** What has differed in every reading so far. */
  get findings(): Finding[] {
    return Array.from(this.differences?.values() ?? [], ({ finding }) => finding);
  }

  add(source: Row | undefined, actual: Row | undefined): void {
    const { shaper, actualLayout } = this.expectations;
    const expected = source && shaper.toTarget(source);
    const values = (row: Row | undefined, column = ''): string => digestOf(row?.columns.get(column), false);
    const held = (column = ''): string => digestOf(actual?.columns.get(column), actualLayout.column(column)?.timed);
    const state = String(actualLayout.valueColumns.map(({ name }) => values(expected, name) + held(name)));
    this.hasMoved = state !== this.last;
    this.last = state;

    const found = findingsByColumn(source, actual, this.expectations);
    const lacksRow = found.some(({ column }) => column === undefined);
    if (!this.differences || this.differences.has(undefined)) {
      const open = (finding: Finding): OpenDifference => ({
        finding,
        heldAtFirst: held(finding.column),
        sourceValues: new Set([values(expected, finding.column)]),
      });
      this.differences = new Map(found.map((finding) => [finding.column, open(finding)]));
      return;
    }
    for (const [column, difference] of lacksRow ? [] : this.differences) {
      const finding = found.find((each) => each.column === column);
      difference.sourceValues.add(values(expected, column));
      const hasCaughtUp =
        held(column) !== difference.heldAtFirst && difference.sourceValues.has(values(actual, column));
      if (!finding || (hasCaughtUp && finding.kind !== 'ttl')) this.differences.delete(column);
      else difference.finding = finding;
    }
  }
}

function digestOf(cells: Cell[] = [], withWritetimes = false): string {
  const hash = createHash('sha256');
  for (const { path, value, writetime } of cells)
    hash
      .update(`${path.length} ${value.length} ${withWritetimes ? writetime : ''} `)
      .update(path)
      .update(value);
  return hash.digest('base64');
}
