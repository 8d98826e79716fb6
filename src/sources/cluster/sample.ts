import type { Channel } from '../../cql/channel.js';
import { PageSizer, scanRange } from '../../cql/reading/scan.js';
import { boundsOf, type Ring, sliceRing, type TokenRange, wideningSlices } from '../../cql/ring.js';
import { untimedLayout } from '../../cql/rows/layout.js';
import type { Session } from '../../cql/session.js';
import type { TableMapping } from '../../model/plan.js';
import { Permits } from '../../support/concurrency.js';
import { sumOf } from '../../support/sum.js';
import type { Target } from '../../targets/common/target.js';
import type { SampleBudget, TableSample } from '../common/source.js';
import { AMOUNTS, noAmounts, SampledRange } from './sampled-range.js';

const SAMPLED_RANGES = 8;
const SMALL_TABLE_ROWS = 600;
const FEWEST_TELLING_PARTITIONS = 4;
// Each holds a page of each of its ranges. Small tables need no turn, so many of them can be sampled at once.
const largeSamples = new WeakMap<Session, Permits>();
const CONCURRENT_LARGE_SAMPLES = 8;

/**
 * Estimates a table from its own rows, since `system.size_estimates` is stale or empty for unflushed data.
 * It reads from the start of several equal slices of the ring, and scales by the share of the ring that it saw.
 */
export async function sampleTable(
  channel: Channel,
  target: Target,
  table: TableMapping,
  ring: Ring,
  budget: SampleBudget,
): Promise<TableSample> {
  const sizer = new PageSizer();
  const open = (range: TokenRange): SampledRange => new SampledRange(channel, target, table, ring, range, sizer);
  const whole = open(table.shape.tokenRange ?? {});
  await whole.readMore(ring === 'unsplittable' ? budget : { ...budget, rows: SMALL_TABLE_ROWS });
  if (whole.hasEnded || ring === 'unsplittable') return summarise([whole]);

  if (!channel.session.traits.hasKnownTokens)
    return sampleBySlices(wideningSlices(ring, table.shape.tokenRange ?? {}), open, budget);

  const { session } = channel;
  if (!largeSamples.has(session)) largeSamples.set(session, new Permits(CONCURRENT_LARGE_SAMPLES));
  return largeSamples.get(session)!.run(() => sampleByRanges(channel, table, ring, open, budget));
}

async function sampleByRanges(
  channel: Channel,
  table: TableMapping,
  ring: Exclude<Ring, 'unsplittable'>,
  open: (range: TokenRange) => SampledRange,
  budget: SampleBudget,
): Promise<TableSample> {
  const ranges = Array.from({ length: SAMPLED_RANGES }, (_, position) =>
    open(sliceRing(ring, SAMPLED_RANGES, position, table.shape.tokenRange)),
  );
  for (;;) {
    const unfinished = ranges.filter((sampled) => !sampled.hasEnded);
    const rows = budget.rows - sumOf(ranges, (sampled) => sampled.total.scannedRows);
    const bytes = budget.bytes - sumOf(ranges, (sampled) => sampled.rawBytes);
    if (unfinished.length === 0 || rows <= 0 || bytes <= 0) break;
    await Promise.all(
      unfinished.map((sampled) =>
        sampled.readMore({ ...budget, rows: rows / unfinished.length, bytes: bytes / unfinished.length }),
      ),
    );
  }

  const sample = summarise(ranges);
  const begun = sumOf(ranges, (sampled) => sampled.partitionsBegun);
  const cutShort = ranges.filter((sampled) => !sampled.hasEnded).length;
  if (cutShort <= begun / 2) return sample;
  // Most partitions outlasted the sample, so it shows how large they are at least, and not how many there are.
  const partitions = await countPartitions(channel, table, ring);
  for (const amount of AMOUNTS) {
    const read = sumOf(ranges, (sampled) => sampled.total[amount]);
    sample[amount] = Math.max(sample[amount], Math.round((read / begun) * partitions));
  }
  return { ...sample, isLowerBound: true, largePartitions: Math.ceil(partitions) };
}

