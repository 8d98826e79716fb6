import type { PaceSample } from '../model/pace.js';
import type { Counts } from '../model/tally.js';
import { isProcessAlive, type ProcessId, THIS_PROCESS } from '../support/process-id.js';

export interface HistoryPoint {
  at: number;
  seconds: number;
  rows: number;
  requestUnits: number;
  throttles: number;
}

interface Presence {
  run: number;
  seenAt: number;
  share: number;
  process?: ProcessId;
  pace?: PaceSample;
}

/** The processes at work on a migration: its heartbeat, their shares of the user's limits, and their rates. */
export interface Workers {
  present: Record<string, Presence>;
  seenAt: number;
  progressAt: number;
  secondsPerPoint: number;
  history: HistoryPoint[];
}

export const WORKER_TIMEOUT_MS = 15_000;
const MAX_HISTORY_POINTS = 120;
const TURN_MS = { perWorker: 100, longest: 5000 };

/** How long a worker waits between its writes to a document that all share, so that many do not crowd it. */
export function turnInterval(shortestMs: number, workerCount: number): number {
  return Math.min(TURN_MS.longest, Math.max(shortestMs, TURN_MS.perWorker * workerCount));
}

export function noWorkers(now: number): Workers {
  return { present: {}, seenAt: now, progressAt: now, secondsPerPoint: 2, history: [] };
}

/**
 * Gives a worker an equal share of the limits, as far as the others have already given that much up.
 * The shares therefore never add up to more than one, also while workers come and go.
 */
export function renewShare(workers: Workers, worker: string, renewal: Omit<Presence, 'share'>): number {
  const { run, seenAt: now } = renewal;
  const isLive = ([name, other]: [string, Presence]): boolean =>
    name !== worker && other.run === run && now - other.seenAt < WORKER_TIMEOUT_MS && !hasDied(other);
  const others = Object.entries(workers.present).filter(isLive);
  const taken = others.reduce((sum, [, other]) => sum + other.share, 0);
  const share = Math.max(0, Math.min(1 / (others.length + 1), 1 - taken));
  workers.present = Object.fromEntries([...others, [worker, { ...renewal, share, process: THIS_PROCESS }]]);
  workers.seenAt = now;
  return share;
}

function hasDied({ process }: Presence): boolean {
  return process !== undefined && isProcessAlive(process) === false;
}

/** Adds work that was done between `since` and `now`. */
export function addHistory(workers: Workers, work: Counts, since: number, now: number): void {
  const rows = (work.rowsWritten ?? 0) + (work.rowsCompared ?? 0);
  if (rows > 0 || work.rowsRead || work.rowsRejected) workers.progressAt = now;
  let point = workers.history.at(-1);
  if (!point || since >= point.at + workers.secondsPerPoint * 1000) {
    point = { at: since, seconds: 0, rows: 0, requestUnits: 0, throttles: 0 };
    workers.history.push(point);
  }
  point.seconds = Math.max(point.seconds, (now - point.at) / 1000);
  point.rows += rows;
  point.requestUnits += work.requestUnits ?? 0;
  point.throttles += work.throttles ?? 0;
  if (workers.history.length > MAX_HISTORY_POINTS) thin(workers);
}

function thin(workers: Workers): void {
  const thinned: HistoryPoint[] = [];
  for (const [position, point] of workers.history.entries()) {
    if (position % 2 === 0) thinned.push(point);
    else
      for (const field of ['seconds', 'rows', 'requestUnits', 'throttles'] as const)
        thinned.at(-1)![field] += point[field];
  }
  workers.history = thinned;
  workers.secondsPerPoint = Math.min(3600, workers.secondsPerPoint * 2);
}
