import type { Layout } from '../rows/layout.js';
import { compareValues } from '../rows/value-order.js';
import { quoteName } from '../types.js';

/** A part of one partition that one query reads. Values are base64, so that it can be stored. */
export interface PartitionSlice {
  /** The partition key, and any leading clustering values that all its rows share. */
  prefix: string[];
  /** Bounds on the next clustering column, in the order of a scan. */
  from?: string;
  after?: string;
  upTo?: string;
  before?: string;
}

/** One condition of a WHERE clause, and the value for its marker. */
export interface Restriction {
  condition: string;
  value: Buffer;
}

export function sliceRestrictions(
  { columns }: Layout,
  { prefix, from, after, upTo, before }: PartitionSlice,
): Restriction[] {
  const restrict = (position: number, operator: string, value: string): Restriction => ({
    condition: `${quoteName(columns[position]!.name)} ${operator} ?`,
    value: Buffer.from(value, 'base64'),
  });
  const restrictions = prefix.map((value, position) => restrict(position, '=', value));
  const descending = columns[prefix.length]?.descending;
  if (from !== undefined) restrictions.push(restrict(prefix.length, descending ? '<=' : '>=', from));
  if (after !== undefined) restrictions.push(restrict(prefix.length, descending ? '<' : '>', after));
  if (upTo !== undefined) restrictions.push(restrict(prefix.length, descending ? '>=' : '<=', upTo));
  if (before !== undefined) restrictions.push(restrict(prefix.length, descending ? '>' : '<', before));
  return restrictions;
}

/** The clause that gives a partition's rows last first. */
export function reverseOrder({ columns, partitionKeyCount }: Layout): string {
  const { name, descending } = columns[partitionKeyCount]!;
  return `ORDER BY ${quoteName(name)} ${descending ? 'ASC' : 'DESC'}`;
}

/** The rows of a slice that follow a key, in order: first those that share the most of that key. */
export function slicesAfter(key: string[], { prefix, upTo, before }: PartitionSlice): PartitionSlice[] {
  const slices: PartitionSlice[] = [];
  for (let shared = key.length - 1; shared > prefix.length; shared--)
    slices.push({ prefix: key.slice(0, shared), after: key[shared] });
  return [...slices, { prefix, after: key[prefix.length], upTo, before }];
}

/** The rows from all that start with one key to all that start with another, in order. Both are of one partition. */
export function slicesBetween(layout: Layout, firstKey: Buffer[], lastKey: Buffer[]): PartitionSlice[] {
  const shared = equalValues(layout, firstKey, lastKey);
  const [first, last] = [inBase64(firstKey), inBase64(lastKey)];
  const lower = (at: number): object => (at === first.length - 1 ? { from: first[at] } : { after: first[at] });
  const upper = (at: number): object => (at === last.length - 1 ? { upTo: last[at] } : { before: last[at] });

  const slices: PartitionSlice[] = [];
  for (let at = first.length - 1; at > shared; at--) slices.push({ prefix: first.slice(0, at), ...lower(at) });
  slices.push({ prefix: first.slice(0, shared), ...lower(shared), ...upper(shared) });
  for (let at = shared + 1; at < last.length; at++) slices.push({ prefix: last.slice(0, at), ...upper(at) });
  return slices;
}

/** The smallest single slice that has two rows of one partition. */
export function sliceAround(layout: Layout, firstKey: Buffer[], lastKey: Buffer[]): PartitionSlice {
  const shared = equalValues(layout, firstKey, lastKey);
  const [first, last] = [inBase64(firstKey), inBase64(lastKey)];
  return { prefix: first.slice(0, shared), from: first[shared], upTo: last[shared] };
}

/** Not by their bytes: the decimals 1.0 and 1.00 name the same rows. */
function equalValues({ columns, partitionKeyCount }: Layout, a: Buffer[], b: Buffer[]): number {
  let shared = partitionKeyCount;
  while (a[shared] && b[shared] && compareValues(columns[shared]!.type, a[shared]!, b[shared]!) === 0) shared++;
  return shared;
}

function inBase64(key: Buffer[]): string[] {
  return key.map((value) => value.toString('base64'));
}
