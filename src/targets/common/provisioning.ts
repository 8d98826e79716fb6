import type { Message } from '../../support/advice.js';

export interface ThroughputPlan {
  throughput?: number;
  finalThroughput?: number;
  autoscale: boolean;
}

/** A table of the target, with the size that it will have. */
export interface SizedTable {
  keyspace: string;
  /** With its keyspace. */
  name: string;
  bytes: number;
  exists: boolean;
}

export interface Partitioning {
  physicalPartitions: number;
  /** A table's throughput is divided evenly over them. */
  finalRuPerPartition: number;
}

/** What a target that sells throughput allows, and what it does with it. */
export interface Provisioning {
  readonly defaultRuPerSecond: number;
  readonly usdPer100RuHour: { manual: number; autoscale: number };
  /** The most that one physical partition serves. */
  readonly partitionRuPerSecond: number;
  partitioningOf(table: SizedTable, plan: ThroughputPlan): Partitioning;
  blockersOf(tables: SizedTable[], plan: ThroughputPlan): Message[];
  warningsOf(tables: SizedTable[], plan: ThroughputPlan): Message[];
}
