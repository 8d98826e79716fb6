// What a worker process and its parent say to each other. Secrets travel here, and never in arguments or the store.

import type { AccessToken } from '@azure/identity';
import type { Environment } from '../../connections/connections.js';
import type { ActivityCall } from '../../host/host.js';
import type { PatienceLimits } from '../../store/blob-patience.js';
import type { LogFields, LogLevel } from '../../support/log.js';
import type { WorkRecord } from '../../support/telemetry.js';

export interface Opening {
  store: string;
  patience?: PatienceLimits;
  /** True when the parent signs in to the store for it. */
  asksForTokens: boolean;
  env: Environment;
}

export type ToWorker =
  | ({ kind: 'open' } & Opening)
  | { kind: 'call'; number: number; call: ActivityCall }
  | { kind: 'share'; windowShare: number }
  | { kind: 'token'; number: number; token?: AccessToken | null; error?: string }
  | { kind: 'close' };

export interface ProcessLoad {
  busy: number;
  cores: number;
  bytes: number;
}

export type FromWorker =
  | { kind: 'ready' }
  | { kind: 'result'; number: number; output?: unknown; error?: string }
  | { kind: 'load'; load: ProcessLoad }
  | { kind: 'log'; level: LogLevel; message: string; fields: LogFields }
  | { kind: 'work'; record: WorkRecord }
  | { kind: 'token'; number: number; scopes: string | string[]; tenantId?: string };
