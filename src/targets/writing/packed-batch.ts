import { ByteWriter, sizeOfValues } from '../../cql/bytes.js';
import type { Consistency } from '../../cql/consistency.js';
import {
  endBatch,
  entryOpening,
  executeRequest,
  type Prepared,
  type Request,
  startBatch,
  writeValues,
} from '../../cql/frames.js';
import type { Session } from '../../cql/session.js';
import { type Statement, secondsLeft, valuesToSend } from './statements.js';

/** Builds a request anew for each attempt, with TTLs that count from that moment. */
type RequestBuilder = (consistency: Consistency) => Request;

/** One statement goes as it is, and several as a batch. */
export async function prepareRequest(
  session: Session,
  statements: Statement[],
  bytes: number,
): Promise<RequestBuilder> {
  if (statements.length === 1) {
    const prepared = await session.prepare(statements[0]!.cql);
    return (consistency) => executeRequest(prepared, valuesToSend(statements[0]!), consistency);
  }
  const packed = new PackedBatch(bytes);
  for (const statement of statements) packed.add(statement);
  return packed.prepare(session);
}

/**
 * The statements of one batch, with their values as one run of bytes. An object for each value would outlive the
 * young heap while the batch waits for its turn and its answer.
 */
export class PackedBatch {
  private readonly values: ByteWriter;
  private readonly cqls: string[] = [];
  private readonly ends: number[] = [];
  private readonly countdowns: { offset: number; expiresAt: number }[] = [];

  constructor(expectedBytes: number) {
    this.values = new ByteWriter(expectedBytes);
  }

  get count(): number {
    return this.cqls.length;
  }

  get bytes(): number {
    return this.values.length;
  }

  add({ cql, values, ttl }: Statement): void {
    if (ttl) {
      // The TTL's four bytes are the last of its slot.
      const offset = this.bytes + sizeOfValues(values.slice(0, ttl.slot + 1)) - 4;
      this.countdowns.push({ offset, expiresAt: ttl.expiresAt });
    }
    writeValues(this.values, values);
    this.cqls.push(cql);
    this.ends.push(this.bytes);
  }

  async prepare(session: Session): Promise<RequestBuilder> {
    const statements: Prepared[] = [];
    const openings = new Map<string, Buffer>();
    for (const cql of new Set(this.cqls)) {
      statements.push(await session.prepare(cql));
      openings.set(cql, entryOpening(statements.at(-1)!));
    }
    return (consistency) => ({ frame: this.toFrame(openings, consistency), statements });
  }

  private toFrame(openings: Map<string, Buffer>, consistency: Consistency): Buffer {
    const { buffer } = this.values;
    for (const { offset, expiresAt } of this.countdowns) buffer.writeInt32BE(secondsLeft(expiresAt), offset);
    const frame = startBatch(this.cqls.reduce((sum, cql) => sum + openings.get(cql)!.length, this.bytes));
    for (const [position, cql] of this.cqls.entries())
      frame.raw(openings.get(cql)!).raw(buffer, this.ends[position - 1] ?? 0, this.ends[position]);
    return endBatch(frame, this.count, consistency);
  }
}
