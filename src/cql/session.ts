import type { Host, types } from 'cassandra-driver';
import { isStrain, readAdaptively } from './adaptive-read.js';
import { Compression } from './compression.js';
import { type Connected, connectClient } from './connect.js';
import { QuorumReads } from './consistency.js';
import {
  borrowConnection,
  type DriverConnection,
  type DriverResponse,
  meterAnswers,
  OversizedAnswer,
  sendFrame,
} from './driver-adapter.js';
import { chargeOf, sendPipeline } from './driver-pipelines.js';
import type { Endpoint } from './endpoint.js';
import { CqlError, toCqlError, UNPREPARED_CODE } from './errors.js';
import { executeRequest, type Prepared, prepareFrame, type Request } from './frames.js';
import { Line, type LineState } from './line.js';
import { PageLimits } from './page-limit.js';
import { type RetryRules, withRetries } from './retries.js';
import { refusalWatcher, TRAITS, type Traits } from './traits.js';

export interface Response {
  /** Request units, from Cosmos DB. */
  charge?: number;
  rowCount: number;
  rowBytes?: Buffer;
  pagingState?: Buffer;
  /** Of a pipeline: the requests that failed, by position. */
  failures?: Map<number, CqlError>;
}

export interface ClusterInfo {
  partitioner: string;
  /** The number of nodes in each data centre. */
  dataCenters: Record<string, number>;
  hostIds: string[];
}

export interface NodeAnswer {
  address: string;
  isReached: boolean;
  /** Left out also where the node refused the query. */
  rows?: SystemRow[];
}

export type SystemRow = types.Row;
export type Replicas = readonly Host[];

const MAX_PREPARED = 2000;
const HOST_LIST_LIFETIME_MS = 1000;
const SYSTEM_PAGE_ROWS = 5000;

/** One cluster. The driver signs in and follows the topology; requests and rows pass through as bytes. */
export class Session {
  /** When a request last succeeded: throttling is waited out for as long as this moves. */
  lastSuccessAt = Date.now();
  readonly pageLimits = new PageLimits();
  readonly quorumReads = new QuorumReads();
  readonly line = new Line();
  readonly kind: Endpoint['kind'];
  readonly address: string;
  readonly username: string | undefined;

  private readonly compression: Compression;
  private readonly prepared = new Map<string, Promise<Prepared>>();
  private hosts: Host[] = [];
  private hostsListedAt = 0;
  private turn = 0;
  private partitioner?: string;

  private constructor(
    endpoint: Endpoint,
    readonly role: string,
    private readonly connected: Connected,
  ) {
    this.kind = endpoint.kind;
    this.address = `${endpoint.hosts.join(',')}:${endpoint.port}`;
    this.username = endpoint.username;
    this.compression = new Compression(endpoint, role, connected, this.line);
  }

  /** `role` is "source" or "target", for messages. */
  static async connect(endpoint: Endpoint, role: string): Promise<Session> {
    const session = new Session(endpoint, role, await connectClient(endpoint, role));
    await session.compression.start();
    return session;
  }

  /** What has been measured of the network so far. It asks nothing of the server; two calls some time apart give rates. */
  lineState(): LineState {
    const { leastRoundTripMs, bytesSent, bytesReceived, waitedMs, isFar } = this.line;
    const { isNarrow, isOn: compresses } = this.compression;
    return { leastRoundTripMs, bytesSent, bytesReceived, waitedMs, isFar, isNarrow, compresses };
  }

  get traits(): Traits {
    return TRAITS[this.kind];
  }

  /** For an error that has outlasted its retries: whether it may mean that the server lacks a feature. */
  mayLackFeature(error: unknown): error is CqlError {
    if (!(error instanceof CqlError)) return false;
    return error.kind === 'refused' || (error.kind === 'server' && this.traits.mayRefuseWithServerError);
  }

  /** Whether Cosmos DB has lately refused a quorum read that it then answered at LOCAL_ONE. */
  get refusesQuorumReads(): boolean {
    return this.quorumReads.wereLatelyRefused;
  }

  /** Runs DDL or reads a system table, decoded by the driver. Never for users' rows, which decoding would change. */
  async query(cql: string): Promise<SystemRow[]> {
    const rows: SystemRow[] = [];
    let pageState: string | undefined;
    do {
      const result = await this.queryPage(cql, pageState);
      rows.push(...(result.rows ?? []));
      pageState = result.pageState ?? undefined;
    } while (pageState);
    return rows;
  }

