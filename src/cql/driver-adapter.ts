// Only the files named driver-* reach past cassandra-driver's public API. The driver's version is pinned, and
// test/cql/driver-adapter.servers.test.ts fails when what is used here changes.
import type { Socket } from 'node:net';
import type { Client, Host } from 'cassandra-driver';
import { BufferPool } from '../support/buffer-pool.js';
import type { Metadata } from './driver-answers.js';
import { STREAM_ID_OFFSET, VOID_RESULT } from './frames.js';
import type { Line } from './line.js';

export interface DriverResponse {
  flags?: { customPayload?: Record<string, Buffer> };
  /** The id of a statement that was just prepared. */
  id?: Buffer;
  meta?: Metadata;
  rowCount?: number;
  /** Starts with the rows as the server sent them, and may run on into the next frame. */
  rowBytes?: Buffer;
  /** The answer to OPTIONS. */
  supported?: Record<string, string[] | undefined>;
}

interface FrameInfo {
  header: { streamId: number; bodyLength: number; flags: number };
  meta: unknown;
  flagsInfo: unknown;
  /** The parts of the body that have come so far, and their size. */
  buffers?: Buffer[] | null;
  bufferLength?: number;
}

interface Packet {
  chunk: Buffer;
  offset: number;
}

interface Operation {
  request: unknown;
  streamId: number;
  canBeWritten(): boolean;
}

interface FrameReader {
  offset: number;
  readInt(): number;
  slice(start: number): Buffer;
}

export interface DriverConnection {
  /** Cuts what arrives into frames. It has a `header` while that frame's body is incomplete. */
  protocol: { header: object | null; readItems(chunk: Buffer): void };
  parser: {
    parseRows(frame: FrameInfo, reader: FrameReader): void;
    addFrameBuffer(frame: FrameInfo, packet: Packet): void;
    getFrameBuffer(frame: FrameInfo, lastPacket: Packet): Buffer;
    push(item: unknown): void;
  };
  writeQueue: {
    queue: unknown[];
    push(operation: Operation, onWritten: () => void): void;
  };
  netClient: Socket;
  _operations: Map<number, Operation>;
  sendStream(request: ReadyFrame, options: null, done: (error: Error | null, response: DriverResponse) => void): void;
}

interface DriverHost {
  borrowConnection(): DriverConnection;
  checkHealth(connection: DriverConnection): void;
}

interface ControlConnection {
  _setHealthListeners(host: Host, connection: object): void;
}

const LARGE_RESPONSE_BYTES = 128 << 10;

/** The memory of large responses. Whoever is done with a page's bytes may give them back. */
export const RESPONSES = new BufferPool(1.25 * 2 ** 20, 48);

/** An answer that was larger than its request allowed. */
export class OversizedAnswer extends Error {
  override name = 'OversizedAnswer';

  constructor(readonly timesTooLarge: number) {
    super('A page was too large to hold');
  }
}

/** Takes the place of one of the driver's request objects. */
class ReadyFrame {
  oversized?: OversizedAnswer;

  constructor(
    private readonly frame: Buffer,
    readonly maxAnswerBytes: number,
  ) {}

  write(_encoder: unknown, streamId: number): Buffer {
    this.frame.writeInt16BE(streamId, STREAM_ID_OFFSET);
    return this.frame;
  }
}

/** Leaves the rows that answer our frames undecoded. The driver's own queries are parsed as before. */
function keepRowsRaw(connection: DriverConnection): void {
  const { parser } = connection;
  const decodeRows = parser.parseRows.bind(parser);
  parser.parseRows = (frame, reader): void => {
    const request = connection._operations.get(frame.header.streamId)?.request;
    if (!(request instanceof ReadyFrame)) {
      decodeRows(frame, reader);
      return;
    }
    const rowCount = reader.readInt();
    const result = { rowCount, rowBytes: reader.slice(reader.offset), meta: frame.meta, flags: frame.flagsInfo };
    parser.push({ header: frame.header, result });
  };
}

/** False for an answer that is larger than its request allows. That request then fails, whatever it is given. */
export function admitsAnswer(
  connection: Pick<DriverConnection, '_operations'>,
  streamId: number,
  bytes: number,
): boolean {
  const request = connection._operations.get(streamId)?.request;
  if (!(request instanceof ReadyFrame) || bytes <= request.maxAnswerBytes) return true;
  request.oversized = new OversizedAnswer(bytes / request.maxAnswerBytes);
  return false;
}

