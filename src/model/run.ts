import type { Message } from '../support/advice.js';
import type { ProcessId } from '../support/process-id.js';
import type { CrossCheck, Reading } from './changes.js';
import type { Generation } from './snapshot.js';
import type { CutoverOptions, RecopyOptions, SyncOptions, VerifyOptions } from './spec.js';
import type { OperationKind, Phase, RestartCause, State } from './status-schema.js';

export const COPY_PASS = 1;

/** What was asked for. A run never changes it, and a resume is a new run with the same request. */
export type RunRequest =
  | { readonly kind: 'migrate' }
  | { readonly kind: 'verify'; readonly options: VerifyOptions }
  | { readonly kind: 'sync'; readonly options: SyncOptions }
  | { readonly kind: 'cutover'; readonly options: CutoverOptions }
  | { readonly kind: 'recopy'; readonly options: RecopyOptions };

export type PassKind = Phase | 'digest' | 'explain' | 'repair' | 'split';

/** Each range of a table that has grown gives way to `factor` subranges. */
export interface Split {
  factor: number;
  from: Generation;
  to: Generation;
  estimatedRows: number;
}

/** One sweep of the lanes over the ranges. The first copy is always `COPY_PASS`. */
export interface Pass {
  number: number;
  kind: PassKind;
  /** Tables that take no part, by their position in the plan. */
  skips: number[];
  /**
   * The number of a pass that wrote to the target and was given up. This one abandons it: it takes
   * its checkpoints, sends nothing, and enters in the snapshots what that one may have written.
   */
  settles?: number;
  /** What a pass of the kind `split` does. */
  splits?: Split[];
  /** The pass whose digests one of the kind `verify` compares, for tables that the two sides order differently. */
  digestedIn?: number;
}

/** A sync cycle whose scan has begun. */
export interface OpenCycle {
  number: number;
  readonly options: SyncOptions;
  startedAt: string;
  scanPass: number;
  /** Why tables were stopped. With any of these the cycle is not complete. */
  problems: Message[];
  notes: string[];
  /** True when it is for some tables only. */
  isPartial?: boolean;
  /** Left out where no watcher has ever reported. */
  reading?: Reading;
  /** By position, the tables whose bare rows are all written again, to renew their TTL. */
  renews?: number[];
  /** Those in which a bare row that has left counts as expired, and those whose deletes the guard holds back. */
  expiring?: number[];
  guarded?: number[];
}

/** A verification whose comparing has begun. */
export interface OpenVerification {
  readonly options: VerifyOptions;
  startedAt: string;
  verifyPass: number;
  digestPass?: number;
  explainPass?: number;
  /** By position, the tables in which a bare row that has left the source counts as expired. */
  expiring?: number[];
  gaps: Message[];
  /** Tables whose extra rows the delete guard keeps, by position. */
  guarded: number[];
  wasInterrupted?: boolean;
  reading?: Reading;
  crossCheck?: CrossCheck;
  /** True beside an application that writes to both sides. */
  isLive?: boolean;
}

/** The passes that an open verification has read in. */
export function passesOf({ digestPass, verifyPass, explainPass }: OpenVerification): number[] {
  return [...new Set([verifyPass, digestPass ?? verifyPass, explainPass ?? verifyPass])];
}

/** A piece of an operation that takes one pass or more. */
export type Stage = 'copy' | 'cycle' | 'verification' | 'interrupted verification';

export interface Outcome {
  exitCode: number;
  error?: Message;
}

export interface Progress {
  /** Counts the changes to this progress, so that an activity which is delivered twice makes one. */
  turn: number;
  pass?: Pass;
  cycle?: OpenCycle;
  verification?: OpenVerification;
  /** The open pass was begun for an earlier request. It is seen to its end, and counts for nothing in this one. */
  isInherited?: boolean;
  /** True once this request has split the tables that had grown. */
  hasSplit?: boolean;
  finished: Stage[];
  /** The run whose report holds the verification among `finished`. */
  verifiedIn?: number;
  /** Set when no pass is left. */
  outcome?: Outcome;
}

export interface RunResult extends Outcome {
  state: Exclude<State, 'planning' | 'running'>;
  /** Left out for a run that died. */
  finishedAt?: string;
  /** When it was last known to be at work. */
  stoppedAt: string;
  /** How many cycles the migration had begun by then. */
  cycleCount: number;
  /** Set for a failure that the same run might not meet again. */
  passingCause?: RestartCause;
}

export interface Owner {
  instanceId: string;
  /** Left out when Azure hosts the orchestration. */
  process?: ProcessId;
  /** True when that process is `serve`, and not a command or a program that waits for the run. */
  isServed?: boolean;
}

export interface Run {
  /** From the clock, so that a migration that is deleted and made again never repeats one. */
  readonly number: number;
  readonly request: RunRequest;
  readonly owner: Owner;
  readonly startedAt: string;
  /** For a run that the timer has started again: the run that was asked for, and the restarts in a row since. */
  readonly restart?: { of: number; inARow: number };
  progress: Progress;
  stopping?: 'pause' | 'cancel';
  /** Why a lane has told all the others to stop. */
  halt?: Message;
  /** Set once, when the run has ended. */
  result?: RunResult;
}

/** What is kept of a run once another has started. */
export interface EndedRun {
  number: number;
  operation: OperationKind;
  startedAt: string;
  result: RunResult;
  instanceId?: string;
  restartOf?: number;
  verifiedIn?: number;
}

export function noProgress(): Progress {
  return { turn: 0, finished: [] };
}

export function phaseOf({ kind }: Pass): Phase {
  if (kind === 'split') return 'scan';
  return kind === 'repair' || kind === 'digest' || kind === 'explain' ? 'verify' : kind;
}

/** Whether a pass only enters in the snapshots what one that was given up may have written. */
export function isAbandoning(pass: Pass): boolean {
  return pass.settles !== undefined;
}

/** How the open pass reads its tables, if watchers have a say in it. */
export function readingOf({ pass, cycle, verification }: Progress): Reading | undefined {
  if (pass?.kind === 'scan' || pass?.kind === 'apply') return cycle?.reading;
  return pass?.kind === 'verify' ? verification?.reading : undefined;
}

/** The pass under whose number this one's checkpoints and chunks are stored. */
export function storedAs(pass: Pass): number {
  return pass.settles ?? pass.number;
}
