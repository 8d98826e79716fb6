import type { Host } from 'cassandra-driver';
import { log } from '../support/log.js';
import { CompressionRule } from './compression-rule.js';
import type { Connected } from './connect.js';
import { borrowConnection, type DriverConnection, sendFrame } from './driver-adapter.js';
import { CompressedPool } from './driver-compression.js';
import { type Endpoint, mayBeCosmos } from './endpoint.js';
import { optionsFrame, queryFrame } from './frames.js';
import { idleTime, type Line } from './line.js';
import { packFrames } from './lz4-frames.js';
import { TRAITS } from './traits.js';

// A key that no row has, of nearly the greatest length.
const PADDING = { cql: 'SELECT key FROM system.local WHERE key = ?', bytes: 60_000, requests: 4 };

/** One session's use of LZ4: whether its server offers that, whether it pays, and the connections that have it. */
export class Compression {
  private readonly rule: CompressionRule;
  private readonly pools = new Map<Host, CompressedPool>();
  private readonly compressing = new WeakSet<DriverConnection>();
  private readonly isForced: boolean;
  private offer: 'unknown' | 'offered' | 'none';
  private isAsking = false;

  constructor(
    private readonly endpoint: Endpoint,
    private readonly role: string,
    private readonly connected: Connected,
    private readonly line: Line,
  ) {
    this.rule = new CompressionRule(line, () => this.probeCapacity());
    this.isForced = endpoint.compression === 'lz4';
    this.offer = endpoint.compression === 'none' || mayBeCosmos(endpoint) ? 'none' : 'unknown';
  }

  get isNarrow(): boolean {
    return this.rule.isNarrow;
  }

  get isOn(): boolean {
    return this.isWanted && [...this.pools.values()].some((pool) => pool.isOpen);
  }

  /** Only LZ4 that is forced is waited for. Otherwise work starts plain, while the distance is measured. */
  async start(): Promise<void> {
    const asking = this.askServer();
    if (this.isForced) await asking;
  }

  /** A connection with LZ4 to a node that is up, if that is wanted and one is open. */
  borrow(host: Host): DriverConnection | undefined {
    if (this.offer === 'unknown') void this.askServer();
    if (this.offer !== 'offered') return undefined;
    if (!this.isForced) this.rule.look();
    const connection = this.isWanted ? this.poolOf(host).borrow() : undefined;
    if (connection) this.compressing.add(connection);
    return connection;
  }

  /** Requests as they are to travel on this connection. */
  pack(connection: DriverConnection, frames: Buffer): Buffer {
    if (!this.compressing.has(connection)) return frames;
    const packed = packFrames(frames);
    this.rule.noteCompressed(packed.length, frames.length);
    return packed;
  }

  async close(): Promise<void> {
    this.offer = 'none';
    await Promise.all([...this.pools.values()].map((pool) => pool.close()));
  }

  private get isWanted(): boolean {
    return this.offer === 'offered' && (this.isForced || this.rule.pays);
  }

  /** The server answers this question at once, so it also times the round trip. */
  private async askServer(): Promise<void> {
    if (this.offer !== 'unknown' || this.isAsking) return;
    this.isAsking = true;
    try {
      const { host, connection } = this.anyNode();
      do {
        const sentAt = performance.now();
        const { supported } = await sendFrame(connection, optionsFrame());
        this.line.noteAnswer(sentAt);
        if (!supported?.COMPRESSION?.includes('lz4')) this.giveUp('not offered');
        else if (this.offer === 'unknown') this.offer = 'offered';
      } while (this.line.mayBeFar && !this.isForced);
      if (this.isWanted) await this.poolOf(host).openOne();
    } catch (error) {
      // After any other failure, the next request asks again.
      if ((error as Error).name === 'ResponseError') this.giveUp('not offered');
    } finally {
      this.isAsking = false;
    }
  }

  private giveUp(cause: string): void {
    if (this.offer === 'none') return;
    this.offer = 'none';
    log(this.isForced || cause === 'damaged' ? 'warn' : 'info', 'compression not used', { side: this.role, cause });
  }

  private poolOf(host: Host): CompressedPool {
    const known = this.pools.get(host);
    if (known) return known;
    const pool = new CompressedPool(host, {
      line: this.line,
      size: TRAITS[this.endpoint.kind].connectionsPerHost,
      noteUnpacked: (packedBytes, plainBytes) => this.rule.noteCompressed(packedBytes, plainBytes),
      onUnusable: (cause) => this.giveUp(cause),
    });
    this.pools.set(host, pool);
    return pool;
  }

  /** Sends padding between two questions. Whatever delays both alike, their answers lie as far apart as the padding took. */
  private async probeCapacity(): Promise<number> {
    const { connection } = this.anyNode();
    const padding = Array.from({ length: PADDING.requests }, () =>
      queryFrame(PADDING.cql, [Buffer.alloc(PADDING.bytes, 'x')]),
    );
    const answeredAt = await Promise.all(
      [optionsFrame(), ...padding, optionsFrame()].map((frame) => sendFrame(connection, frame).then(idleTime)),
    );
    return (PADDING.requests * PADDING.bytes) / Math.max(0, answeredAt.at(-1)! - answeredAt[0]!);
  }

  private anyNode(): { host: Host; connection: DriverConnection } {
    for (const host of this.connected.localHosts()) {
      const connection = borrowConnection(host);
      if (connection) return { host, connection };
    }
    throw new Error('No node is reachable');
  }
}
