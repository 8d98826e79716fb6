import type { Layout } from '../rows/layout.js';
import { quoteName } from '../types.js';

/** A part of one partition that one query reads. Values are base64, so that it can be stored. */
export interface PartitionSlice {
  /** The partition key, and any leading clustering values that all its rows share. */
  prefix: string[];
  /** Bounds on the next clustering column, in the order of a scan. */
  after?: string;
  upTo?: string;
}

/** One condition of a WHERE clause, and the value for its marker. */
export interface Restriction {
  condition: string;
  value: Buffer;
}

export function sliceRestrictions({ columns }: Layout, { prefix, after, upTo }: PartitionSlice): Restriction[] {
  const restrict = (position: number, operator: string, value: string): Restriction => ({
    condition: `${quoteName(columns[position]!.name)} ${operator} ?`,
    value: Buffer.from(value, 'base64'),
  });
  const restrictions = prefix.map((value, position) => restrict(position, '=', value));
  const descending = columns[prefix.length]?.descending;
  if (after !== undefined) restrictions.push(restrict(prefix.length, descending ? '<' : '>', after));
  if (upTo !== undefined) restrictions.push(restrict(prefix.length, descending ? '>=' : '<=', upTo));
  return restrictions;
}

/** The clause that gives a partition's rows last first. */
export function reverseOrder({ columns, partitionKeyCount }: Layout): string {
  const { name, descending } = columns[partitionKeyCount]!;
  return `ORDER BY ${quoteName(name)} ${descending ? 'ASC' : 'DESC'}`;
}

/** The rows of a slice that follow a key, in order: first those that share the most of that key. */
export function slicesAfter(key: string[], { prefix, upTo }: PartitionSlice): PartitionSlice[] {
  const slices: PartitionSlice[] = [];
  for (let shared = key.length - 1; shared > prefix.length; shared--)
    slices.push({ prefix: key.slice(0, shared), after: key[shared] });
  return [...slices, { prefix, after: key[prefix.length], upTo }];
}
