import { ConnectError } from '../../cql/connect-errors.js';
import { CqlError } from '../../cql/errors.js';
import type { JobFailure } from '../../model/api.js';
import {
  type Advice,
  type Message,
  partsOf,
  plainWords,
  sentenceOf,
  splitAdvice,
  textOf,
  wordParts,
} from '../../support/advice.js';
import {
  adviceOf,
  ConflictError,
  NotFoundError,
  PermanentError,
  UsageError,
  ValidationError,
} from '../../support/errors.js';

const MAX_ERROR_CHARACTERS = 2000;

const STORE_FAULTS: Record<string, string> = {
  ENOSPC: "The store's disk is full; free some space",
  EDQUOT: "The store's disk quota is used up; free some space",
  EACCES: "The store's folder cannot be written; check its permissions",
  EROFS: "The store's folder is read-only; choose another",
};

/** Durable retry policies cannot tell errors apart, so one that no retry cures is returned and not thrown. */
export function isPermanent(error: unknown): boolean {
  if (error instanceof CqlError) return error.isPermanent;
  return error instanceof PermanentError || (error instanceof UsageError && !(error instanceof ConnectError));
}

/** One line, without the stack, the cause or any other field of the error, which might hold a cell or a secret. */
export function explainFailure(error: unknown): Message {
  const { code } = (error ?? {}) as { code?: string };
  if (code && Object.hasOwn(STORE_FAULTS, code)) return STORE_FAULTS[code]!;

  const kept: Advice['parts'] = [];
  let room = MAX_ERROR_CHARACTERS;
  for (const part of partsOf(adviceOf(error))) {
    const shown = typeof part === 'string' ? part.split('\n')[0]!.slice(0, room) : part;
    kept.push(shown);
    room -= wordParts([shown], plainWords).length;
    if (shown !== part || room <= 0) break;
  }
  return sentenceOf(kept);
}

/** The same as text, for a log. */
export function describeFailure(error: unknown): string {
  return textOf(explainFailure(error));
}

/** How a request over HTTP answers with this error. */
export function failureOf(error: unknown): JobFailure {
  if (!(error instanceof UsageError)) return splitAdvice({ status: 500, detail: explainFailure(error) });
  if (error instanceof ValidationError) return { status: 400, detail: error.message, errors: error.problems };
  const status = error instanceof NotFoundError ? 404 : error instanceof ConflictError ? 409 : 400;
  return splitAdvice({ status, detail: error.said });
}
