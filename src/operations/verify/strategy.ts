import { isCounterTable, type TablePlan } from '../../model/plan.js';
import type { OpenVerification } from '../../model/run.js';
import type { VerifyReport } from '../../model/status-schema.js';
import type { UnitTask } from '../common/pass.js';
import { BY_DIGESTS } from './comparing/by-digests.js';
import { BY_COUNTER_LOOKUPS, BY_LOOKUPS } from './comparing/by-lookups.js';
import { BY_CHANGES, BY_MERGING } from './comparing/by-merging.js';
import type { CompareMethod } from './comparing/method.js';
import { Judge } from './judging/judge.js';
import { LiveJudge } from './judging/live-judge.js';
import { REPAIR_AT_REST } from './repairing/at-rest.js';
import { REPAIR_LIVE } from './repairing/live.js';
import type { Repairer } from './repairing/repairer.js';

/** How one verification compares, judges and repairs. */
export interface Strategy {
  /** What an equal result is called, where no table rests on an earlier verification. */
  proof: VerifyReport['proof'];
  /** Whether a later cut-over may rest on it. */
  leavesMarks: boolean;
  methodFor(table: TablePlan): CompareMethod;
  openJudge(task: UnitTask): Promise<Judge>;
  repairer: Repairer;
}

const FULL: Strategy = {
  proof: 'full',
  leavesMarks: true,
  methodFor: (table) => (table.sharesOrder ? BY_MERGING : BY_DIGESTS),
  openJudge: Judge.open,
  repairer: REPAIR_AT_REST,
};

const SAMPLE: Strategy = {
  ...FULL,
  proof: undefined,
  leavesMarks: false,
  // A sample of one side's ring has other rows than one of the other's, so their digests would not match.
  methodFor: (table) => (table.sharesOrder ? BY_MERGING : BY_LOOKUPS),
};

/** Beside an application that writes to both sides. */
const LIVE: Strategy = {
  proof: 'live',
  leavesMarks: false,
  methodFor: (table) => (isCounterTable(table) ? BY_COUNTER_LOOKUPS : FULL.methodFor(table)),
  openJudge: LiveJudge.open,
  repairer: REPAIR_LIVE,
};

type Chosen = Pick<OpenVerification, 'options' | 'reading' | 'isLive'>;

export function strategyOf({ options, isLive }: Chosen): Strategy {
  if (options.sample < 100) return SAMPLE;
  return isLive ? LIVE : FULL;
}

export function methodOf(verification: Chosen, table: TablePlan, position: number): CompareMethod {
  return verification.reading?.keyed[position] ? BY_CHANGES : strategyOf(verification).methodFor(table);
}

export function openJudge(task: UnitTask): Promise<Judge> {
  return strategyOf(task.record.run.progress.verification!).openJudge(task);
}
