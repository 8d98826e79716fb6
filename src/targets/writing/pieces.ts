import { sizeOfValues } from '../../cql/bytes.js';
import { CqlError } from '../../cql/errors.js';
import type { Cell, Columns } from '../../cql/rows/row.js';
import type { RowChange } from '../../rows/row-change.js';
import { sumOf } from '../../support/sum.js';
import { RowRejection } from '../common/pending-row.js';
import type { Statement } from './statements.js';

/** Well below the 16 MB that Cassandra takes in one write by default. */
export const PIECE_BYTES = 4 << 20;

// A cell's times and lengths, and a list element's hidden key.
const OVERHEAD_BYTES = 32;
const MAX_BATCH_BYTES = 1 << 20;
const MAX_BATCH_STATEMENTS = 4096;
// A batch must end within the server's timeout, however long the list is.
const MAX_LIST_READS_IN_BATCH = 16;
const TOO_LARGE = /(mutation|request|batch|frame|message).*too (large|big)|oversized/i;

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

/** One row's statements, in order. */
export function inBatches(statements: Statement[], pieceBytes: number): Statement[][] {
  const batchBytes = Math.min(pieceBytes, MAX_BATCH_BYTES);
  const shareOfBatch = ({ values, readsList }: Statement): number =>
    Math.max(sizeOfValues(values) / batchBytes, 1 / (readsList ? MAX_LIST_READS_IN_BATCH : MAX_BATCH_STATEMENTS));
  return splitByWeight(statements, shareOfBatch, 1);
}

export function isTooLarge(error: unknown): error is CqlError {
  return error instanceof CqlError && TOO_LARGE.test(error.detail);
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
