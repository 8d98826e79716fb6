import type { Claim, ClaimInput } from '../model/messages.js';
import { countsOfUnit, type Unit, type UnitState } from '../model/unit.js';
import type { Document } from '../store/document.js';
import { AsyncCache } from '../support/concurrency.js';
import type { Entry, LaneBoard, PassRules } from './board.js';
import { entryCovering, handBack, isHopeless, isSharedAfter, mayYieldMore, rangesOf } from './board.js';
import { type BoardDocuments, pageIn, pageOutFinished } from './board-pages.js';
import { dealTo } from './dealing.js';
import { isSameUnit, successorsOf, unitName } from './parts.js';

/** The documents of one pass. */
export interface PassDocuments extends BoardDocuments {
  unit(unit: Unit): Document<UnitState>;
}

export interface ClaimResult {
  claim: Claim;
  /** The lane's last unit, if this claim set it aside. */
  failed?: Unit;
}

type StateReader = (unit: Unit) => Promise<UnitState | undefined>;

/**
 * Gives a lane its next unit. Only checkpoints say what is done, and what the lane reports is a hint. So a claim may
 * be repeated, come late, or come from a lane that has been replaced and knows nothing. A run that has stopped takes none.
 */
export async function claimUnit(
  documents: PassDocuments,
  rules: PassRules,
  input: ClaimInput,
  stopped: AbortSignal,
): Promise<ClaimResult> {
  const { run, lane } = input;
  // Kept across collisions: a finished checkpoint stays so for the run, and an outdated one only repeats a step.
  const states = new AsyncCache<UnitState | undefined>();
  const read: StateReader = (unit) => states.get(unitName(unit), () => documents.unit(unit).read());
  let inHand: Unit | undefined;
  let failed: Unit | undefined;
  const board = await documents.board.update(async (board) => {
    if (board?.run !== run) return undefined;
    failed = undefined;
    inHand = await nextInHand(board.lanes[lane] ?? [], input, read);
    if (inHand) return undefined;

    const before = JSON.stringify(board);
    await pageOutFinished(documents, board);
    await pageIn(documents, board);
    failed = await handBackFinished(board, rules, input, read);
    if (board.lanes[lane]!.length === 0 && !stopped.aborted && !isHopeless(board)) dealTo(board, lane);
    return JSON.stringify(board) === before ? undefined : board;
  });

  if (board?.run !== run || stopped.aborted || isHopeless(board)) return { claim: { kind: 'done' }, failed };
  const unit = inHand ?? board.lanes[lane]?.[0]?.unit;
  if (unit) return { claim: { kind: 'work', unit, step: rules.firstStep, percent: percentStarted(board) }, failed };
  return { claim: { kind: rules.hasParts && mayYieldMore(board) ? 'wait' : 'done' }, failed };
}

/** What follows a finished unit among those that the lane already has. This needs no write, and books nothing. */
async function nextInHand(entries: Entry[], { run, last }: ClaimInput, read: StateReader): Promise<Unit | undefined> {
  const entry = last && entryCovering(entries, last);
  const state = entry && (await read(last));
  if (!entry || state?.finishedIn !== run) return undefined;
  const successors = isSharedAfter(entry, last) ? [] : successorsOf(last, state);
  // Several have to go to the board, for other lanes.
  if (successors.length > 1) return undefined;
  return successors[0] ?? entries[entries.indexOf(entry) + 1]?.unit;
}

/** Hands back all of the lane's units that are finished, and its last one if that has failed. Gives the one that failed. */
async function handBackFinished(
  board: LaneBoard,
  rules: PassRules,
  { run, lane, last, failure }: ClaimInput,
  read: StateReader,
): Promise<Unit | undefined> {
  const open = [...(board.lanes[lane] ?? [])];
  await Promise.all(open.map(({ unit }) => read(unit)));
  const unfinished: Entry[] = [];
  let failed: Unit | undefined;
  for (let entry = open.shift(); entry; entry = open.shift()) {
    const { unit } = entry;
    const state = await read(unit);
    const counts = countsOfUnit(state);
    if (state?.finishedIn === run) {
      const isWorthRetrying = rules.retriesRejected && counts.rowsRejected > 0;
      handBack(board, { unit, extracted: true }, { counts, samples: state.samples, isWorthRetrying });
      const successors = isSharedAfter(entry, unit) ? [] : successorsOf(unit, state);
      const nextPart = successors.pop();
      board.queue.push(...successors.map((slice) => ({ unit: slice })));
      if (nextPart) open.unshift({ ...entry, unit: nextPart });
    } else if (failure && last && isSameUnit(unit, last)) {
      handBack(board, entry, { counts, failure });
      failed = unit;
    } else {
      unfinished.push(entry);
    }
  }
  board.lanes[lane] = unfinished;
  return failed;
}

function percentStarted(board: LaneBoard): number {
  const { started, total } = rangesOf(board);
  return Math.floor((100 * started) / total);
}
