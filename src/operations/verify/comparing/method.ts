import type { FoundRow } from '../../../cql/reading/lookup.js';
import type { Ring, TokenRange } from '../../../cql/ring.js';
import { detachedKey } from '../../../cql/rows/row.js';
import type { TablePlan } from '../../../model/plan.js';
import { sumCounts, type Tally } from '../../../model/tally.js';
import type { Cursor, VerifyPlace } from '../../../model/unit.js';
import { compareRows } from '../../../rows/comparing/compare-rows.js';
import { rowOf } from '../../../rows/comparing/row-stream.js';
import { scanPages } from '../../../sources/cluster/pages.js';
import type { SourcePage } from '../../../sources/common/source.js';
import type { TargetReader } from '../../../targets/reading/target-reader.js';
import type { UnitTask } from '../../common/pass.js';
import type { Judge } from '../judging/judge.js';

/** A way to find the rows of a table that may differ. */
export interface CompareMethod {
  unitsOf(table: TablePlan): number;
  search(search: Search): AsyncGenerator<FirstLook>;
}

export interface Search {
  task: UnitTask;
  judge: Judge;
  from: VerifyPlace;
  /** How much of the range to look at. */
  percent: number;
}

/** Some rows of a unit, each read once. */
export interface FirstLook {
  counts: Tally;
  /** Source keys whose rows seemed to differ. */
  suspects: Buffer[][];
  after: VerifyPlace;
  isLast: boolean;
}

type Look = Pick<FirstLook, 'counts' | 'suspects'>;

export const MAX_SUSPECTS = 500;

export function newLook(): Look {
  return { counts: sumCounts(), suspects: [] };
}

export function lookAt(
  { expectations }: Judge,
  look: Look,
  source: FoundRow | undefined,
  actual: FoundRow | undefined,
): void {
  const either = (source ?? actual)!;
  const { finding, allowance } = compareRows(rowOf(source), rowOf(actual), expectations);
  if (finding) look.suspects.push(detachedKey(either.page.key(either.index)));
  if (allowance) look.counts[allowance]++;
  if (source && expectations.shaper.isExpiryUnknown(source.page, source.index)) look.counts.unknownExpiries++;
}

export async function* targetPages(
  target: TargetReader,
  ring: Ring,
  range: TokenRange,
  from: Cursor,
): AsyncGenerator<SourcePage> {
  yield* scanPages(target.channel, await target.scanRequest(ring, range), from);
}
