import type { Ring } from '../cql/ring.js';
import type { LayoutColumn } from '../cql/rows/layout.js';
import type { Column, TableName } from '../cql/schema.js';
import { isCounter } from '../cql/types.js';
import type { TableShape } from './shape-spec.js';

/** A column of the target that the migration writes. `timed` tells whether the source gives its times. */
export interface TargetColumn extends LayoutColumn {
  /** The source column that fills it, or else */
  from?: string;
  /** the value of every row, as base64. */
  constant?: string;
}

export interface Condition {
  column: string;
  op: '=' | '!=' | '<' | '<=' | '>' | '>=';
  /** As base64. */
  value: string;
}

/** How a table's rows get from one side to the other. */
export interface TableMapping {
  source: TableName;
  /** The columns that are read and staged. */
  columns: LayoutColumn[];
  target: TableName;
  targetColumns: TargetColumn[];
  shape: TableShape;
  conditions: Condition[];
  /** What stands in for times that the source does not give. Without it, the time of the read and no TTL. */
  inventedTimes?: InventedTimes;
  /** The TTL for rows with no cell, whose own cannot be read: the table's default. */
  bareRowTtl?: number;
}

export interface InventedTimes {
  /** In microseconds: no application had written to the target's table by then. */
  latestWritetime: string;
  /** Left out where the rows that were sampled gave no reason to choose. */
  expiry?: 'row' | 'none';
  defaultTtl?: number;
}

export interface TablePlan extends TableMapping {
  ring: Ring;
  /** Goes up when the table's snapshot starts afresh or is split. Left out while that stems from the first copy. */
  generation?: number;
  /** True from when a recopy gives up the snapshot until the target's table is ready to be filled. */
  isBeingReplaced?: boolean;
  /** How high cqlferry's tombstones reach from before a recopy that kept the target's table. */
  tombstonesThrough?: string;
  /** Fixed for a generation, as snapshots are kept by range. For an import, the number of files. */
  ranges: number;
  /** The id of the target's table that the snapshot describes, where the server gives one. */
  targetId?: string;
  estimatedRows: number;
  /** The rows of an average partition, or for partitions that outlasted the sample, how many of them there are. */
  partitionRows?: number;
  largePartitions?: number;
  /** True when both sides give the rows in the same order, so that two scans can be merged. */
  sharesOrder: boolean;
}

/** A table is known everywhere else by its position here, so tables are only ever added. */
export interface Plan {
  tables: TablePlan[];
  schemaSteps: SchemaStep[];
  /** Tables that `schemaSteps` creates, by position. */
  createdTables: number[];
}

export function isCounterTable({ columns }: { columns: readonly Column[] }): boolean {
  return columns.some(({ type }) => isCounter(type));
}

/** One DDL statement. Each can be run again without harm. */
export interface SchemaStep {
  cql: string;
  /** The parts of `cql`, if it has options that it can do without. */
  options?: DroppableOptions;
  /** Tried when `cql` is refused, with the warning to give then. */
  fallback?: { cql?: string; warning: string };
}

export interface DroppableOptions {
  /** The table or view, for messages. */
  subject: string;
  statement: DdlStatement;
  clauses: string[];
}

/** A CREATE statement that can take further options. */
export interface DdlStatement {
  /** All that comes before WITH. */
  head: string;
  clauses: string[];
}
