import { type Message, textOf } from './advice.js';

/** An error whose message may be advice. */
export class AdvisingError extends Error {
  readonly said: Message;

  constructor(said: Message = '', options?: ErrorOptions) {
    super(textOf(said), options);
    this.said = said;
  }
}

/** Bad usage or settings, found before anything changed. The message names the cause and the fix. Exit code 2. */
export class UsageError extends AdvisingError {
  override name = 'UsageError';
}

/** A migration that does not exist. HTTP 404. */
export class NotFoundError extends UsageError {
  override name = 'NotFoundError';
}

/** A request that the migration's state forbids. HTTP 409. */
export class ConflictError extends UsageError {
  override name = 'ConflictError';
}

/** An app that gave no answer of its own, or one that another try may fix. */
export class AppUnavailableError extends UsageError {
  override name = 'AppUnavailableError';
}

export interface FieldProblem {
  field: string;
  message: string;
}

/** Settings that do not fit their schema. HTTP 400, naming each field. */
export class ValidationError extends UsageError {
  override name = 'ValidationError';

  constructor(readonly problems: FieldProblem[]) {
    super(problems.map(({ field, message }) => `${field}: ${message}`).join('; '));
  }
}

/** A failure during a run that another attempt cannot cure. Its message is safe to store and show. */
export class PermanentError extends AdvisingError {
  override name = 'PermanentError';
}

export function adviceOf(error: unknown): Message {
  return error instanceof AdvisingError ? error.said : messageOf(error);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
