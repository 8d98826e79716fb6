// Sends many requests for the price of one: the driver spends two timers and three streams on each. See driver-adapter.ts.
import { lengthAt } from './bytes.js';
import type { DriverConnection, DriverResponse } from './driver-adapter.js';
import { FRAME_HEADER_BYTES, STREAM_ID_OFFSET } from './frames.js';

export interface PipelineAnswer {
  /** The sum of the request units that the answers named, if any did. */
  charge?: number;
  /** By a request's position. All the others succeeded. */
  failures: Map<number, unknown>;
}

interface Packet {
  header: { streamId: number; opcode: number; flags: number; bodyLength: number };
  chunk: Buffer;
  offset: number;
  frameEnded: boolean;
}

interface Waiting {
  setResult(error: Error | null, response?: DriverResponse): void;
}

interface Connection extends Omit<DriverConnection, '_operations' | 'protocol'> {
  protocol: { push(packet: Packet | null): boolean };
  _operations: Map<unknown, Waiting>;
  _streamIds: { pop(): number | null; push(id: number): void };
  timedOutOperations: number;
  _setIdleTimeout(): void;
}

/** By stream id: the pipeline that has it, and the request's position there. */
interface Streams {
  pipelines: (Pipeline | undefined)[];
  positions: number[];
}

const RESULT_OPCODE = 8;
const PAYLOAD_FLAG = 4;
const CHARGE_BYTES = 8;
const CHARGE_ALONE = Buffer.from('\0\x01\0\x0dRequestCharge\0\0\0\x08', 'latin1');

// A connection gets a new protocol reader whenever it gets a new socket.
const streamsByReader = new WeakMap<object, Streams>();

class Pipeline implements Waiting {
  private readonly answer: PipelineAnswer = { failures: new Map() };
  private readonly isAnswered: Uint8Array;
  private readonly timer: NodeJS.Timeout;
  private unanswered: number;
  private isOver = false;

  constructor(
    private readonly connection: Connection,
    count: number,
    timeoutMs: number,
    private readonly resolve: (answer: PipelineAnswer) => void,
  ) {
    this.isAnswered = new Uint8Array(count);
    this.unanswered = count;
    this.timer = setTimeout(() => this.timeOut(), timeoutMs);
    // The driver fails all that is listed here when the socket closes.
    connection._operations.set(this, this);
  }

  noteAnswer(position: number, charge: number | undefined, failure?: unknown): void {
    if (this.isOver) {
      this.connection.timedOutOperations--;
      return;
    }
    if (failure) this.answer.failures.set(position, failure);
    if (charge !== undefined) this.answer.charge = (this.answer.charge ?? 0) + charge;
    this.isAnswered[position] = 1;
    if (--this.unanswered === 0) this.end();
  }

  /** Fails every request that has no answer yet. */
  setResult(failure: Error | null): void {
    for (const [position, isAnswered] of this.isAnswered.entries()) {
      if (!isAnswered) this.answer.failures.set(position, failure);
    }
    this.end();
  }

  /** The stream ids stay taken until their answers come, and the driver drops a connection that is owed too many. */
  private timeOut(): void {
    this.connection.timedOutOperations += this.unanswered;
    this.setResult(Object.assign(new Error('No answer came in time'), { name: 'OperationTimedOutError' }));
  }

  private end(): void {
    this.isOver = true;
    clearTimeout(this.timer);
    this.connection._operations.delete(this);
    this.resolve(this.answer);
  }
}

/** `frames` holds `count` requests whose answers have no rows. It must stay as it is until all are answered. */
export function sendPipeline(
  driverConnection: DriverConnection,
  frames: Buffer,
  count: number,
  timeoutMs: number,
): Promise<PipelineAnswer> {
  const connection = driverConnection as unknown as Connection;
  if (count === 0) return Promise.resolve({ failures: new Map() });
  const { pipelines, positions } = streamsOf(connection);
  return new Promise((resolve) => {
    const pipeline = new Pipeline(connection, count, timeoutMs, resolve);
    const { netClient: socket } = connection;
    if (!socket.writable) return pipeline.setResult(new Error('Socket was closed'));
    let offset = 0;
    for (let position = 0; position < count; position++) {
      const streamId = connection._streamIds.pop();
      if (streamId === null) {
        pipeline.noteAnswer(position, undefined, new Error('The connection has too many requests under way'));
        continue;
      }
      pipelines[streamId] = pipeline;
      positions[streamId] = position;
      frames.writeInt16BE(streamId, offset + STREAM_ID_OFFSET);
      offset += FRAME_HEADER_BYTES + lengthAt(frames, offset + FRAME_HEADER_BYTES - 4);
    }
    connection._setIdleTimeout();
    socket.write(frames.subarray(0, offset));
  });
}

/** Takes the usual answers out before the driver parses them. It still reads errors, and frames that come in parts. */
function streamsOf(connection: Connection): Streams {
  const { protocol } = connection;
  const known = streamsByReader.get(protocol);
  if (known) return known;
  const streams: Streams = { pipelines: [], positions: [] };
  streamsByReader.set(protocol, streams);

  const toDriver = protocol.push.bind(protocol);
  protocol.push = (packet): boolean => {
    const streamId = packet?.header.streamId ?? -1;
    const pipeline = streamId >= 0 ? streams.pipelines[streamId] : undefined;
    if (!packet || !pipeline) return toDriver(packet);
    const position = streams.positions[streamId]!;
    streams.pipelines[streamId] = undefined;
    if (!isUsualAnswer(packet)) {
      connection._operations.set(streamId, {
        setResult: (error, response) => pipeline.noteAnswer(position, response && chargeOf(response), error),
      });
      return toDriver(packet);
    }
    const { header, chunk, offset } = packet;
    connection._streamIds.push(streamId);
    pipeline.noteAnswer(position, header.flags === 0 ? undefined : chunk.readDoubleBE(offset + CHARGE_ALONE.length));
    return true;
  };
  return streams;
}

/** A whole result, with nothing before it or with just its charge. */
function isUsualAnswer({ header, chunk, offset, frameEnded }: Packet): boolean {
  if (!frameEnded || header.opcode !== RESULT_OPCODE) return false;
  if (header.flags !== PAYLOAD_FLAG) return header.flags === 0;
  for (let position = 0; position < CHARGE_ALONE.length; position++) {
    if (chunk[offset + position] !== CHARGE_ALONE[position]) return false;
  }
  return true;
}

export function chargeOf({ flags }: DriverResponse): number | undefined {
  const charge = flags?.customPayload?.RequestCharge;
  return charge?.length === CHARGE_BYTES ? charge.readDoubleBE() : undefined;
}