  /** Reads a node's own table on every local node that is connected, all at once and with no second try. */
  queryEachNode(cql: string, timeoutMs: number): Promise<NodeAnswer[]> {
    const ask = async (host: Host): Promise<NodeAnswer> => {
      const { address } = host;
      if (!borrowConnection(host)) return { address, isReached: false };
      try {
        const { rows } = await this.connected.client.execute(cql, [], { host, readTimeout: timeoutMs });
        return { address, isReached: true, rows };
      } catch (error) {
        return { address, isReached: this.classify(error).isPermanent };
      }
    };
    return Promise.all(this.localHosts().map(ask));
  }

  /** For DDL whose caller decides when to try again. */
  async queryOnce(cql: string): Promise<void> {
    await this.retrying(
      () => this.connected.client.execute(cql),
      () => true,
    );
  }

  async describeCluster(): Promise<ClusterInfo> {
    // A cluster cannot change it, and each look at the schema asks.
    this.partitioner ??= String((await this.query('SELECT * FROM system.local'))[0]?.partitioner).replace(/^.*\./, '');
    const hosts = this.connected.client.hosts.values();
    const dataCenters: Record<string, number> = {};
    for (const { datacenter } of hosts) dataCenters[datacenter] = (dataCenters[datacenter] ?? 0) + 1;
    const hostIds = hosts.flatMap((host) => (host.hostId ? [String(host.hostId)] : []));
    return { partitioner: this.partitioner, dataCenters, hostIds };
  }

  prepare(cql: string): Promise<Prepared> {
    const known = this.prepared.get(cql);
    if (known) return known;
    if (this.prepared.size >= MAX_PREPARED) this.prepared.delete(this.prepared.keys().next().value!);
    const preparing = this.retrying(async () => this.prepareOn(this.connection(), cql), refusalWatcher(this.traits));
    this.prepared.set(cql, preparing);
    preparing.catch(() => this.prepared.delete(cql));
    return preparing;
  }

  /** Sends a request once, to one of `replicas` if any is up. */
  async send(request: Request, replicas?: Replicas): Promise<Response> {
    const connection = this.connection(replicas);
    if (request.count !== undefined) return this.sendEach(connection, request.frame, request.count);
    const response = await this.exchange(connection, request.frame, request.maxAnswerBytes).catch((error: unknown) =>
      this.resendIfUnprepared(connection, request, this.failureOf(error)),
    );
    this.lastSuccessAt = Date.now();
    return {
      charge: chargeOf(response),
      rowCount: response.rowCount ?? 0,
      rowBytes: response.rowBytes,
      pagingState: response.meta?.pageState,
    };
  }

  /** The protocol's type code for each column of a query's answer. For a query that the server may well refuse. */
  async resultTypes(cql: string): Promise<number[]> {
    const columns = await this.retrying(async () => {
      const connection = this.connection();
      const { id, meta } = await this.exchange(connection, prepareFrame(cql));
      const { frame } = executeRequest({ cql, id: id!, parameterTypes: [] }, [], 'LOCAL_ONE', { size: 1 });
      try {
        return (await this.exchange(connection, frame)).meta?.columns;
      } catch (error) {
        // The server has accepted the query, and only its rows are hard to reach.
        if (isStrain(toCqlError(error, this.role)) && meta?.resultColumns?.length) return meta.resultColumns;
        throw error;
      }
    }, refusalWatcher(this.traits));
    return columns?.map((column) => column.type.code) ?? [];
  }

  /** How long a request may be under way before it is given up. */
  get requestTimeoutMs(): number {
    return this.connected.requestTimeoutMs;
  }

  get dataCenters(): { local: string | undefined; others: string[] } {
    const local = this.localHosts()[0]?.datacenter;
    const all = new Set(this.connected.client.hosts.values().map(({ datacenter }) => datacenter));
    return { local, others: [...all].filter((name) => name !== local).sort() };
  }

  get nodeCount(): number {
    return this.localHosts().length;
  }

  /** Finds the local replicas of a partition. The same set is always the same array. */
  async replicaFinder(keyspace: string): Promise<(routingKey: Buffer) => Replicas | undefined> {
    const { metadata } = this.connected.client;
    await this.retrying(() => metadata.refreshKeyspace(keyspace));
    const local = new Set(this.localHosts());
    const sets = new Map<string, Replicas>();
    // The driver gives one array for each of the ring's ranges.
    const byRange = new WeakMap<Host[], Replicas>();
    return (routingKey) => {
      const all = metadata.getReplicas(keyspace, routingKey);
      if (all && !byRange.has(all)) {
        const replicas = all.filter((host) => local.has(host));
        const name = String(replicas.map((host) => host.address).sort());
        if (!sets.has(name)) sets.set(name, replicas);
        byRange.set(all, sets.get(name)!);
      }
      return byRange.get(all);
    };
  }

