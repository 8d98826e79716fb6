import { performance } from 'node:perf_hooks';

/** What a session has measured of the network between this process and a cluster. Counts run from its start. */
export interface LineState {
  /** The quickest answer so far. Undefined before the first. */
  leastRoundTripMs: number | undefined;
  /** As they travelled, so after compression. Reads of system tables are not in `bytesSent`. */
  bytesSent: number;
  bytesReceived: number;
  /**
   * How long this process has had nothing to do while an answer had arrived in part. A server sends a page only once
   * it is whole, so where this grows by more than half a second a second, the line sets the pace of reading.
   */
  waitedMs: number;
  /** Whether even the quickest of several answers took as long as one from another data centre. */
  isFar: boolean;
  /** Whether the line was lately found full while it carried plain frames. */
  isNarrow: boolean;
  /** Whether requests now go over connections that use LZ4. */
  compresses: boolean;
}

const FAR_MS = 5;
const TELLING_ROUND_TRIPS = 3;
// About as long as a near server takes over a request.
const WIDENING_STEP_MS = 10;
const MOST_WIDENING = 8;

/** Milliseconds in which this process had nothing to do. A wait timed so leaves out what a busy process adds to it. */
export function idleTime(): number {
  return performance.nodeTiming.idleTime;
}

/** The running measure of the way to one cluster, over all its connections. */
export class Line {
  leastRoundTripMs: number | undefined;
  bytesSent = 0;
  bytesReceived = 0;

  private roundTrips = 0;
  private readonly midAnswer = new Set<object>();
  private waitingSince = 0;
  private waitedBefore = 0;

  /** True until an answer has come quickly, or enough have come slowly. */
  get mayBeFar(): boolean {
    return this.roundTrips < TELLING_ROUND_TRIPS && (this.leastRoundTripMs ?? FAR_MS) >= FAR_MS;
  }

  get isFar(): boolean {
    return this.roundTrips >= TELLING_ROUND_TRIPS && this.leastRoundTripMs! >= FAR_MS;
  }

  /** What the distance adds to every request. */
  get delayMs(): number {
    return this.isFar ? this.leastRoundTripMs! : 0;
  }

  get waitedMs(): number {
    return this.waitedBefore + (this.midAnswer.size > 0 ? idleTime() - this.waitingSince : 0);
  }

  /** How many requests in flight keep this line as busy as `near` of them keep a server next door. */
  widen(near: number): number {
    return Math.round(near * Math.min(MOST_WIDENING, 1 + this.delayMs / WIDENING_STEP_MS));
  }

  /** `sentAt` is from `performance.now()`. */
  noteAnswer(sentAt: number): void {
    const milliseconds = performance.now() - sentAt;
    this.leastRoundTripMs = Math.min(milliseconds, this.leastRoundTripMs ?? milliseconds);
    this.roundTrips++;
  }

  noteReceived(connection: object, bytes: number, isMidAnswer: boolean): void {
    this.bytesReceived += bytes;
    if (isMidAnswer === this.midAnswer.has(connection)) return;
    this.waitedBefore = this.waitedMs;
    this.waitingSince = idleTime();
    if (isMidAnswer) this.midAnswer.add(connection);
    else this.midAnswer.delete(connection);
  }
}
