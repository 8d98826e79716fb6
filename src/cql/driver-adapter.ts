// The only code that reaches past cassandra-driver's public API. The driver's version is pinned, and
// test/cql/driver-adapter.servers.test.ts fails when what is used here changes.
import type { Client, Host } from 'cassandra-driver';

export interface DriverResponse {
  flags?: { customPayload?: Record<string, Buffer> };
  /** The id of a statement that was just prepared. */
  id?: Buffer;
  meta?: { pageState?: Buffer; columns: { type: { code: number } }[] };
  rowCount?: number;
  /** Starts with the rows as the server sent them, and may run on into the next frame. */
  rowBytes?: Buffer;
}

interface FrameInfo {
  header: { streamId: number };
  meta: unknown;
  flagsInfo: unknown;
}

interface FrameReader {
  offset: number;
  readInt(): number;
  slice(start: number): Buffer;
}

export interface DriverConnection {
  parser: {
    parseRows(frame: FrameInfo, reader: FrameReader): void;
    push(item: unknown): void;
  };
  _operations: Map<number, { request: unknown }>;
  sendStream(request: ReadyFrame, options: null, done: (error: Error | null, response: DriverResponse) => void): void;
}

interface DriverHost {
  borrowConnection(): DriverConnection;
  checkHealth(connection: DriverConnection): void;
}

interface ControlConnection {
  _setHealthListeners(host: Host, connection: object): void;
}

const STREAM_ID_OFFSET = 2;

/** Takes the place of one of the driver's request objects. */
class ReadyFrame {
  constructor(private readonly frame: Buffer) {}

  write(_encoder: unknown, streamId: number): Buffer {
    this.frame.writeInt16BE(streamId, STREAM_ID_OFFSET);
    return this.frame;
  }
}

const adaptedParsers = new WeakSet<object>();

/** Leaves the rows that answer our frames undecoded. The driver's own queries are parsed as before. */
function keepRowsRaw(connection: DriverConnection): void {
  const { parser } = connection;
  if (adaptedParsers.has(parser)) return;
  adaptedParsers.add(parser);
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

export function sendFrame(connection: DriverConnection, frame: Buffer): Promise<DriverResponse> {
  keepRowsRaw(connection);
  return new Promise((resolve, reject) => {
    connection.sendStream(new ReadyFrame(frame), null, (error, response) =>
      error ? reject(error) : resolve(response),
    );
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
