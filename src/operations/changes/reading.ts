// Decides for each table of a cycle or a verification whether its changed partitions are enough, or it is scanned.

import { displayName } from '../../cql/schema.js';
import { type Changes, type MarkKind, type Reading, type Round, SCAN_REASONS } from '../../model/changes.js';
import type { Plan } from '../../model/plan.js';
import type { MigrationRecord } from '../../model/record.js';
import type { Scan } from '../../model/status-schema.js';
import { type RunContext, readPlan } from '../common/operation.js';
import { askRound } from './ask-round.js';
import { gapAt, objectionToRecheck } from './gaps.js';
import { gatherChanges, type Question } from './gather.js';
import { type LostMark, noteRound } from './outlook.js';
import { madeUpTtlsOf, needsRenewingScan } from './renewals.js';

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

const RECENT_ROUND_MS = 10_000;
// A verification shows as well as a cycle that the target held everything but the differences that it lists.
const MARKS_FOR: Record<Reading['purpose'], MarkKind[]> = { cycle: ['synced', 'verified'], recheck: ['verified'] };
const NO_MARK: Record<Reading['purpose'], string> = {
  cycle: 'No cycle or verification has gone through all of it since the watchers began',
  recheck: SCAN_REASONS.unverified,
};

export async function planReading(context: RunContext, request: ReadingRequest): Promise<PlannedReading> {
  const { record, files, signal } = context;
  if (!record.changes) return { note: () => undefined };
  const { purpose, scansAll } = request;
  const plan = await readPlan(context);
  const round = (request.mayReuseRound && (await recentRound(context))) || (await askRound(context, plan));
  const reading: Reading = { round: round.number, purpose, keyed: {}, scanned: {} };

  const skips = new Set(request.skips);
  let open: number[] = [];
  for (const [position, table] of plan.tables.entries()) {
    const unfit = gapAt(round, displayName(table.source), table);
    if (skips.has(position)) continue;
    const isLooser = (record.changes.verified[displayName(table.source)]?.tolerance ?? 0) > (request.tolerance ?? 0);
    const looser = isLooser ? SCAN_REASONS.looser : undefined;
    const reason = scansAll ?? unfit ?? (purpose === 'recheck' ? (objectionToRecheck(table) ?? looser) : undefined);
    if (reason) reading.scanned[position] = reason;
    else open.push(position);
  }

  const gathering = { files: files.changes, session: (await context.sides()).source.cluster!, round, purpose, signal };
  const lost: LostMark[] = [];
  for (const kind of MARKS_FOR[purpose]) {
    const questions = open.flatMap((position) => questionFor(record.changes!, kind, plan, position));
    for (const [position, answer] of questions.length > 0 ? await gatherChanges(gathering, questions) : []) {
      const name = displayName(plan.tables[position]!.source);
      if (typeof answer === 'string') {
        reading.scanned[position] ??= answer;
        lost.push({ kind, name, reason: answer });
      } else {
        const basis = purpose === 'recheck' ? record.changes.verified[name]!.basis : undefined;
        reading.keyed[position] = { ...answer, basis, isRenewed: record.changes[kind][name]!.isRenewed };
        delete reading.scanned[position];
      }
    }
    open = open.filter((position) => !reading.keyed[position]);
  }
  for (const position of open) reading.scanned[position] ??= NO_MARK[purpose];
  if (purpose === 'cycle') scanForRenewals(record, plan, round, reading);
  return { reading, note: await noteRound(context, plan, round, lost) };
}

function scanForRenewals(record: Readonly<MigrationRecord>, plan: Plan, round: Round, reading: Reading): void {
  for (const position of Object.keys(reading.keyed).map(Number)) {
    const table = plan.tables[position]!;
    const name = displayName(table.source);
    const evidence = { isRenewed: reading.keyed[position]!.isRenewed, longestTtl: round.tables[name]!.longestTtl };
    if (!needsRenewingScan(record, name, madeUpTtlsOf(record, table), evidence)) continue;
    delete reading.keyed[position];
    reading.scanned[position] = SCAN_REASONS.renewal;
  }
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

const NAMES_KEPT = 20;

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
