import type { Consistency } from './consistency.js';
import { CqlError } from './errors.js';
import { type BoundValue, executeRequest, type Paging, type Request } from './frames.js';
import { withRetries } from './retries.js';
import type { Replicas, Response, Session } from './session.js';

/** What a request asks of the server, for pacing. */
export interface Demand {
  kind: 'read' | 'write';
  /** Rows asked for, or statements sent. */
  operations: number;
  bytes: number;
  /** Names a partition that is paced on its own. */
  hotPartition?: string;
}

/** Decides when a request may go, and learns from its outcome. */
export interface Gate {
  pass(demand: Demand, send: () => Promise<Response>, signal?: AbortSignal): Promise<Response>;
}

export interface Meter {
  requests: number;
  requestUnits: number;
  throttles: number;
  retries: number;
}

export interface ChannelOptions {
  consistency: Consistency;
  gate?: Gate;
  meter?: Meter;
  signal?: AbortSignal;
}

type RetryListener = (error: CqlError) => void;

export interface SendOptions {
  idempotent: boolean;
  replicas?: Replicas;
  onRetry?: RetryListener;
}

export interface TimedResponse extends Response {
  /** This machine's clock as the request left: what the TTLs in the answer count from. */
  sentAt: number;
}

/** One piece of work's way to a cluster: paced, retried, counted and stoppable. */
export class Channel {
  constructor(
    readonly session: Session,
    readonly options: ChannelOptions,
  ) {}

  async read(cql: string, values: BoundValue[], paging: Paging, onRetry?: RetryListener): Promise<TimedResponse> {
    const { session } = this;
    const statement = await session.prepare(cql);
    const demand: Demand = { kind: 'read', operations: paging.size, bytes: 0 };
    const readAt = async (consistency: Consistency): Promise<TimedResponse> => {
      let sentAt = 0;
      const build = (): Request => {
        sentAt = Date.now();
        return executeRequest(statement, values, consistency, paging);
      };
      return { ...(await this.run(demand, build, { idempotent: true, onRetry })), sentAt };
    };

    if (session.refusesQuorumReads) return readAt('LOCAL_ONE');
    try {
      return await readAt(this.options.consistency);
    } catch (error) {
      // Cosmos DB answers quorum reads only on accounts with strong consistency, and its refusal has no known text.
      const mayBeTheLevel = error instanceof CqlError && (error.kind === 'refused' || error.kind === 'server');
      if (session.kind !== 'cosmos' || !mayBeTheLevel) throw error;
      const response = await readAt('LOCAL_ONE');
      session.refusesQuorumReads = true;
      return response;
    }
  }

  /** `build` runs just before each attempt, so that the TTLs in it count from then. */
  write(demand: Demand, build: (consistency: Consistency) => Request, options: SendOptions): Promise<Response> {
    return this.run(demand, () => build(this.options.consistency), options);
  }

  private async run(demand: Demand, build: () => Request, options: SendOptions): Promise<Response> {
    const { idempotent, replicas } = options;
    const { session } = this;
    const { gate, meter, signal } = this.options;
    const send = async (): Promise<Response> => {
      signal?.throwIfAborted();
      if (meter) meter.requests++;
      return session.send(build(), replicas);
    };
    const onRetry = (error: CqlError): void => {
      if (meter) meter[error.kind === 'throttled' ? 'throttles' : 'retries']++;
      options.onRetry?.(error);
    };
    const attempt = gate ? (): Promise<Response> => gate.pass(demand, send, signal) : send;
    const response = await withRetries(attempt, { session, signal, idempotent, onRetry });
    if (meter) meter.requestUnits += response.charge ?? 0;
    return response;
  }
}
