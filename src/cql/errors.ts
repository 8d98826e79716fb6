import { messageOf } from '../support/errors.js';
import { serverTextOf } from './driver-answers.js';

export type FailureKind =
  /** Turned away before anything was done. */
  | 'throttled'
  | 'unavailable'
  /** Sent, and nobody knows whether it took effect. */
  | 'timeout'
  | 'disconnected'
  | 'server'
  /** Cosmos DB uses one code for passing conflicts and for rows that it will never take. */
  | 'failed'
  /** The same request will always get this answer. */
  | 'refused'
  | 'forbidden';

export const UNPREPARED_CODE = 0x2500;
const ALREADY_EXISTS_CODE = 0x2400;
const READ_FAILURE_CODE = 0x1300;

const KIND_BY_CODE = new Map<number, FailureKind>([
  [0x0000, 'server'],
  [0x000a, 'refused'],
  [0x0100, 'forbidden'],
  [0x1000, 'unavailable'],
  [0x1001, 'throttled'],
  [0x1002, 'unavailable'],
  [0x1100, 'timeout'],
  [0x1200, 'timeout'],
  [READ_FAILURE_CODE, 'failed'],
  [0x1400, 'refused'],
  [0x1500, 'failed'],
  [0x2000, 'refused'],
  [0x2100, 'forbidden'],
  [0x2200, 'refused'],
  [0x2300, 'refused'],
  [ALREADY_EXISTS_CODE, 'refused'],
  [UNPREPARED_CODE, 'unavailable'],
]);

const DESCRIPTIONS: Record<FailureKind, string> = {
  throttled: 'is overloaded',
  unavailable: 'has too few nodes up',
  timeout: 'timed out',
  disconnected: 'closed the connection',
  server: 'had an internal error',
  failed: 'failed the request',
  refused: 'refused the request',
  forbidden: 'does not permit the request',
};

const MAX_DETAIL_CHARACTERS = 500;

// Cassandra answers "unauthorized" also when its own read of roles and permissions has timed out or found too few nodes.
export const ACCESS_CHECK_FAILED = /Unable to perform auth(orization|entication)/i;

/** A failed request. `message` is safe to log and store; `detail` is the server's text, which may quote a cell. */
export class CqlError extends Error {
  override name = 'CqlError';
  /** True when the statement itself failed, whatever values it was to carry. */
  concernsStatement = false;
  /** True once the request has been retried as often as it may be. */
  isOutOfRetries = false;

  constructor(
    readonly kind: FailureKind,
    readonly role: string,
    readonly detail: string,
    readonly code?: number,
  ) {
    super(
      `The ${role} ${DESCRIPTIONS[kind]}${code === undefined ? '' : ` (code 0x${code.toString(16).padStart(4, '0')})`}`,
    );
    // The name of the server's exception helps, and quotes nothing.
    const exception = kind === 'server' && /^(?:[a-z]+\.)+(\w+(?:Exception|Error))\b/.exec(detail)?.[1];
    if (exception) this.message += `, ${exception}`;
  }

  get mayHaveApplied(): boolean {
    return ['timeout', 'disconnected', 'server', 'failed'].includes(this.kind);
  }

  get isPermanent(): boolean {
    return this.kind === 'refused' || this.kind === 'forbidden';
  }

  get retryAfterMs(): number | undefined {
    const hint = /RetryAfterMs=(\d+)/.exec(this.detail);
    return hint ? Number(hint[1]) : undefined;
  }

  /** For a request that carried no cell value, whose message can therefore quote the server. */
  aboutStatement(): this {
    this.concernsStatement = true;
    if (!this.message.includes(this.detail)) this.message += `: ${this.detail}`;
    return this;
  }
}

export function toCqlError(error: unknown, role: string): CqlError {
  if (error instanceof CqlError) return error;
  const { name, code, innerErrors } = error as { name?: string; code?: unknown; innerErrors?: object };
  // For a failed read only the server gives the reason; otherwise the driver's words add the consistency level.
  const text = (code === READ_FAILURE_CODE && serverTextOf(error)) || messageOf(error);
  const detail = text.slice(0, MAX_DETAIL_CHARACTERS);
  if (name === 'NoHostAvailableError') {
    const [cause] = Object.values(innerErrors ?? {});
    return cause instanceof Error ? toCqlError(cause, role) : new CqlError('unavailable', role, 'no node is reachable');
  }
  if (name === 'ResponseError' && typeof code === 'number') {
    const failure = new CqlError(KIND_BY_CODE.get(code) ?? 'server', role, detail, code);
    if (failure.kind !== 'forbidden') return failure;
    return ACCESS_CHECK_FAILED.test(detail) ? failedAccessCheck(failure) : failure.aboutStatement();
  }
  return new CqlError(name === 'OperationTimedOutError' ? 'timeout' : 'disconnected', role, detail);
}

function failedAccessCheck({ role, detail, code }: CqlError): CqlError {
  const error = new CqlError('unavailable', role, detail, code);
  error.message = `The ${role} could not check permissions; see that the replicas of system_auth are up: ${detail}`;
  return error;
}
