import { routingKey } from '../ring.js';

/**
 * The rows of a partition from `first` to `last`, both included, in the table's own clustering order.
 * A bound may hold fewer values than a row's clustering key. It then includes every row that starts with them.
 */
export interface RowSlice {
  first: Buffer[];
  last: Buffer[];
  /** How many rows are known to have changed in it. The delete of a range names none. */
  rows: number;
}

/** What has changed in one partition. */
export interface PartitionChange {
  /** In the form that a partitioner hashes. */
  key: Buffer;
  /** Without them, any row may have. */
  slices?: RowSlice[];
  /** Beside slices, true when no static cell has changed. */
  keepsStatics?: boolean;
}

/** The change of the row with this primary key, which may be a static one. */
export function changeOfRow(rowKey: Buffer[], partitionKeyCount: number): PartitionChange {
  const key = routingKey(rowKey.slice(0, partitionKeyCount));
  const clustering = rowKey.slice(partitionKeyCount);
  if (clustering.length === 0) return { key, slices: [] };
  return { key, slices: [{ first: clustering, last: clustering, rows: 1 }], keepsStatics: true };
}

/** Joins each slice of an ordered list with its neighbour. The rows between the two are then read as well. */
export function halveSlices(slices: RowSlice[]): RowSlice[] {
  const halved: RowSlice[] = [];
  for (let position = 0; position < slices.length; position += 2) {
    const [slice, next] = [slices[position]!, slices[position + 1]];
    halved.push(next ? { first: slice.first, last: next.last, rows: slice.rows + next.rows } : slice);
  }
  return halved;
}
