import { displayName } from '../../cql/schema.js';
import { DEFAULT_LANES } from '../../model/record.js';
import type { Limits, PlanOptions, Spec } from '../../model/spec.js';
import type { Forecast, TableForecast } from '../../model/status-schema.js';
import { type Advised, advise, pass } from '../../support/advice.js';
import { sumOf } from '../../support/sum.js';
import type { Provisioning } from '../../targets/common/provisioning.js';
import { type Draft, type DraftTable, sized } from './draft-plan.js';

/** Answers "what will happen?" from a draft plan. */
export function forecast(draft: Draft, spec: Spec, limits: Limits, options: PlanOptions): Advised<Forecast> {
  const { target } = draft;
  const { provisioning } = target;
  const tables = draft.tables.map((table) => forecastTable(table, spec, provisioning));
  const result: Advised<Forecast> = {
    targetKind: target.kind,
    tables,
    ddl: draft.plan.schemaSteps.map((step) => step.cql),
    blockers: draft.blockers,
    warnings: [...draft.warnings],
    assumptions: [],
  };
  if (tables.some((table) => !table.exact)) {
    result.assumptions.push(
      'Figures marked as estimates are scaled from a sample. A single huge partition or row outside it is not seen.',
    );
  }
  for (const { plan } of draft.tables.filter(({ sample }) => sample.isLowerBound)) {
    result.warnings.push(
      `The partitions of ${displayName(plan.source)} are larger than the sample, so its figures are the least that it can hold; nodetool tablestats gives their mean size.`,
    );
  }
  if (!provisioning) return result;

  const ruPerSecond = spec.throughput ?? provisioning.defaultRuPerSecond;
  const requestUnits = sumOf(tables, (table) => table.requestUnits!);
  const lanes = limits.lanes ?? DEFAULT_LANES;
  const tableSeconds = tables.map((table) => table.seconds!);
  const sharedSeconds = sumOf(tables, (table) => table.seconds!) / lanes;
  const seconds = Math.max(
    ...tableSeconds,
    sharedSeconds,
    requestUnits / (limits.maxRuPerSecond ?? Number.POSITIVE_INFINITY),
  );
  const price = options.pricePer100RuHour ?? provisioning.usdPer100RuHour[spec.autoscale ? 'autoscale' : 'manual'];
  const billedHours = Math.max(1, Math.ceil(seconds / 3600));
  result.cost = {
    requestUnits,
    ruPerSecond,
    seconds: Math.ceil(seconds),
    priceUsd: ((tables.length * ruPerSecond) / 100) * price * billedHours,
  };
  const unlessGiven = advise`, the default; ${pass('migrate', 'throughput')} to plan for more`;
  result.assumptions.push(
    'A write costs 5 RU and 0.5 RU for each KB; a row takes one write for each distinct writetime and TTL. Indexes add to that.',
    advise`Each table has ${ruPerSecond} RU/s of its own${spec.throughput ? '' : unlessGiven}, and one partition can use at most ${provisioning.partitionRuPerSecond}.`,
    'A new table gets a physical partition for each 6000 RU/s, or 10000 with autoscale, and for each 30 GB. An existing one may have more.',
    `The price is for one region, at USD ${price} for 100 RU/s for each started hour, without storage or network.`,
  );
  result.warnings.push(...draft.tables.flatMap((table) => warnOfGiantPartition(table, target.limits.partitionBytes)));
  return result;
}

function forecastTable(draft: DraftTable, spec: Spec, provisioning: Provisioning | undefined): TableForecast {
  const { plan, sample, exists } = draft;
  const skew = sample.largest.partitionRows / Math.max(1, sample.rows);
  const table: TableForecast = {
    name: displayName(plan.source),
    targetName: displayName(plan.target),
    exists,
    exact: sample.exact,
    sampledRows: sample.sampledRows,
    rows: sample.rows,
    bytes: sample.bytes,
    largestRowBytes: sample.largest.rowBytes,
    largestPartitionRows: sample.largest.partitionRows,
    largestPartitionBytes: sample.largest.partitionBytes,
    skew,
  };
  if (!provisioning) return table;
  const ruPerSecond = spec.throughput ?? provisioning.defaultRuPerSecond;
  const partitioning = provisioning.partitioningOf(sized(draft), spec);
  const { physicalPartitions } = partitioning;
  // The largest partition shares a physical partition with its even share of all the others.
  const busiestShare = skew + (1 - skew) / physicalPartitions;
  return {
    ...table,
    ...partitioning,
    requestUnits: sample.requestUnits,
    seconds: (sample.requestUnits * busiestShare) / (ruPerSecond / physicalPartitions),
  };
}

/** A bounded sample cannot read 20 GB, but it can see a partition that it never got to the end of. */
function warnOfGiantPartition({ plan, sample }: DraftTable, limit: number): string[] {
  if (sample.exact || sample.largest.partitionRows < sample.sampledRows / 10) return [];
  return [
    `${displayName(plan.source)} has a partition of at least ${sample.largest.partitionRows} rows, which the sample may not have reached the end of; check with nodetool tablehistograms that none is near the target's limit of ${limit / 2 ** 30} GB.`,
  ];
}
