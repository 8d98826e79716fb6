import { sleep } from '../support/time.js';
import { isStrain, readAdaptively } from './adaptive-read.js';
import type { Consistency } from './consistency.js';
import { CqlError } from './errors.js';
import { type BoundValue, executeRequest, type Paging, type Request } from './frames.js';
import { guardrailOf } from './read-errors.js';
import { waitAfter, withRetries } from './retries.js';
import type { Replicas, Response, Session } from './session.js';

/** What a request asks of the server, for pacing. */
export interface Demand {
  kind: 'read' | 'write';
  /** Rows asked for, or statements sent. */
  operations: number;
  bytes: number;
  /** How many requests carry them, if that is a pipeline. */
  requests?: number;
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

export interface SendOptions {
  idempotent: boolean;
  replicas?: Replicas;
  /** Picks the errors that the caller deals with itself. */
  handsBack?: (error: CqlError) => boolean;
}

export interface PageQuery {
  cql: string;
  values: BoundValue[];
  state?: Buffer;
}

export interface PageRead {
  /** The table's name, for people. */
  table: string;
  /** The most rows to ask for. */
  rows: number;
  /** Asked before each attempt. */
  query(): PageQuery;
  /** Makes the query cover less of the table. False when it cannot. */
  narrow?(): boolean;
  /** A larger page is let go as it arrives, and asked for again with fewer rows. */
  maxBytes?: number;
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

  /** Reads a page, with fewer rows than were asked for if the server cannot give them all. */
  readPage({ table, rows, query, narrow, maxBytes }: PageRead): Promise<TimedResponse> {
    const { meter, signal } = this.options;
    const read = (size: number): Promise<TimedResponse> => {
      const { cql, values, state } = query();
      return this.read(cql, values, { size, state, maxBytes: size > 1 ? maxBytes : undefined });
    };
    const onRetry = (): void => {
      if (meter) meter.retries++;
    };
    return readAdaptively({ session: this.session, table, rows, read, narrow, onRetry, signal });
  }

  /** `build` runs just before each attempt, so that the TTLs in it count from then. */
  write(demand: Demand, build: (consistency: Consistency) => Request, options: SendOptions): Promise<Response> {
    return this.run(demand, () => build(this.options.consistency), options);
  }

  /** Counts a request of a pipeline that has failed, and waits until it may be sent again. */
  awaitRetry(error: CqlError): Promise<void> {
    this.countRetry(error);
    return sleep(waitAfter(error, 0), this.options.signal);
  }

  private countRetry({ kind }: CqlError): void {
    const { meter } = this.options;
    if (meter) meter[kind === 'throttled' ? 'throttles' : 'retries']++;
  }

  private async read(cql: string, values: BoundValue[], paging: Paging): Promise<TimedResponse> {
    const { quorumReads, traits } = this.session;
    const statement = await this.session.prepare(cql);
    const demand: Demand = { kind: 'read', operations: paging.size, bytes: 0 };
    const readAt = async (level: Consistency, handsBack: SendOptions['handsBack'] = isStrain) => {
      let sentAt = 0;
      const build = (): Request => {
        sentAt = Date.now();
        return executeRequest(statement, values, level, paging);
      };
      return { ...(await this.run(demand, build, { idempotent: true, handsBack })), sentAt };
    };

    const { consistency } = this.options;
    if (!traits.mayRefuseQuorumReads || consistency === 'LOCAL_ONE') return readAt(consistency);
    const triesQuorum = quorumReads.takeTurn();
    if (triesQuorum) {
      try {
        // While quorums are being refused, one more refusal is not worth retrying.
        const handsBack = (error: CqlError): boolean =>
          (quorumReads.areRefused && mayBeTheLevel(error)) || isStrain(error);
        const response = await readAt(consistency, handsBack);
        quorumReads.answered();
        return response;
      } catch (error) {
        if (!mayBeTheLevel(error)) throw error;
      }
    }
    const response = await readAt('LOCAL_ONE');
    quorumReads.answeredWeakly(triesQuorum);
    return response;
  }

  private async run(demand: Demand, build: () => Request, options: SendOptions): Promise<Response> {
    const { idempotent, replicas, handsBack } = options;
    const { session } = this;
    const { gate, meter, signal } = this.options;
    const send = async (): Promise<Response> => {
      signal?.throwIfAborted();
      if (meter) meter.requests += demand.requests ?? 1;
      return session.send(build(), replicas);
    };
    const onRetry = (error: CqlError): void => this.countRetry(error);
    const attempt = gate ? (): Promise<Response> => gate.pass(demand, send, signal) : send;
    const response = await withRetries(attempt, { session, signal, idempotent, onRetry, handsBack });
    if (meter) meter.requestUnits += response.charge ?? 0;
    return response;
  }
}

/** Cosmos DB's refusal of a consistency level has no known text. */
function mayBeTheLevel(error: unknown): boolean {
  if (!(error instanceof CqlError) || guardrailOf(error) !== undefined) return false;
  return error.kind === 'refused' || error.kind === 'server';
}
