// What passes between orchestrators and activities. It is kept in the orchestration's history in clear text,
// so it holds ids, numbers and scrubbed errors, and never a key, a cell or a password.

import type { Message } from '../support/advice.js';
import type { RunRef } from './api.js';
import type { Phase } from './status-schema.js';
import type { Unit } from './unit.js';

export interface Failure {
  error: Message;
  /** True when another attempt would fail in the same way. */
  permanent: boolean;
}

export const STEPS = ['extract', 'load', 'digest', 'verify', 'compare', 'apply', 'repair', 'split'] as const;
export type Step = (typeof STEPS)[number];

export function isStep(activity: string): activity is Step {
  return (STEPS as readonly string[]).includes(activity);
}

export function laneInstanceId(parent: string, pass: number, lane: number): string {
  return `${parent}-p${pass}-l${lane}`;
}

export interface PassRef extends RunRef {
  pass: number;
}

export interface StepInput extends PassRef {
  unit: Unit;
}

export type StepResult = { next: Step | 'done' | 'stopped' } | { next: 'failed'; failure: Failure };

export interface ClaimInput extends PassRef {
  lane: number;
  /** The unit that the lane last worked on. One that has just started, or been replaced, has none. */
  last?: Unit;
  /** How that ended, if badly. */
  failure?: Failure;
}

/** `percent` is how many of the pass's ranges have been started. */
export type Claim = { kind: 'work'; unit: Unit; step: Step; percent: number } | { kind: 'wait' } | { kind: 'done' };

export interface AdvanceInput extends RunRef {
  /** The pass whose lanes have just ended; 0 at the start of a run. */
  after: number;
}

export interface OpenPass {
  number: number;
  phase: Phase;
  lanes: number;
  tables: number;
  ranges: number;
}

export interface Problem {
  error: Message;
  /** True when the settings are wrong and nothing was changed. */
  usage?: boolean;
  /** True when a later attempt may well succeed. */
  isPassing?: boolean;
}

/** What the activities of the main orchestrator answer. With a `problem`, the run goes straight to its finish. */
export interface Reply {
  problem?: Problem;
  pass?: OpenPass;
}

export interface FinishInput extends RunRef {
  problem?: Problem;
}
