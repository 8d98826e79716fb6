// A proof by changes trusts that the watchers have missed nothing, and that nobody has touched the target.
// The cross-check tests both without the watchers, and has each table that fails it verified in full.

import { CqlError } from '../../../cql/errors.js';
import { displayName } from '../../../cql/schema.js';
import { canExpire } from '../../../model/bare-rows.js';
import type { CrossCheck, Reading } from '../../../model/changes.js';
import type { Plan } from '../../../model/plan.js';
import { noteTimings } from '../../../model/record.js';
import { sumCounts } from '../../../model/tally.js';
import { Shaper } from '../../../rows/shaping/shaper.js';
import { RowSet } from '../../../store/row-set.js';
import { forEachConcurrently, Permits } from '../../../support/concurrency.js';
import { PermanentError } from '../../../support/errors.js';
import { shuffled } from '../../../support/shuffled.js';
import { readChangedSpans } from '../../changes/changed-spans.js';
import { type PlannedReading, planReading, type ReadingRequest } from '../../changes/reading.js';
import { nameAt, type RunContext } from '../../common/operation.js';
import { Judge, type Suspect } from '../judging/judge.js';
import { type SampleSize, TableSample } from './table-sample.js';
import { readTargetTruncations } from './truncations.js';

export interface RecheckRequest extends ReadingRequest {
  tolerance: number;
}

export interface CheckedReading extends PlannedReading {
  crossCheck?: CrossCheck;
}

/** For one side. The sizes bound the cost, and so no clock decides how much is compared. */
const PLACES = { inTable: 16, inAll: 64 };
const ROWS = { atPlace: 16, fewestAtPlace: 4, inAll: 1024 };
const MOST_TABLES = 100;
const PLACES_AT_ONCE = 16;
const TABLES_AT_ONCE = 16;
const SUSPECTS_TO_CONFIRM = 32;

const REASONS = {
  truncated: 'Its copy was truncated on the target after its verification began',
  differs:
    'A random sample found a difference that no reported change explains, so the target was changed directly or the watchers missed a write',
  unreadable: 'Its random sample could not be read',
};

/** Plans a recheck, in which only the tables that pass the cross-check are read by key. */
export async function planCheckedReading(
  context: RunContext,
  plan: Plan,
  request: RecheckRequest,
): Promise<CheckedReading> {
  const skips = new Set(request.skips);
  const isVerified = (position: number): boolean =>
    !skips.has(position) && context.record.changes?.verified[nameAt(plan, position)] !== undefined;
  const candidates = [...plan.tables.keys()].filter(isVerified);
  if (candidates.length === 0) return planReading(context, request);

  const wasTruncated = await readTargetTruncations((await context.sides()).target.session);
  // Where the target does not record truncations, only its sample shows that a table was emptied.
  const positions = wasTruncated ? shuffled(candidates).slice(0, MOST_TABLES) : candidates;
  const startedAt = Date.now();
  let crossCheckSeconds = 0;
  const drawing = drawSamples(context, plan, positions, request.tolerance).finally(() => {
    crossCheckSeconds = (Date.now() - startedAt) / 1000;
  });
  // Beside a writer the round has to follow the sample. It then reports every change that the sample has seen.
  if (!request.mayReuseRound) await drawing;
  const [samples, planned] = await Promise.all([drawing, planReading(context, request)]);
  const reading = planned.reading!;

  const failed = new Map<number, keyof typeof REASONS>();
  const crossCheck: CrossCheck = { rows: {}, requestUnits: 0, readsTruncations: wasTruncated !== undefined };
  await forEachConcurrently(candidates, TABLES_AT_ONCE, async (position) => {
    const [keyed, sample] = [reading.keyed[position], samples.get(position)];
    if (keyed && wasTruncated?.(plan.tables[position]!, keyed.basis!.startedAt)) failed.set(position, 'truncated');
    else if (keyed && sample === 'unreadable') failed.set(position, 'unreadable');
    if (!sample || sample === 'unreadable') return;
    if (keyed && !failed.has(position) && (await hasUnexplainedDifference(context, reading, sample)))
      failed.set(position, 'differs');
    crossCheck.rows[position] = sample.drawn.source + sample.drawn.target;
    crossCheck.requestUnits += sample.task.checkpoint.counts.requestUnits;
  });
  for (const [position, failure] of failed) {
    delete reading.keyed[position];
    reading.scanned[position] = REASONS[failure];
  }
  return {
    reading,
    crossCheck,
    note(record) {
      planned.note(record);
      noteTimings(record, { crossCheckSeconds });
      for (const [position, failure] of failed) {
        const name = nameAt(plan, position);
        if (failure !== 'unreadable') delete record.changes?.verified[name];
        if (failure === 'differs') delete record.changes?.synced[name];
      }
    },
  };
}