/** The driver keeps a large response's packets and then joins them, which leaves twice its size as garbage. */
function gatherInPool(connection: DriverConnection): void {
  const { parser } = connection;
  const [keepPacket, joinPackets] = [parser.addFrameBuffer.bind(parser), parser.getFrameBuffer.bind(parser)];
  const isLarge = (frame: FrameInfo): boolean => frame.header.bodyLength >= LARGE_RESPONSE_BYTES;
  const roomFor = ({ header }: FrameInfo): Buffer => {
    if (admitsAnswer(connection, header.streamId, header.bodyLength)) return RESPONSES.take(header.bodyLength);
    // The packets are only counted, and the driver is shown a result with nothing in it.
    header.flags = 0;
    return VOID_RESULT;
  };
  const gather = (frame: FrameInfo, { chunk, offset }: Packet): Buffer => {
    frame.buffers ??= [roomFor(frame)];
    const [body, gathered] = [frame.buffers[0]!, frame.bufferLength ?? 0];
    if (body !== VOID_RESULT) chunk.copy(body, gathered, offset);
    frame.bufferLength = gathered + chunk.length - offset;
    return body;
  };
  parser.addFrameBuffer = (frame, packet): unknown => (isLarge(frame) ? gather : keepPacket)(frame, packet);
  parser.getFrameBuffer = (frame, packet): Buffer => (isLarge(frame) ? gather : joinPackets)(frame, packet);
}

/** The driver copies all that it sends. Its queue is still used while the socket is full, as it drops what times out. */
function writeWithoutCopying({ writeQueue, netClient: socket }: DriverConnection): void {
  const enqueue = writeQueue.push.bind(writeQueue);
  writeQueue.push = (operation, onWritten): void => {
    const { request, streamId } = operation;
    const isBackedUp = writeQueue.queue.length > 0 || (socket.writableLength > 0 && !socket.writableCorked);
    if (!(request instanceof ReadyFrame) || isBackedUp || !socket.writable || !operation.canBeWritten()) {
      enqueue(operation, onWritten);
      return;
    }
    if (!socket.writableCorked) {
      socket.cork();
      setImmediate(() => socket.uncork());
    }
    onWritten();
    socket.write(request.write(undefined, streamId));
  };
}

// A connection gets a new parser whenever it gets a new socket.
const adaptedParsers = new WeakSet<object>();

function adapt(connection: DriverConnection): void {
  if (adaptedParsers.has(connection.parser)) return;
  adaptedParsers.add(connection.parser);
  keepRowsRaw(connection);
  gatherInPool(connection);
  writeWithoutCopying(connection);
}

const meteredSockets = new WeakSet<Socket>();

/** Tells the line of all that arrives on a connection from now on. Only the first call for a socket counts. */
export function meterAnswers(
  { netClient: socket, protocol }: Pick<DriverConnection, 'netClient' | 'protocol'>,
  line: Line,
  isMidAnswer?: () => boolean,
): void {
  if (meteredSockets.has(socket)) return;
  meteredSockets.add(socket);
  socket.on('data', ({ length }) => line.noteReceived(socket, length, isMidAnswer?.() ?? protocol.header !== null));
  socket.once('close', () => line.noteReceived(socket, 0, false));
}

/** The host's least busy connection, or undefined when it has none to give. */
export function borrowConnection(host: Host): DriverConnection | undefined {
  if (!host.isUp()) return undefined;
  const driverHost = host as unknown as DriverHost;
  try {
    // Drops a connection whose requests keep timing out, as the driver's own request path does.
    driverHost.checkHealth(driverHost.borrowConnection());
    return driverHost.borrowConnection();
  } catch {
    return undefined;
  }
}

/** The frame is not copied: it must stay as it is, and not be sent again, until it has been answered. */
export function sendFrame(
  connection: DriverConnection,
  frame: Buffer,
  maxAnswerBytes = Number.POSITIVE_INFINITY,
): Promise<DriverResponse> {
  adapt(connection);
  const request = new ReadyFrame(frame, maxAnswerBytes);
  return new Promise((resolve, reject) => {
    connection.sendStream(request, null, (error, response) => {
      const failure = error ?? request.oversized;
      if (failure) reject(failure);
      else resolve(response);
    });
  });
}

/**
 * After a node has been wholly unreachable, the driver watches its new control connection twice, and so reconnects
 * twice the next time. Left alone, that doubles with every outage.
 */
export function watchControlConnectionOnce(client: Client): void {
  const control = (client as unknown as { controlConnection: ControlConnection }).controlConnection;
  const watch = control._setHealthListeners.bind(control);
  let watched: object | undefined;
  control._setHealthListeners = (host, connection): void => {
    if (connection !== watched) watch(host, connection);
    watched = connection;
  };
}
