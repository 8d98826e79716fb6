// Cosmos DB's documented rules for provisioned throughput.

import { advise, type Message, option, pass } from '../../support/advice.js';
import type { Partitioning, Provisioning, SizedTable, ThroughputPlan } from '../common/provisioning.js';
import { PHYSICAL_PARTITION_RU } from './charges.js';

const GB = 2 ** 30;
const PHYSICAL_PARTITION_BYTES = 30 * GB;
const NEW_MANUAL_PARTITION_RU = 6000;
const DEFAULT_RU = 400;
const DEFAULT_QUOTA_RU = 1_000_000;
const MOST_KEYSPACES_AND_TABLES = 500;
const CHANGES_IN_FIVE_MINUTES = 25;
// Below this a partition takes fewer than 20 small writes a second.
const STARVED_PARTITION_RU = 100;

const FLOORS = {
  manual: { least: 400, forEachGb: 1, shareOfPeak: 100, step: 100 },
  autoscale: { least: 1000, forEachGb: 10, shareOfPeak: 10, step: 1000 },
};

/** The least that a table can be set to, once it has had the load's throughput and holds its data. */
function floorOf({ throughput = 0, autoscale }: ThroughputPlan, bytes: number): number {
  const { least, forEachGb, shareOfPeak, step } = FLOORS[autoscale ? 'autoscale' : 'manual'];
  return Math.ceil(Math.max(least, (forEachGb * bytes) / GB, throughput / shareOfPeak) / step) * step;
}

/** An existing table may have more, from a higher peak or from rows that it already holds. */
function partitioningOf({ bytes, exists }: SizedTable, plan: ThroughputPlan): Partitioning {
  const ruPerSecond = plan.throughput ?? DEFAULT_RU;
  const each = exists || plan.autoscale ? PHYSICAL_PARTITION_RU : NEW_MANUAL_PARTITION_RU;
  const physicalPartitions = Math.max(Math.ceil(ruPerSecond / each), Math.ceil(bytes / PHYSICAL_PARTITION_BYTES));
  const finalRuPerPartition = Math.floor((plan.finalThroughput ?? ruPerSecond) / physicalPartitions);
  return { physicalPartitions, finalRuPerPartition };
}

function blockersOf(tables: SizedTable[], plan: ThroughputPlan): Message[] {
  const { finalThroughput, throughput } = plan;
  const largest = tables.reduce((a, b) => (b.bytes > a.bytes ? b : a));
  const [byPeak, floor] = [floorOf(plan, 0), floorOf(plan, largest.bytes)];
  if (finalThroughput === undefined || finalThroughput >= floor) return [];
  const [cause, cure] =
    floor > byPeak
      ? [`With about ${Math.ceil(largest.bytes / GB)} GB in it, ${largest.name}`, '']
      : [`After a peak of ${throughput} RU/s a table`, advise`, or a lower ${option('migrate', 'throughput')}`];
  return [
    advise`${cause} cannot go below ${floor} RU/s; ${pass('migrate', 'final-throughput', floor)} or more${cure}.`,
  ];
}

function adviseOnPeak(tables: SizedTable[], plan: ThroughputPlan): Message[] {
  const { throughput, finalThroughput, autoscale } = plan;
  if (throughput === undefined) return [];
  const warnings: Message[] = [];
  const floor = floorOf(plan, 0);
  if (floor > floorOf({ autoscale }, 0))
    warnings.push(`A peak of ${throughput} RU/s raises each table's minimum for good, to at least ${floor} RU/s.`);
  if (finalThroughput === undefined)
    warnings.push(
      advise`No ${option('migrate', 'final-throughput')} is given, so the tables stay at the load throughput, and are billed for it.`,
    );
  if (throughput > DEFAULT_QUOTA_RU)
    warnings.push(`A table gets at most ${DEFAULT_QUOTA_RU} RU/s unless Azure support has raised the account's quota.`);

  const existing = tables.filter(({ exists }) => exists);
  if (existing.length > 0 && throughput > PHYSICAL_PARTITION_RU) {
    const others = existing.length > 1 ? ` and ${existing.length - 1} more` : '';
    warnings.push(
      `Raising an existing table (${existing[0]!.name}${others}) past ${PHYSICAL_PARTITION_RU} RU/s for each physical partition typically takes 4 to 6 hours, and it cannot be lowered meanwhile; raise it the day before, or let cqlferry create it.`,
    );
  }
  const fewest = Math.min(...tables.map((table) => partitioningOf(table, plan).finalRuPerPartition));
  if (fewest < STARVED_PARTITION_RU) {
    warnings.push(
      advise`Physical partitions never merge, so after the load one may have as little as ${fewest} RU/s; choose a lower ${option('migrate', 'throughput')} or a higher ${option('migrate', 'final-throughput')}.`,
    );
  }
  return warnings;
}

function adviseOnAccount(tables: SizedTable[], { throughput, finalThroughput }: ThroughputPlan): string[] {
  const warnings: string[] = [];
  const objects = tables.length + new Set(tables.map(({ keyspace }) => keyspace)).size;
  if (objects > MOST_KEYSPACES_AND_TABLES) {
    warnings.push(
      `This migration has ${objects} keyspaces and tables, and Cosmos DB documents a limit of ${MOST_KEYSPACES_AND_TABLES} for an account; leave some out, or move them to a second account.`,
    );
  }
  const raises = throughput === undefined ? 0 : tables.filter(({ exists }) => exists).length;
  const changes = raises + (finalThroughput === undefined ? 0 : tables.length);
  if (changes > CHANGES_IN_FIVE_MINUTES) {
    const minutes = 5 * (Math.ceil(changes / CHANGES_IN_FIVE_MINUTES) - 1);
    warnings.push(
      `An account takes ${CHANGES_IN_FIVE_MINUTES} changes of throughput in five minutes, so the ${changes} that this migration makes take about ${minutes} minutes.`,
    );
  }
  return warnings;
}

export const cosmosProvisioning: Provisioning = {
  defaultRuPerSecond: DEFAULT_RU,
  usdPer100RuHour: { manual: 0.008, autoscale: 0.012 },
  partitionRuPerSecond: PHYSICAL_PARTITION_RU,
  partitioningOf,
  blockersOf,
  warningsOf: (tables, plan) => [...adviseOnPeak(tables, plan), ...adviseOnAccount(tables, plan)],
};
