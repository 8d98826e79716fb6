import { isEmptyRange, type Ring, routingKey, type TokenRange, tokenBytes, tokenSelector } from '../ring.js';
import type { Layout } from '../rows/layout.js';
import { qualifiedName, type TableName } from '../schema.js';
import type { Session } from '../session.js';
import {
  type PartitionSlice,
  type Restriction,
  reverseOrder,
  sliceRestrictions,
  slicesAfter,
} from './partition-slice.js';

/** The rows that one query covers. */
export interface QueryScope {
  range: TokenRange;
  /** Read in place of the whole range. */
  slice?: PartitionSlice;
}

/** What is read of each row, and from where. */
export interface ScanSelection {
  table: TableName;
  layout: Layout;
  ring: Ring;
  /** Gives a slice's rows last first. */
  reversed?: boolean;
  /** One row for each partition. The layout is then the partition key alone. */
  distinct?: boolean;
}

export function queryFor(selection: ScanSelection, { range, slice }: QueryScope): { cql: string; values: Buffer[] } {
  const { table, layout, distinct, reversed } = selection;
  const restrictions = slice ? sliceRestrictions(layout, slice) : tokenRestrictions(selection, range);
  const clauses = [`SELECT ${distinct ? 'DISTINCT ' : ''}${layout.selectList} FROM ${qualifiedName(table)}`];
  if (restrictions.length > 0) clauses.push(`WHERE ${restrictions.map(({ condition }) => condition).join(' AND ')}`);
  if (reversed) clauses.push(reverseOrder(layout));
  return { cql: clauses.join(' '), values: restrictions.map(({ value }) => value) };
}

function tokenRestrictions({ table, layout, ring }: ScanSelection, range: TokenRange): Restriction[] {
  const token = tokenSelector({ ...table, columns: layout.columns });
  const bound = (operator: string, value?: string): Restriction[] =>
    value === undefined ? [] : [{ condition: `${token} ${operator} ?`, value: tokenBytes(ring, value) }];
  return [...bound('>', range.after), ...bound('<=', range.upTo)];
}

/** The parts of a scope that follow a key, in order. None where CQL cannot say "after this key". */
export function scopesAfter(
  session: Session,
  selection: ScanSelection,
  scope: QueryScope,
  key: Buffer[],
): QueryScope[] {
  const { layout, ring, reversed } = selection;
  const { partitionKeyCount, keyCount } = layout;
  const hasClustering = key.length > partitionKeyCount;
  // A compact table's row may lack its last values, and not every version tells an empty bound from none.
  const isUsableBound = key.length === keyCount && key.slice(partitionKeyCount).every((value) => value.length > 0);
  if (reversed || !session.traits.hasKnownTokens || (hasClustering && !isUsableBound)) return [];

  const encoded = key.map((value) => value.toString('base64'));
  const partition = scope.slice ?? { prefix: encoded.slice(0, partitionKeyCount) };
  const inPartition = hasClustering ? slicesAfter(encoded, partition).map((slice) => ({ range: {}, slice })) : [];
  if (scope.slice || ring === 'unsplittable') return inPartition;
  const token = session.tokenOf(routingKey(key.slice(0, partitionKeyCount)));
  const range = { after: String(token), upTo: scope.range.upTo };
  return isEmptyRange(ring, range) ? inPartition : [...inPartition, { range }];
}