/** A rough estimate from the table's first few rows. Undefined where those lie in too few partitions to tell. */
export async function glanceAtTable(
  channel: Channel,
  target: Target,
  table: TableMapping,
  ring: Ring,
  budget: SampleBudget,
): Promise<TableSample | undefined> {
  const start = new SampledRange(channel, target, table, ring, table.shape.tokenRange ?? {});
  await start.readMore(budget);
  return start.hasEnded || start.partitionsBegun >= FEWEST_TELLING_PARTITIONS ? summarise([start]) : undefined;
}

/** Needs neither a key's token nor any order of rows: only slices that were read to their end are scaled. */
async function sampleBySlices(
  slices: Iterable<TokenRange>,
  open: (range: TokenRange) => SampledRange,
  budget: SampleBudget,
): Promise<TableSample> {
  const ranges = Array.from(slices, open);
  for (const sampled of ranges) {
    const rows = budget.rows - sumOf(ranges, (each) => each.total.scannedRows);
    await sampled.readMore({ ...budget, rows, bytes: budget.bytes - sumOf(ranges, (each) => each.rawBytes) });
    if (!sampled.hasEnded) break;
  }
  const sample = summarise(ranges);
  const hasWholePartition = ranges.some((sampled) => sampled.hasEnded && sampled.partitionsBegun > 0);
  return sample.exact || hasWholePartition ? sample : { ...sample, isLowerBound: true };
}

function summarise(ranges: SampledRange[]): TableSample {
  const sum = (amount: (sampled: SampledRange) => number): number => sumOf(ranges, amount);
  const seenSpan = sum((sampled) => sampled.spans().seen);
  const estimate = noAmounts();
  for (const amount of AMOUNTS) {
    // A partition that was still going on may be a giant, so it counts as itself and stands for no others.
    const density = seenSpan > 0 ? sum((sampled) => sampled.within(amount)) / seenSpan : 0;
    estimate[amount] = Math.round(sum((sampled) => sampled.estimate(amount, density)));
  }
  const largest = { ...ranges[0]!.largest };
  for (const measure of Object.keys(largest) as (keyof typeof largest)[])
    largest[measure] = Math.max(...ranges.map((sampled) => sampled.largest[measure]));
  const sampledRows = sum((sampled) => sampled.total.scannedRows);
  const exact = ranges.every((sampled) => sampled.hasEnded);
  return {
    ...estimate,
    exact,
    largest,
    sampledRows,
    partitionRows: Math.ceil(sampledRows / (sum((sampled) => sampled.partitionsBegun) || 1)),
    hasUnknownExpiry: ranges.some((sampled) => sampled.hasUnknownExpiry),
    hasBareRows: ranges.some((sampled) => sampled.hasBareRows),
    anyRow: ranges.find((sampled) => sampled.anyRow)?.anyRow,
  };
}

const PARTITIONS_READ = 256;

/** Estimates a table's partitions from how much of the ring its first keys cover. It reads none of their rows. */
async function countPartitions(
  channel: Channel,
  table: TableMapping,
  ring: Exclude<Ring, 'unsplittable'>,
): Promise<number> {
  const layout = untimedLayout(table.columns.filter((column) => column.kind === 'partition_key'));
  const range = table.shape.tokenRange ?? {};
  const { after, upTo } = boundsOf(ring, range);
  let seen = 0;
  const maxRows = (): number => PARTITIONS_READ - seen;
  for await (const { page } of scanRange(channel, {
    table: table.source,
    layout,
    ring,
    range,
    distinct: true,
    maxRows,
  })) {
    seen += page.count;
    if (seen < PARTITIONS_READ) continue;
    const reach = channel.session.tokenOf(page.routingKey(page.count - 1)) - after;
    return (seen * Number(upTo - after)) / Math.max(1, Number(reach));
  }
  return seen;
}
