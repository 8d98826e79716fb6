import { type Ring, routingKey } from '../ring.js';
import type { Session } from '../session.js';
import type { Layout } from './layout.js';
import { compareNumbers, compareValues } from './value-order.js';

/** Orders primary keys. A static row's key has no clustering part and comes first in its partition. */
export type RowOrder = (a: Buffer[], b: Buffer[]) => number;

/** The order in which a scan of this cluster gives a table's rows. */
export function scanOrder(session: Pick<Session, 'tokenOf'>, ring: Ring, layout: Layout): RowOrder {
  const { partitionKeyCount, columns } = layout;

  function comparePartitions(a: Buffer, b: Buffer): number {
    const byBytes = Buffer.compare(a, b);
    if (byBytes === 0 || ring === 'unsplittable') return byBytes;
    return compareNumbers(session.tokenOf(a), session.tokenOf(b)) || byBytes;
  }

  return (a, b) => {
    let order = comparePartitions(routingKey(a.slice(0, partitionKeyCount)), routingKey(b.slice(0, partitionKeyCount)));
    for (let position = partitionKeyCount; order === 0 && position < Math.min(a.length, b.length); position++) {
      const { type, descending } = columns[position]!;
      order = compareValues(type, a[position]!, b[position]!) * (descending ? -1 : 1);
    }
    return order || a.length - b.length;
  };
}
