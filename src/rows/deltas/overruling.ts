import type { Layout } from '../../cql/rows/layout.js';
import { byPath, newestWritetime, type Row } from '../../cql/rows/row.js';
import { isList } from '../../cql/types.js';
import type { DifferenceKind } from '../../model/status-schema.js';
import { cellName, type Lifts, WHOLE_ROW } from './lifts.js';

export interface LastingDifference {
  /** The source's row and the target's, both under the target's column names. */
  expected: Row;
  held: Row | undefined;
  /** A difference with no column is of the whole row. */
  findings: { kind: DifferenceKind; column?: string }[];
  /** A writetime that no tombstone over the row is above. */
  unseen: bigint;
}

/** The least writetimes at which the source's differing cells replace the target's, or show above its tombstones. */
export function floorsAbove(layout: Layout, { expected, held, findings, unseen }: LastingDifference): Lifts {
  const floors: Lifts = new Map(held ? [] : [[WHOLE_ROW, unseen + 1n]]);
  for (const [name, cells] of expected.columns) {
    const finding = findings.find(({ column }) => column === undefined || column === name);
    if (!finding) continue;
    const rivals = held?.columns.get(name) ?? [];
    if (isList(layout.column(name)!.type)) {
      // An element that shows is above any tombstone over the list.
      floors.set(name, (newestWritetime(rivals) ?? unseen) + 1n);
      continue;
    }
    const rivalsByPath = byPath(rivals);
    for (const cell of cells) {
      const rival = rivalsByPath.get(cell.path.toString('latin1'));
      const isRight = finding.kind === 'value' && rival?.value.equals(cell.value);
      if (!isRight) floors.set(cellName(name, cell), (rival?.writetime ?? unseen) + 1n);
    }
  }
  return floors;
}