  /** The token that this cluster's partitioner gives a key. Only for Murmur3 and Random, and not for Cosmos DB. */
  tokenOf(routingKey: Buffer): bigint {
    return BigInt(this.connected.client.metadata.newToken(routingKey).getValue().toString());
  }

  async close(): Promise<void> {
    await Promise.all([this.compression.close(), this.connected.close()]);
  }

  private async exchange(
    connection: DriverConnection,
    frame: Buffer,
    maxAnswerBytes?: number,
  ): Promise<DriverResponse> {
    const sentAt = performance.now();
    const response = await sendFrame(connection, this.forTheWire(connection, frame), maxAnswerBytes);
    this.line.noteAnswer(sentAt);
    return response;
  }

  private forTheWire(connection: DriverConnection, frames: Buffer): Buffer {
    meterAnswers(connection, this.line);
    const packed = this.compression.pack(connection, frames);
    this.line.bytesSent += packed.length;
    return packed;
  }

  private async sendEach(connection: DriverConnection, frames: Buffer, count: number): Promise<Response> {
    const packed = this.forTheWire(connection, frames);
    const { charge, failures } = await sendPipeline(connection, packed, count, this.requestTimeoutMs);
    if (failures.size < count) this.lastSuccessAt = Date.now();
    const classified = Array.from(failures, ([position, cause]) => [position, this.classify(cause)] as const);
    return { charge, rowCount: 0, failures: new Map(classified) };
  }

  private queryPage(cql: string, pageState?: string): Promise<types.ResultSet> {
    const { client } = this.connected;
    const table = /^\s*SELECT\b.*?\bFROM\s+(\S+)/is.exec(cql)?.[1];
    if (!table) return this.retrying(() => client.execute(cql, [], { pageState }));
    const read = (fetchSize: number): Promise<types.ResultSet> =>
      this.retrying(() => client.execute(cql, [], { pageState, fetchSize }), isStrain);
    return readAdaptively({ session: this, table, rows: SYSTEM_PAGE_ROWS, read });
  }

  private failureOf(error: unknown): CqlError | OversizedAnswer {
    return error instanceof OversizedAnswer ? error : this.classify(error);
  }

  private classify(cause: unknown): CqlError {
    const error = toCqlError(cause, this.role);
    const advice = this.traits.adviceWhenForbidden;
    if (advice && error.kind === 'forbidden' && error !== cause) error.message += `. ${advice}`;
    return error;
  }

  private retrying<T>(attempt: () => Promise<T>, handsBack?: RetryRules['handsBack']): Promise<T> {
    const classified = (): Promise<T> =>
      attempt().catch((error: unknown) => {
        throw this.classify(error).aboutStatement();
      });
    return withRetries(classified, { session: this, handsBack });
  }

  private async prepareOn(connection: DriverConnection, cql: string): Promise<Prepared> {
    const { id, meta } = await this.exchange(connection, prepareFrame(cql));
    return { cql, id: id!, parameterTypes: meta?.columns.map((column) => column.type.code) ?? [] };
  }

  private async resendIfUnprepared(
    connection: DriverConnection,
    request: Request,
    error: Error,
  ): Promise<DriverResponse> {
    if (!(error instanceof CqlError) || error.code !== UNPREPARED_CODE) throw error;
    for (const statement of request.statements) {
      try {
        // Some versions give a statement a new id. This request then fails, and its retry is built with that id.
        statement.id = (await this.prepareOn(connection, statement.cql)).id;
      } catch (cause) {
        throw toCqlError(cause, this.role).aboutStatement();
      }
    }
    return this.exchange(connection, request.frame, request.maxAnswerBytes).catch((cause: unknown) => {
      throw this.failureOf(cause);
    });
  }

  private localHosts(): Host[] {
    if (Date.now() - this.hostsListedAt > HOST_LIST_LIFETIME_MS) {
      this.hosts = this.connected.localHosts();
      this.hostsListedAt = Date.now();
    }
    return this.hosts;
  }

  private connection(replicas: Replicas = []): DriverConnection {
    this.turn++;
    for (const hosts of [replicas, this.localHosts()]) {
      for (let step = 0; step < hosts.length; step++) {
        const host = hosts[(this.turn + step) % hosts.length]!;
        const plain = borrowConnection(host);
        if (plain) return this.compression.borrow(host) ?? plain;
      }
    }
    throw new CqlError('unavailable', this.role, `no node of ${this.address} is reachable`).aboutStatement();
  }
}
