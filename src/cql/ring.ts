import { bigintBytes, varintBytes } from './bytes.js';
import { qualifiedName, type TableSchema } from './schema.js';
import type { Session } from './session.js';
import { quoteName } from './types.js';

/** `unsplittable` is any other partitioner: its tables are scanned in one piece. */
export type Ring = 'murmur3' | 'random' | 'unsplittable';

/** The tokens above `after` and up to `upTo`, as decimal text. A missing bound is the ring's end. */
export interface TokenRange {
  after?: string;
  upTo?: string;
}

const SPANS = {
  murmur3: { after: -(2n ** 63n), upTo: 2n ** 63n - 1n },
  random: { after: -1n, upTo: 2n ** 127n },
};

// The first slice of a table of a billion partitions holds some sixty.
const FIRST_SLICE_BITS = 24n;
const SLICE_GROWTH = 4n;

const RING_BY_TOKEN_TYPE_CODE: Record<number, Ring> = { 2: 'murmur3', 14: 'random' };

export function tokenSelector(table: TableSchema): string {
  const partitionKey = table.columns.filter((column) => column.kind === 'partition_key');
  return `token(${partitionKey.map((column) => quoteName(column.name)).join(', ')})`;
}

/** Goes by the type of a token, since what Cosmos DB reports as its partitioner is not documented. */
export async function detectRing(session: Session, table: TableSchema): Promise<Ring> {
  const firstKey = quoteName(table.columns[0]!.name);
  const statement = await session.prepare(
    `SELECT ${firstKey} FROM ${qualifiedName(table)} WHERE ${tokenSelector(table)} > ?`,
  );
  return RING_BY_TOKEN_TYPE_CODE[statement.parameterTypes[0]!] ?? 'unsplittable';
}

export function boundsOf(ring: Exclude<Ring, 'unsplittable'>, range: TokenRange = {}): { after: bigint; upTo: bigint } {
  const span = SPANS[ring];
  return { after: BigInt(range.after ?? span.after), upTo: BigInt(range.upTo ?? span.upTo) };
}

/**
 * One of `count` equal slices of the ring, or of a part of it. The outer slices stay open-ended,
 * so nothing is missed where a server's tokens run further than expected.
 */
export function sliceRing(ring: Ring, count: number, index: number, within: TokenRange = {}): TokenRange {
  if (ring === 'unsplittable') return {};
  const { after, upTo } = boundsOf(ring, within);
  const boundary = (position: number): string => String(after + ((upTo - after) * BigInt(position)) / BigInt(count));
  return {
    after: index === 0 ? within.after : boundary(index),
    upTo: index === count - 1 ? within.upTo : boundary(index + 1),
  };
}

/** Cuts the ring, or a part of it, into `count` arcs at random tokens. The one that goes round the end is two ranges. */
export function randomArcs(ring: Ring, count: number, within: TokenRange = {}): TokenRange[][] {
  if (ring === 'unsplittable') return [[{}]];
  const cuts = Array.from({ length: count }, (_, index) => {
    const slice = sliceRing(ring, count, index, within);
    return leadingPart(ring, slice, 100 * Math.random()).upTo;
  });
  const ranges = [...cuts, within.upTo].map((upTo, index) => ({ after: cuts[index - 1] ?? within.after, upTo }));
  return [[ranges.at(-1)!, ranges[0]!], ...ranges.slice(1, -1).map((range) => [range])];
}

/** Which of those slices holds a token; undefined if it lies outside `within`. */
export function sliceHolding(
  ring: Exclude<Ring, 'unsplittable'>,
  count: number,
  token: bigint,
  within: TokenRange = {},
): number | undefined {
  const { after, upTo } = boundsOf(ring, within);
  if (token <= after) return within.after === undefined ? 0 : undefined;
  if (token > upTo) return within.upTo === undefined ? count - 1 : undefined;
  return Number(((token - after) * BigInt(count) - 1n) / (upTo - after));
}

export function leadingPart(ring: Ring, range: TokenRange, percent: number): TokenRange {
  if (ring === 'unsplittable' || percent >= 100) return range;
  const { after, upTo } = boundsOf(ring, range);
  const width = ((upTo - after) * BigInt(Math.ceil(percent * 1e6))) / 100_000_000n;
  return { after: range.after, upTo: String(after + width) };
}

/** Cassandra reads the lowest token as an upper bound to mean "to the end", so an empty range must not be sent. */
export function isEmptyRange(ring: Ring, range: TokenRange): boolean {
  if (ring === 'unsplittable') return false;
  const { after, upTo } = boundsOf(ring, range);
  return upTo <= after;
}

export function tokenBytes(ring: Ring, token: string): Buffer {
  return ring === 'murmur3' ? bigintBytes(BigInt(token)) : varintBytes(BigInt(token));
}

/** The bytes that a partitioner hashes. */
export function routingKey(partitionKey: Buffer[]): Buffer {
  if (partitionKey.length === 1) return partitionKey[0]!;
  const parts = partitionKey.flatMap((part) => [Buffer.of(part.length >> 8, part.length), part, Buffer.of(0)]);
  return Buffer.concat(parts);
}

/** The parts of a partition key, from the bytes that a partitioner hashes. */
export function splitRoutingKey(key: Buffer, partCount: number): Buffer[] {
  if (partCount === 1) return [key];
  let offset = 0;
  return Array.from({ length: partCount }, () => {
    const start = offset + 2;
    const end = start + key.readUInt16BE(offset);
    offset = end + 1;
    return key.subarray(start, end);
  });
}

/** Slices from the start of a range to its end, each wider than the one before. */
export function* wideningSlices(ring: Exclude<Ring, 'unsplittable'>, within: TokenRange): Iterable<TokenRange> {
  const { after: start, upTo: end } = boundsOf(ring, within);
  let after = within.after;
  for (let reach = ((end - start) >> FIRST_SLICE_BITS) + 1n; start + reach < end; reach *= SLICE_GROWTH) {
    const upTo = String(start + reach);
    yield { after, upTo };
    after = upTo;
  }
  yield { after, upTo: within.upTo };
}
