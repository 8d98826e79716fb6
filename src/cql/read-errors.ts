import { PermanentError } from '../support/errors.js';
import type { CqlError } from './errors.js';

// A server's text may quote a key, so it is only matched and never repeated.
const REASONS: [sign: RegExp, reason: string][] = [
  [
    /tombstones/i,
    'it met too many tombstones. Compact the table once gc_grace_seconds have passed, or raise tombstone_failure_threshold',
  ],
  [
    /READ_SIZE|size failure threshold|loaded over \d+ bytes/i,
    'one row is over its limit on the size of a read. Raise coordinator_read_size_fail_threshold and local_read_size_fail_threshold',
  ],
  [/INCOMPATIBLE_SCHEMA/, 'its nodes disagree about the schema. Check `nodetool describecluster`'],
];

const NO_REASON =
  'a replica failed and gave no reason. The likely cause is too many tombstones in one partition, or else a damaged SSTable. ' +
  'Compact the table once gc_grace_seconds have passed, or raise tombstone_failure_threshold';

/** Data that the server fails to read however little is asked for. */
export class UnreadableError extends PermanentError {
  constructor(
    table: string,
    readonly failure: CqlError,
  ) {
    const reason = REASONS.find(([sign]) => sign.test(failure.detail))?.[1] ?? NO_REASON;
    super(
      `The ${failure.role} cannot read ${table}, even one row at a time: ${reason}. Its system.log has the details.`,
    );
  }
}

/** A timeout may pass with the load, so it stays an error that is retried. */
export function explainLastingStrain(table: string, error: CqlError): CqlError {
  error.message += ` on ${table}, also with smaller pages; lower the load on it, and look in its log for slow reads or tombstones`;
  return error;
}

/** The page size that a guardrail's refusal allows. */
export function guardrailOf(error: CqlError): number | undefined {
  const threshold = /page size \d+ exceeds fail(?:ure)? threshold of (\d+)/i.exec(error.detail)?.[1];
  return threshold === undefined ? undefined : Math.max(1, Number(threshold));
}

/** Whether the server failed because of a node, and not of what it was to read. */
export function blamesNode(error: CqlError): boolean {
  return /\b(NODE_DOWN|TIMEOUT) from\b/.test(error.detail);
}

/** Tombstones between some rows may stop a read of them all, and none of the reads of one. */
export function unlessUnreadable(error: unknown): undefined {
  if (error instanceof UnreadableError) return undefined;
  throw error;
}
