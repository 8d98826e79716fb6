import type { Line } from './line.js';

/** Gives the bytes a millisecond at which the line has just carried some padding to the server. */
export type CapacityProbe = () => Promise<number>;

const LOOK_MS = 500;
const FEWEST_TELLING_BYTES = 32 << 10;
// A line is full when it is in use for this share of the time.
const FULL_SHARE = 0.5;
// A busy machine can make a free line look full once, so it has to do so several times in a row.
const FULL_LOOKS = 2;
const FULL_PROBES = 4;
const FINDING_HOLDS_MS = 300_000;

const TRIAL_BYTES = 2 << 20;
const WORTHWHILE_SIZE = 0.9;
const PAUSE_BYTES = 32 * TRIAL_BYTES;

/** Decides from what is measured whether LZ4 pays: on a line that is far or full, for data that shrink. */
export class CompressionRule {
  private lastLook = { at: performance.now(), sent: 0, received: 0, waitedMs: 0 };
  private fullLooks = 0;
  private narrowUntil = 0;
  private capacity = { bytesPerMs: 0, until: 0 };
  private isProbing = false;
  private trial = { packed: 0, plain: 0 };
  /** Data that did not shrink go plain until the line has carried this much. Other tables may have come by then. */
  private pausedUntilBytes = 0;

  constructor(
    private readonly line: Line,
    private readonly probe: CapacityProbe,
  ) {}

  get isNarrow(): boolean {
    return performance.now() < this.narrowUntil;
  }

  get pays(): boolean {
    return (this.line.isFar || this.isNarrow) && this.carriedBytes >= this.pausedUntilBytes;
  }

  noteCompressed(packedBytes: number, plainBytes: number): void {
    const { trial } = this;
    trial.packed += packedBytes;
    trial.plain += plainBytes;
    if (trial.plain < TRIAL_BYTES) return;
    this.pausedUntilBytes = trial.packed > WORTHWHILE_SIZE * trial.plain ? this.carriedBytes + PAUSE_BYTES : 0;
    this.trial = { packed: 0, plain: 0 };
  }

  /** Cheap enough to call for each request. */
  look(): void {
    const [at, last] = [performance.now(), this.lastLook];
    const elapsed = at - last.at;
    if (elapsed < LOOK_MS) return;
    const { bytesSent: sent, bytesReceived: received, waitedMs, isFar } = this.line;
    this.lastLook = { at, sent, received, waitedMs };
    if (isFar || this.isNarrow) return;

    const hasRead = received - last.received >= FEWEST_TELLING_BYTES;
    this.fullLooks = hasRead && waitedMs - last.waitedMs > FULL_SHARE * elapsed ? this.fullLooks + 1 : 0;
    if (this.fullLooks >= FULL_LOOKS) this.noteNarrow();
    else if (sent - last.sent >= FEWEST_TELLING_BYTES) void this.lookAtWriting((sent - last.sent) / elapsed);
  }

  private get carriedBytes(): number {
    return this.line.bytesSent + this.line.bytesReceived;
  }

  /** A write that waits for the line looks just like one that waits for the server, so the line is tried on its own. */
  private async lookAtWriting(bytesPerMs: number): Promise<void> {
    const hasRoom = (): boolean =>
      performance.now() < this.capacity.until && bytesPerMs < FULL_SHARE * this.capacity.bytesPerMs;
    if (this.isProbing || hasRoom()) return;
    this.isProbing = true;
    for (let probes = 0; probes < FULL_PROBES && !hasRoom(); probes++) {
      // A server that does not take the probe is not asked again for a while.
      const found = await this.probe().catch(() => Number.POSITIVE_INFINITY);
      this.capacity = { bytesPerMs: found, until: performance.now() + FINDING_HOLDS_MS };
    }
    this.isProbing = false;
    if (!hasRoom()) this.noteNarrow();
  }

  private noteNarrow(): void {
    this.narrowUntil = performance.now() + FINDING_HOLDS_MS;
    this.fullLooks = 0;
  }
}
