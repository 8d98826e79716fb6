import type { Message } from '../../../support/advice.js';
import type { Literals, ScratchPartition } from '../scratch/scratch-partition.js';

export interface Trial {
  name: string;
  /** What cqlferry does where this fails. */
  fallback?: Message;
  /** What follows where it fails and there is no fallback. */
  consequence?: Message;
  needsUserType?: boolean;
  /** Gives whether the target then holds what Cassandra would. */
  run(scratch: ScratchPartition): Promise<boolean>;
}

// With microseconds, which a target might round away.
export const FIRST = 1_700_000_000_000_001n;
export const LATER = FIRST + 10n;

export const NO_DELETES = 'A sync or repair cannot carry over such a delete.';

/** Inserts `before`, makes one change, and expects `after`. */
export function changing(
  before: Literals,
  change: (scratch: ScratchPartition) => Promise<void>,
  after: Literals,
): Trial['run'] {
  return async (scratch) => {
    await scratch.insert(before, FIRST);
    await change(scratch);
    return scratch.holds(after);
  };
}
