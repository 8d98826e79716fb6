import type { CqlError } from '../../cql/errors.js';
import type { Cell, Columns } from '../../cql/rows/row.js';
import type { RowChange } from '../../rows/row-change.js';
import { sumOf } from '../../support/sum.js';
import { RowRejection } from '../common/pending-row.js';

/** Well below the 16 MB that Cassandra takes in one write by default. */
export const PIECE_BYTES = 4 << 20;

// A cell's times and lengths, and a list element's hidden key.
const OVERHEAD_BYTES = 32;

function weightOf({ path, value }: Cell): number {
  return path.length + value.length + OVERHEAD_BYTES;
}

function totalWeightOf(cells: Cell[]): number {
  return sumOf(cells, weightOf);
}

/** Runs of at most `pieceBytes`, in order. A larger cell is a run of its own. */
export function splitCells(cells: Cell[], pieceBytes: number): Cell[][] {
  return splitByWeight(cells, weightOf, pieceBytes);
}

/** Always at least one piece. A column that has to be split shares its pieces with no other. */
export function splitColumns(columns: Columns, pieceBytes: number): Columns[] {
  let total = 0;
  for (const cells of columns.values()) total += totalWeightOf(cells);
  if (total <= pieceBytes) return [columns];

  const groups = splitByWeight([...columns], ([, cells]) => totalWeightOf(cells), pieceBytes);
  return groups.flatMap((group) => {
    if (group.length > 1) return [new Map(group)];
    const [name, cells] = group[0]!;
    return splitCells(cells, pieceBytes).map((run) => new Map([[name, run]]));
  });
}

/** The size to try after a refusal of pieces of `pieceBytes`. Throws once no piece was larger than a single cell. */
export function smallerPieces({ puts, removals }: RowChange, pieceBytes: number, refusal: CqlError): number {
  const cells = [...puts, ...removals].flatMap(([name, own]) => own.map((cell) => ({ name, cell })));
  if (cells.length === 0) throw refusal;
  const largest = cells.reduce((a, b) => (weightOf(b.cell) > weightOf(a.cell) ? b : a));
  const refusedBytes = Math.min(pieceBytes, totalWeightOf(cells.map(({ cell }) => cell)));
  if (refusedBytes > weightOf(largest.cell)) return refusedBytes / 2;
  const bytes = largest.cell.path.length + largest.cell.value.length;
  throw new RowRejection(
    `A single value in its column ${largest.name} has ${bytes} bytes and cannot be split, and the target says: ${refusal.detail}`,
  );
}

export function splitByWeight<Item>(items: Item[], weigh: (item: Item) => number, limit: number): Item[][] {
  const runs: Item[][] = [];
  let room = 0;
  for (const item of items) {
    const weight = weigh(item);
    if (runs.length === 0 || weight > room) {
      runs.push([]);
      room = limit;
    }
    runs.at(-1)!.push(item);
    room -= weight;
  }
  return runs;
}
