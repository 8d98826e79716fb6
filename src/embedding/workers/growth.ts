import { MAX_WORKERS } from '../../model/spec.js';
import { FULLY_BUSY, spareCores, USEFUL_PART_OF_A_CORE } from '../../support/machine.js';
import { sumOf } from '../../support/sum.js';
import type { ProcessLoad } from './messages.js';

export const PROCESS_BYTES = 300 * 2 ** 20;

export interface Situation {
  /** Of each process that takes steps. */
  loads: ProcessLoad[];
  openSteps: number;
  idleCores: number;
  allowedCores: number;
  spareBytes: number;
}

/** How many more processes would help, and fit. It doubles them at most, so that each step is measured before the next. */
export function workersToAdd({ loads, openSteps, idleCores, allowedCores, spareBytes }: Situation): number {
  const processes = loads.length;
  if (sumOf(loads, ({ busy }) => busy) < FULLY_BUSY * processes) return 0;
  const spare = spareCores(
    idleCores,
    sumOf(loads, ({ cores }) => cores),
    allowedCores,
  );
  const stillToGrow = sumOf(loads, ({ bytes }) => Math.max(0, PROCESS_BYTES - bytes));
  const fitting = Math.min(
    processes,
    openSteps - processes,
    spare + 1 - USEFUL_PART_OF_A_CORE,
    Math.min(MAX_WORKERS, Math.round(allowedCores)) - processes,
    (spareBytes - stillToGrow) / PROCESS_BYTES,
  );
  return Math.max(0, Math.floor(fitting));
}
