import { NO_BYTES, splitValues } from '../bytes.js';
import { CqlError } from '../errors.js';
import { executeRequest } from '../frames.js';
import type { Replicas, Session } from '../session.js';

/**
 * Whether a partition has had a conditional write since a time in milliseconds, as one of its replicas remembers it.
 * False also where the role may not read that, or the server keeps no such record.
 */
export async function hadConditionalWrite(
  session: Session,
  table: { id: string; replicas: Replicas | undefined },
  routingKey: Buffer,
  since: number,
): Promise<boolean> {
  try {
    const statement = await session.prepare(
      'SELECT writetime(in_progress_ballot) FROM system.paxos WHERE row_key = ? AND cf_id = ?',
    );
    const values = [routingKey, Buffer.from(table.id.replaceAll('-', ''), 'hex')];
    const { rowBytes } = await session.send(executeRequest(statement, values, 'LOCAL_ONE'), table.replicas);
    const [writetime] = splitValues(rowBytes ?? NO_BYTES);
    return Boolean(writetime && writetime.readBigInt64BE() >= BigInt(since) * 1000n);
  } catch (error) {
    if (error instanceof CqlError && error.isPermanent) return false;
    throw error;
  }
}
