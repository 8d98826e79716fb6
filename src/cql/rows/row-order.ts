import { type Ring, routingKey } from '../ring.js';
import type { Session } from '../session.js';
import type { Layout } from './layout.js';
import { compareNumbers, compareValues } from './value-order.js';

/** Orders primary keys. A static row's key has no clustering part and comes first in its partition. */
export type RowOrder = (a: Buffer[], b: Buffer[]) => number;

/** The order in which a scan of this cluster gives a table's rows. */
export function scanOrder(session: Pick<Session, 'tokenOf'>, ring: Ring, layout: Layout): RowOrder {
  const { partitionKeyCount } = layout;
  const compareClusterings = clusteringOrder(layout, partitionKeyCount);
  const [leftToken, rightToken] = [rememberingLast(session), rememberingLast(session)];

  function comparePartitions(a: Buffer, b: Buffer): number {
    const byBytes = Buffer.compare(a, b);
    if (byBytes === 0 || ring === 'unsplittable') return byBytes;
    return compareNumbers(leftToken(a), rightToken(b)) || byBytes;
  }

  return (a, b) =>
    comparePartitions(routingKey(a.slice(0, partitionKeyCount)), routingKey(b.slice(0, partitionKeyCount))) ||
    compareClusterings(a, b);
}

/** The order within a partition, of keys whose clustering values start at `offset`. */
export function clusteringOrder({ columns, partitionKeyCount }: Layout, offset = 0): RowOrder {
  return (a, b) => {
    for (let position = offset; position < Math.min(a.length, b.length); position++) {
      const { type, descending } = columns[position - offset + partitionKeyCount]!;
      const order = compareValues(type, a[position]!, b[position]!);
      if (order !== 0) return descending ? -order : order;
    }
    return a.length - b.length;
  };
}

/** Routing keys in the order of a scan. */
export function inScanOrder(session: Pick<Session, 'tokenOf'>, ring: Ring, keys: Buffer[]): Buffer[] {
  const placed = keys.map((key) => ({ key, token: ring === 'unsplittable' ? 0n : session.tokenOf(key) }));
  return placed.sort((a, b) => compareNumbers(a.token, b.token) || Buffer.compare(a.key, b.key)).map(({ key }) => key);
}

/** In a merge or a search, one side often stays where it is. */
function rememberingLast(session: Pick<Session, 'tokenOf'>): (key: Buffer) => bigint {
  let last: { key: Buffer; token: bigint } | undefined;
  return (key) => {
    if (!last?.key.equals(key)) last = { key: Buffer.from(key), token: session.tokenOf(key) };
    return last.token;
  };
}
