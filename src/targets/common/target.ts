import type { Server } from '../../cql/catalog/server.js';
import type { Gate } from '../../cql/channel.js';
import { CqlError } from '../../cql/errors.js';
import type { RowPage } from '../../cql/rows/page.js';
import type { Column, TableDefinition, TableName, TableSchema } from '../../cql/schema.js';
import type { Session } from '../../cql/session.js';
import type { SchemaStep } from '../../model/plan.js';
import type { Message } from '../../support/advice.js';
import type { RateLimiter } from '../../support/rate-limiter.js';
import type { Cures } from './cures.js';
import type { Batch, PendingRow, Routing } from './pending-row.js';
import type { Provisioning } from './provisioning.js';

export interface Throughput {
  ruPerSecond: number;
  autoscale: boolean;
}

export interface SchemaOptions {
  replication?: Record<string, number>;
  throughput?: Throughput;
  /** By type, what `check` has found. It outweighs the documentation. */
  heldTypes?: Record<string, boolean>;
}

export interface SchemaSteps {
  steps: SchemaStep[];
  warnings: string[];
}

/** How a target spells its schema, and what it cannot hold. */
export interface Dialect {
  createKeyspace(name: string, options: SchemaOptions): SchemaStep;
  createTable(table: TableDefinition, options: SchemaOptions, server: Server): SchemaSteps;
  maskColumns(table: TableDefinition, server: Server): SchemaSteps;
  /** `table` has only the indexes and views that `existing` lacks. */
  createIndexesAndViews(table: TableDefinition, server: Server, existing?: TableDefinition): SchemaSteps;
  /** Undefined where throughput is not provisioned. */
  setThroughput?(table: TableName, throughput: Throughput): string;
  /** Reasons why this table cannot be copied at all, each with its fix. */
  blockersOf(table: TableSchema, options: SchemaOptions, cures: Cures): Message[];
  /** The same for creating a table or adding columns to it, where that depends on the version or on settings. */
  creationBlockers?(table: TableSchema, added: Column[], server: Server, cures: Cures): Message[];
  keyspaceBlockers?(name: string, options: SchemaOptions, server: Server, cures: Cures): Message[];
}

export interface SizeLimits {
  rowBytes: number;
  partitionBytes: number;
  partitionKeyBytes: number;
  clusteringKeyBytes: number;
}

export interface WriteStyle {
  /** Whether one statement with unset values can serve every row. Otherwise each names just the columns it writes. */
  bindsUnset: boolean;
  /** Each statement is billed, and two for one row must not travel together. */
  billsEachStatement: boolean;
  /** Whether a writetime may turn out to hold for a whole row. */
  mayTimeWholeRows: boolean;
  /** Whether a table that someone else made may refuse USING TIMESTAMP. */
  mayRefuseWritetime: boolean;
  /** Whether it is known to take every form of statement that Cassandra does. */
  hasEveryAbility: boolean;
}

export interface Batcher {
  /** How many batches one activity keeps under way. */
  readonly concurrency: number;
  group(rows: PendingRow[]): Iterable<Batch>;
  /** The same for the fast path, which knows rows by their positions alone. */
  readonly pageConcurrency: number;
  groupPages<Rows extends PageRows>(pages: Rows[]): Iterable<PageBatch<Rows>>;
  /** Tells that a batch of this size was refused, though each of its rows was then taken. */
  shrinkBelow(batch: Batch): void;
  /** Tells that a batch was taken, by which batches that have shrunk grow again. */
  noteTaken(rows: number, bytes: number): void;
}

/** Some rows of a page. */
export interface PageRows {
  page: RowPage;
  isWanted(index: number): boolean;
}

export interface PageBatch<Rows extends PageRows = PageRows> extends Routing {
  from: Rows;
  indexes: number[];
  /** For a pipeline, which is several requests sent at once: where each starts in `indexes`. */
  starts?: number[];
  bytes: number;
}

/** All that differs between Cassandra and Cosmos DB. */
export interface Target {
  readonly kind: 'cassandra' | 'cosmos';
  readonly session: Session;
  readonly dialect: Dialect;
  readonly limits: SizeLimits;
  readonly writeStyle: WriteStyle;
  /** Undefined where throughput is not provisioned. */
  readonly provisioning?: Provisioning;
  /** True where a keyspace's replicas are placed by data centre. */
  readonly hasDataCenters?: boolean;
  /** True where one partition takes rows more slowly than one scan gives them. */
  readonly capsEachPartition?: boolean;
  /** `cap` is the user's limit on request units. */
  gateFor(table: TableName, cap?: RequestUnitCap): Gate;
  batcherFor(table: TableName, cap?: RequestUnitCap): Promise<Batcher>;
  /** Undefined where nothing is billed. */
  budgetShareOf?(table: TableName): BudgetShare;
  /** The message for an error that every row of the table would get; undefined if it may be this row's fault. */
  explainTableFault(error: CqlError, table: TableName): Message | undefined;
  /** The request units that one write of this size is expected to cost; undefined where nothing is billed. */
  estimateCharge?(bytes: number): number;
}

/** This process's part of a table's request units, which processes pass between them. Amounts are RU/s. */
export interface BudgetShare {
  readonly rate: number;
  /** False until a throttle has shown where the budget ends. */
  readonly isKnown: boolean;
  readonly isBusy: boolean;
  /** `total` is the rate of all processes together. */
  shift(change: number, total: number): void;
  /** Starts over, as if nothing were known. */
  forget(): void;
}

export interface RequestUnitCap {
  limiter: RateLimiter;
  ruPerSecond(): number;
}

/** A page's charge comes in one piece, so under a cap it stays a small part of a second. */
export function pageRowsUnder(cap: RequestUnitCap): number {
  return Math.ceil(cap.ruPerSecond() / 4);
}

export function mayBeFullPartition({ limits }: Target, error: unknown): error is CqlError {
  return error instanceof CqlError && error.kind === 'forbidden' && Number.isFinite(limits.partitionBytes);
}
