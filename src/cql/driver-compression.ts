// Connections that use LZ4, which cassandra-driver knows nothing of. See driver-adapter.ts.
import { createRequire } from 'node:module';
import type { Host } from 'cassandra-driver';
import { backOff } from '../support/time.js';
import { ByteWriter } from './bytes.js';
import { admitsAnswer, type DriverConnection, meterAnswers } from './driver-adapter.js';
import { FRAME_HEADER_BYTES } from './frames.js';
import type { Line } from './line.js';
import { DamagedFrameError, FrameUnpacker } from './lz4-frames.js';

interface DriverRequest {
  write(encoder: unknown, streamId: number): Buffer;
}

interface Connection extends Omit<DriverConnection, 'sendStream'> {
  timedOutOperations: number;
  startup(done: unknown): void;
  sendStream(request: DriverRequest, options: unknown, done: unknown): void;
}

interface DriverPool {
  connections: Connection[];
  protocolVersion: number;
  options: { socketOptions: { defunctReadTimeoutThreshold: number } };
  borrowConnection(): Connection;
  remove(connection: Connection): void;
  shutdown(): Promise<void>;
  _createConnection(): Connection;
  _attemptNewConnection(): Promise<void>;
}

export interface PoolSetting {
  line: Line;
  size: number;
  noteUnpacked(packedBytes: number, plainBytes: number): void;
  /** The server has refused LZ4, or has sent a frame that cannot be unpacked. */
  onUnusable(cause: 'refused' | 'damaged'): void;
}

const HostConnectionPool: new (host: Host, protocolVersion: number) => DriverPool = createRequire(import.meta.url)(
  'cassandra-driver/lib/host-connection-pool.js',
);

const PROTOCOL_ERROR_CODE = 0x000a;
const RETRY_MS = { first: 1000, longest: 60_000 };

/**
 * One node's connections that use LZ4. A connection says so as it starts and cannot change, so these stand beside
 * the driver's plain ones. Whatever keeps them from opening, the plain ones still work.
 */
export class CompressedPool {
  private readonly pool: DriverPool;
  private opening?: Promise<void>;
  private failures = 0;
  private retryAt = 0;

  constructor(
    host: Host,
    private readonly setting: PoolSetting,
  ) {
    const pool = new HostConnectionPool(host, (host as unknown as { pool: DriverPool }).pool.protocolVersion);
    const createPlain = pool._createConnection.bind(pool);
    pool._createConnection = (): Connection => {
      const connection = createPlain();
      const startPlain = connection.startup.bind(connection);
      connection.startup = (done): void => {
        unpackAnswers(connection, setting);
        askForLz4(connection);
        startPlain(done);
      };
      return connection;
    };
    this.pool = pool;
  }

  get isOpen(): boolean {
    return this.pool.connections.length > 0;
  }

  /** The least busy connection, if one is open. Any that are missing are opened meanwhile. */
  borrow(): DriverConnection | undefined {
    const { pool } = this;
    for (const connection of pool.connections) {
      if (connection.timedOutOperations > pool.options.socketOptions.defunctReadTimeoutThreshold)
        pool.remove(connection);
    }
    if (pool.connections.length < this.setting.size) void this.openOne();
    try {
      return this.isOpen ? (pool.borrowConnection() as DriverConnection) : undefined;
    } catch {
      return undefined;
    }
  }

  /** Never fails: `isOpen` tells how it went. */
  async openOne(): Promise<void> {
    if (Date.now() < this.retryAt) return;
    this.opening ??= this.attempt();
    await this.opening;
  }

  close(): Promise<void> {
    this.retryAt = Number.POSITIVE_INFINITY;
    return this.pool.shutdown();
  }

  private async attempt(): Promise<void> {
    try {
      await this.pool._attemptNewConnection();
      this.failures = 0;
    } catch (error) {
      const { code, message } = error as { code?: unknown; message: string };
      if (code === PROTOCOL_ERROR_CODE || /compress/i.test(message)) this.setting.onUnusable('refused');
      const waitMs = backOff(this.failures++, RETRY_MS.first, RETRY_MS.longest);
      this.retryAt = Math.max(this.retryAt, Date.now() + waitMs);
    } finally {
      this.opening = undefined;
    }
  }
}

/** Adds an option to the next request, which is the driver's STARTUP. */
function askForLz4(connection: Connection): void {
  const { sendStream } = connection;
  connection.sendStream = (startup, options, done): void => {
    connection.sendStream = sendStream;
    const write: DriverRequest['write'] = (encoder, streamId) => withLz4Option(startup.write(encoder, streamId));
    connection.sendStream({ write }, options, done);
  };
}

function withLz4Option(startup: Buffer): Buffer {
  const writer = new ByteWriter().raw(startup);
  for (const text of ['COMPRESSION', 'lz4']) writer.short(text.length).raw(Buffer.from(text));
  const frame = writer.finish();
  frame.writeInt32BE(frame.length - FRAME_HEADER_BYTES, FRAME_HEADER_BYTES - 4);
  frame.writeUInt16BE(frame.readUInt16BE(FRAME_HEADER_BYTES) + 1, FRAME_HEADER_BYTES);
  return frame;
}

function unpackAnswers(connection: Connection, { line, noteUnpacked, onUnusable }: PoolSetting): void {
  const { protocol, netClient: socket } = connection;
  const unpacker = new FrameUnpacker({
    admits: (streamId, plainBytes) => admitsAnswer(connection, streamId, plainBytes),
    read: protocol.readItems.bind(protocol),
    noteUnpacked,
  });
  protocol.readItems = (chunk): void => {
    try {
      if (!socket.destroyed) unpacker.take(chunk);
    } catch (error) {
      if (!(error instanceof DamagedFrameError)) throw error;
      onUnusable('damaged');
      socket.destroy(error);
    }
  };
  meterAnswers(connection, line, () => unpacker.isMidFrame);
}
