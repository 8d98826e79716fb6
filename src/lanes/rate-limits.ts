import type { Gate } from '../cql/channel.js';
import type { Response } from '../cql/session.js';
import { type ClusterRole, RATE_LIMITS, type RateLimitName } from '../model/pace.js';
import type { Limits } from '../model/spec.js';
import { RateLimiter } from '../support/rate-limiter.js';
import type { RequestUnitCap } from '../targets/common/target.js';

const MEGABYTE = 2 ** 20;

/** This process's share of the user's limits, which may change at any moment. */
export class RateLimits {
  readonly requestUnits: RequestUnitCap;
  readonly sourceGate: Gate;
  readonly writtenBytes: RateLimiter;
  private readonly sourceRows = new RateLimiter(() => this.sourceRowsPerSecond);
  private readonly sourceBytes = new RateLimiter(() => this.sourceBytesPerSecond);

  constructor(
    private readonly limits: () => Limits,
    private readonly share: () => number,
  ) {
    const ruPerSecond = (): number => this.shareOf('maxRuPerSecond');
    this.requestUnits = { ruPerSecond, limiter: new RateLimiter(ruPerSecond) };
    this.sourceGate = readGate(this.sourceRows, this.sourceBytes);
    this.writtenBytes = new RateLimiter(() => MEGABYTE * this.shareOf('maxTargetMegabytesPerSecond'));
  }

  get isAnySet(): boolean {
    return Object.keys(this.limits()).some((name) => name.endsWith('PerSecond'));
  }

  get sourceRowsPerSecond(): number {
    return this.shareOf('maxSourceRowsPerSecond');
  }

  get sourceBytesPerSecond(): number {
    return MEGABYTE * this.shareOf('maxSourceMegabytesPerSecond');
  }

  /** The limit for which requests to this side are waiting now. */
  holdingBack(role: ClusterRole): RateLimitName | undefined {
    const limiters: Partial<Record<RateLimitName, RateLimiter>> =
      role === 'source'
        ? { maxSourceRowsPerSecond: this.sourceRows, maxSourceMegabytesPerSecond: this.sourceBytes }
        : { maxTargetMegabytesPerSecond: this.writtenBytes, maxRuPerSecond: this.requestUnits.limiter };
    return RATE_LIMITS.find((name) => limiters[name]?.hasBacklog);
  }

  private shareOf(name: RateLimitName): number {
    const limit = this.limits()[name];
    return limit ? limit * this.share() : Number.POSITIVE_INFINITY;
  }
}

/** Charges a read for the rows that it asks for and gives back what did not come. Bytes are known only afterwards. */
export function readGate(rows: RateLimiter, bytes: RateLimiter): Gate {
  return {
    async pass({ operations }, send, signal) {
      await rows.acquire(operations, signal);
      await bytes.acquire(0, signal);
      const response = await send();
      rows.adjust(response.rowCount - operations);
      bytes.adjust(response.rowBytes?.length ?? 0);
      return response;
    },
  };
}

export function withByteLimit(gate: Gate, bytes: RateLimiter): Gate {
  return {
    pass(demand, send, signal) {
      if (bytes.isUnlimited) return gate.pass(demand, send, signal);
      return bytes.acquire(demand.bytes, signal).then(() => gate.pass(demand, send, signal));
    },
  };
}

/** One step's requests to one side. */
export interface Traffic {
  /** Those that a gate has not yet let through. One that is given up there stays counted, as its step then ends. */
  held: number;
  sent: number;
  answers: number;
  answerMs: number;
}

/** Counts requests, and tells how long each was under way, also one that failed, as it may still have taken effect. */
export function withRoundTrips(gate: Gate, traffic: Traffic, observe: (milliseconds: number) => void): Gate {
  return {
    pass(demand, send, signal) {
      traffic.held++;
      const timed = (): Promise<Response> => {
        const sentAt = performance.now();
        traffic.held--;
        traffic.sent++;
        return send().finally(() => {
          const milliseconds = performance.now() - sentAt;
          traffic.sent--;
          traffic.answers++;
          traffic.answerMs += milliseconds;
          observe(milliseconds);
        });
      };
      return gate.pass(demand, timed, signal);
    },
  };
}
