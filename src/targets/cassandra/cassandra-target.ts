import type { Demand, Gate } from '../../cql/channel.js';
import { CqlError } from '../../cql/errors.js';
import type { Line } from '../../cql/line.js';
import { displayName, type TableName } from '../../cql/schema.js';
import type { ClusterInfo, Response, Session } from '../../cql/session.js';
import { AsyncCache } from '../../support/concurrency.js';
import type { Batcher, Dialect, SizeLimits, Target, WriteStyle } from '../common/target.js';
import { ReplicaBatcher } from './batcher.js';
import { CassandraDialect } from './dialect.js';

const REQUESTS_PER_NODE = 64;
const MAX_REQUESTS = 512;
const MAX_REQUESTS_ON_FAR_LINE = 1024;
const MAX_KEY_BYTES = 65_535;

/** Apache Cassandra, which is also what Azure Managed Instance runs. */
export class CassandraTarget implements Target {
  readonly kind = 'cassandra';
  readonly hasDataCenters = true;
  readonly dialect: Dialect;
  readonly writeStyle: WriteStyle = {
    bindsUnset: true,
    billsEachStatement: false,
    mayTimeWholeRows: false,
    mayRefuseWritetime: false,
    hasEveryAbility: true,
  };
  readonly limits: SizeLimits = {
    rowBytes: Number.POSITIVE_INFINITY,
    partitionBytes: Number.POSITIVE_INFINITY,
    partitionKeyBytes: MAX_KEY_BYTES,
    clusteringKeyBytes: Number.POSITIVE_INFINITY,
  };

  private readonly concurrency: number;
  private readonly window: RequestWindow;
  private readonly batchers = new AsyncCache<Batcher>();

  constructor(
    readonly session: Session,
    cluster: ClusterInfo,
    windowShare: () => number,
  ) {
    this.dialect = new CassandraDialect(cluster.dataCenters);
    this.concurrency = Math.min(MAX_REQUESTS, REQUESTS_PER_NODE * Math.max(1, session.nodeCount));
    this.window = new RequestWindow(this.concurrency, session.line, windowShare);
  }

  gateFor(): Gate {
    return this.window;
  }

  batcherFor(table: TableName): Promise<Batcher> {
    return this.batchers.get(displayName(table), async () => {
      const findReplicas = this.session.nodeCount > 1 ? await this.session.replicaFinder(table.keyspace) : undefined;
      return new ReplicaBatcher(this.window, findReplicas);
    });
  }

  explainTableFault(): undefined {
    return undefined;
  }
}

const SMALLEST_WINDOW = 2;
const STRAINED_MS = 1000;

/** Bounds the requests in flight to a cluster, and narrows when the cluster shows strain. */
export class RequestWindow implements Gate {
  private size: number;
  private inFlight = 0;
  private narrowedAt = 0;
  private readonly waiting: (() => void)[] = [];

  /** `near` is the size for a cluster next door. A far line's window grows from there, for as long as nothing queues. */
  constructor(
    readonly near: number,
    private readonly line: Line,
    /** This process's part of the window. */
    private readonly share = (): number => 1,
  ) {
    this.size = near;
  }

  get largest(): number {
    return Math.min(MAX_REQUESTS_ON_FAR_LINE, this.line.widen(this.near));
  }

  async pass(_demand: Demand, send: () => Promise<Response>): Promise<Response> {
    if (!this.hasRoom) await new Promise<void>((resolve) => this.waiting.push(resolve));
    else this.inFlight++;
    const sentAt = performance.now();
    try {
      const response = await send();
      // A write that queues for long also lengthens its TTL by that long.
      if (performance.now() - sentAt > STRAINED_MS + this.line.delayMs) this.narrow(sentAt);
      else this.size = Math.min(this.largest, this.size + 1 / Math.sqrt(this.size));
      return response;
    } catch (error) {
      if (error instanceof CqlError && (error.kind === 'timeout' || error.kind === 'throttled')) this.narrow(sentAt);
      throw error;
    } finally {
      this.inFlight--;
      while (this.waiting.length > 0 && this.hasRoom) {
        this.inFlight++;
        this.waiting.shift()!();
      }
    }
  }

  private get hasRoom(): boolean {
    return this.inFlight + 1 <= Math.max(1, this.size * this.share());
  }

  /** Requests that were already under way report the same trouble, and count once. */
  private narrow(sentAt: number): void {
    if (sentAt < this.narrowedAt) return;
    this.size = Math.max(SMALLEST_WINDOW, this.size / 2);
    this.narrowedAt = performance.now();
  }
}
