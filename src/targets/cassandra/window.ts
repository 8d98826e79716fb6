import type { Demand, Gate } from '../../cql/channel.js';
import { CqlError } from '../../cql/errors.js';
import type { Response } from '../../cql/session.js';

const SMALLEST_WINDOW = 2;
const STRAINED_MS = 1000;

/** Bounds the requests in flight to a cluster, and narrows when the cluster shows strain. */
export class RequestWindow implements Gate {
  private size: number;
  private inFlight = 0;
  private narrowedAt = 0;
  private readonly waiting: (() => void)[] = [];

  constructor(private readonly largest: number) {
    this.size = largest;
  }

  async pass(_demand: Demand, send: () => Promise<Response>): Promise<Response> {
    if (this.inFlight + 1 > this.size) await new Promise<void>((resolve) => this.waiting.push(resolve));
    else this.inFlight++;
    const sentAt = performance.now();
    try {
      const response = await send();
      // A write that queues for long also lengthens its TTL by that long.
      if (performance.now() - sentAt > STRAINED_MS) this.narrow(sentAt);
      else this.size = Math.min(this.largest, this.size + 1 / Math.sqrt(this.size));
      return response;
    } catch (error) {
      if (error instanceof CqlError && (error.kind === 'timeout' || error.kind === 'throttled')) this.narrow(sentAt);
      throw error;
    } finally {
      this.inFlight--;
      while (this.waiting.length > 0 && this.inFlight + 1 <= this.size) {
        this.inFlight++;
        this.waiting.shift()!();
      }
    }
  }

  /** Requests that were already under way report the same trouble, and count once. */
  private narrow(sentAt: number): void {
    if (sentAt < this.narrowedAt) return;
    this.size = Math.max(SMALLEST_WINDOW, this.size / 2);
    this.narrowedAt = performance.now();
  }
}