function sizeFor(tableCount: number): SampleSize {
  const places = Math.max(1, Math.min(PLACES.inTable, Math.floor(PLACES.inAll / tableCount)));
  const rows = Math.floor(ROWS.inAll / (places * tableCount));
  return { places, rows: Math.max(ROWS.fewestAtPlace, Math.min(ROWS.atPlace, rows)) };
}

async function drawSamples(
  context: RunContext,
  plan: Plan,
  positions: number[],
  tolerance: number,
): Promise<Map<number, TableSample | 'unreadable'>> {
  const { record, files, signal } = context;
  const samples = new Map<number, TableSample | 'unreadable'>();
  const permits = new Permits(PLACES_AT_ONCE);
  await forEachConcurrently(positions, TABLES_AT_ONCE, async (position) => {
    const table = plan.tables[position]!;
    const unit = { table: position, range: 0, part: 0 };
    const work = {
      unit,
      table,
      record,
      shaper: new Shaper(table),
      checkpoint: { counts: sumCounts() },
      turn: { signal },
    };
    if (!work.shaper.keepsOrder) return;
    const { synced, verified } = record.changes!;
    const name = nameAt(plan, position);
    try {
      const task = { ...work, access: await context.openReads(work) };
      const judge = await Judge.open(task);
      judge.expectations.toleranceSeconds = tolerance;
      const sample = new TableSample(task, judge, sizeFor(positions.length));
      await sample.draw(files, Math.max(verified[name]!.rows, synced[name]?.rows ?? 0), permits);
      samples.set(position, sample);
    } catch (error) {
      // The full verification meets the same error, and reports it for this table alone.
      if (!(error instanceof PermanentError || (error instanceof CqlError && error.isPermanent))) throw error;
      samples.set(position, 'unreadable');
    }
  });
  return samples;
}

async function hasUnexplainedDifference(context: RunContext, reading: Reading, sample: TableSample): Promise<boolean> {
  const unlisted = await withoutListed(context, reading, sample);
  if (unlisted.length === 0) return false;
  const { table } = sample.task;
  const round = await context.files.changes.round(reading.round).read();
  const hasTtls = round?.tables[displayName(table.source)]?.hasTtls !== false || canExpire(context.record, table);
  const counts = (suspect: Suspect): boolean => !(hasTtls && mayBeLeftByExpiry(suspect, sample));
  const open = (await sample.judge.examine(unlisted)).filter(counts).slice(0, SUSPECTS_TO_CONFIRM);
  return (await sample.judge.confirm(open.map(({ key }) => key))).some(counts);
}

/** cqlferry makes up each row's marker, which may outlive the source's row, or end with the row's last cell. */
function mayBeLeftByExpiry({ isBare, finding }: Suspect, { task, drawn }: TableSample): boolean {
  if (!isBare) return false;
  return finding.kind === 'extra' || (drawn.target > 0 && task.shaper.targetLayout.valueColumns.length > 0);
}

/** What was reported as changed, or differed in the earlier verification, is compared anyway. */
async function withoutListed({ files }: RunContext, reading: Reading, sample: TableSample): Promise<Buffer[][]> {
  const { judge, task } = sample;
  const listedRanges = RowSet.parse(reading.keyed[task.unit.table]!.ranges);
  const unlisted: Buffer[][] = [];
  const placed = sample.suspects.map((key) => ({ key, range: judge.source.rangeOf(key)! }));
  for (const range of new Set(placed.map((each) => each.range))) {
    const keys = placed.filter((each) => each.range === range).map(({ key }) => key);
    const where = { files, shaper: task.shaper, unit: { ...task.unit, range } };
    const spans = listedRanges.has(range) ? await readChangedSpans(where, reading, judge.source) : [];
    const isListed = judge.source.spanOrder.membership(spans);
    unlisted.push(...keys.filter((key) => !isListed(key)));
  }
  return unlisted;
}
