// Decides for each table of a cycle or a verification whether its changed partitions are enough, or it is scanned.

import { displayName } from '../../cql/schema.js';
import { type Changes, forgetMarks, type Reading, type Round } from '../../model/changes.js';
import type { Plan, TablePlan } from '../../model/plan.js';
import type { MigrationRecord } from '../../model/record.js';
import type { Scan } from '../../model/status-schema.js';
import { Shaper } from '../../rows/shaping/shaper.js';
import { type RunContext, readPlan } from '../common/operation.js';
import { askRound } from './ask-round.js';
import { gapAt } from './gaps.js';
import { gatherChanges, type Question } from './gather.js';

export interface ReadingRequest {
  purpose: Reading['purpose'];
  /** Tables that take no part, by position. */
  skips: number[];
  /** Why every table is scanned, if that is asked for. The round is then only for the marks. */
  scansAll?: string;
  /** For a recheck: a verification that allowed expiries more than this is nothing to rest on. */
  tolerance?: number;
  /** Whether a round of the last few seconds will do. */
  mayReuseRound?: boolean;
}

export interface PlannedReading {
  reading?: Reading;
  /** Enters what was found out in the record. */
  note(record: MigrationRecord): void;
}

type MarkKind = 'synced' | 'verified';

const RECENT_ROUND_MS = 10_000;
// A verification shows as well as a cycle that the target held everything but the differences that it lists.
const MARKS_FOR: Record<Reading['purpose'], MarkKind[]> = { cycle: ['synced', 'verified'], recheck: ['verified'] };
const NO_MARK: Record<Reading['purpose'], string> = {
  cycle: 'No cycle or verification has gone through all of it since the watchers began',
  recheck: 'It has no full verification since the watchers began or last had a gap',
};

export async function planReading(context: RunContext, request: ReadingRequest): Promise<PlannedReading> {
  const { record, files, signal } = context;
  if (!record.changes) return { note: () => undefined };
  const { purpose, scansAll } = request;
  const plan = await readPlan(context);
  const round = (request.mayReuseRound && (await recentRound(context))) || (await askRound(context, plan));
  const reading: Reading = { round: round.number, purpose, keyed: {}, scanned: {}, unfit: [] };

  const skips = new Set(request.skips);
  let open: number[] = [];
  for (const [position, table] of plan.tables.entries()) {
    const unfit = gapAt(round, displayName(table.source), table);
    if (unfit && !round.problem) reading.unfit.push(position);
    if (skips.has(position)) continue;
    const isLooser = (record.changes.verified[displayName(table.source)]?.tolerance ?? 0) > (request.tolerance ?? 0);
    const looser = isLooser ? 'Its last verification had a wider tolerance on expiries' : undefined;
    const reason = scansAll ?? unfit ?? (purpose === 'recheck' ? (objectionToRecheck(table) ?? looser) : undefined);
    if (reason) reading.scanned[position] = reason;
    else open.push(position);
  }

  const gathering = { files: files.changes, session: (await context.sides()).source.cluster!, round, purpose, signal };
  const lost: [MarkKind, string][] = [];
  for (const kind of MARKS_FOR[purpose]) {
    const questions = open.flatMap((position) => questionFor(record.changes!, kind, plan, position));
    for (const [position, answer] of questions.length > 0 ? await gatherChanges(gathering, questions) : []) {
      const name = displayName(plan.tables[position]!.source);
      if (typeof answer === 'string') {
        reading.scanned[position] ??= answer;
        lost.push([kind, name]);
      } else {
        const basis = purpose === 'recheck' ? record.changes.verified[name]!.basis : undefined;
        reading.keyed[position] = { ...answer, basis };
        delete reading.scanned[position];
      }
    }
    open = open.filter((position) => !reading.keyed[position]);
  }
  for (const position of open) reading.scanned[position] ??= NO_MARK[purpose];
  return { reading, note: ({ changes }) => changes && noteRound(changes, round, lost) };
}

/** A partition can be compared as a whole only where it is one on both sides, in the same order. */
function objectionToRecheck(table: TablePlan): string | undefined {
  return new Shaper(table).keepsOrder ? undefined : 'Its copy has another key or another order';
}

function questionFor(changes: Changes, kind: MarkKind, plan: Plan, position: number): Question[] {
  const table = plan.tables[position]!;
  const mark = changes[kind][displayName(table.source)];
  return mark ? [{ position, table, mark }] : [];
}

async function recentRound({ record, files }: RunContext): Promise<Round | undefined> {
  const number = record.changes!.latest?.round ?? 0;
  const isRecent = number >= Date.parse(record.run.startedAt) && Date.now() - number < RECENT_ROUND_MS;
  return isRecent ? files.changes.round(number).read() : undefined;
}

function noteRound(changes: Changes, round: Round, lost: [MarkKind, string][]): void {
  const { number, nodes, seconds, keys } = round;
  changes.latest = { round: number, nodes, seconds, keys };
  for (const [kind, name] of lost) delete changes[kind][name];
  for (const name of Object.keys({ ...changes.synced, ...changes.verified })) {
    if (!round.tables[name]) forgetMarks(changes, name);
  }
}

const NAMES_KEPT = 20;

/** Notes how much of the data a cut-over would still have to read in full, by the marks as they now are. */
export function noteOutlook(changes: Changes, plan: Plan, reading: Reading): void {
  const unfit = new Set(reading.unfit);
  const rows = { all: 0, scanned: 0, verified: 0 };
  for (const position of Object.keys({ ...reading.keyed, ...reading.scanned }).map(Number)) {
    const table = plan.tables[position]!;
    const name = displayName(table.source);
    const mark = changes.synced[name] ?? changes.verified[name];
    const size = Math.max(1, mark?.rows ?? table.estimatedRows);
    rows.all += size;
    if (!mark || unfit.has(position)) rows.scanned += size;
    if (!changes.verified[name] || unfit.has(position) || objectionToRecheck(table)) rows.verified += size;
  }
  if (rows.all > 0) changes.outlook = { scanned: rows.scanned / rows.all, verified: rows.verified / rows.all };
}

/** The tables that were read in full, by reason. */
export function describeScans(plan: Plan, { scanned }: Reading): Scan[] {
  const scans = new Map<string, Scan>();
  for (const [position, reason] of Object.entries(scanned)) {
    const scan = scans.get(reason) ?? { reason: `${reason}.`, tables: [], tableCount: 0 };
    if (++scan.tableCount <= NAMES_KEPT) scan.tables.push(displayName(plan.tables[Number(position)]!.source));
    scans.set(reason, scan);
  }
  return [...scans.values()].slice(0, NAMES_KEPT);
}
