import type { TokenCredential } from '@azure/identity';
import { Engine } from './control/engine/engine.js';
import { check } from './control/engine/inspections.js';
import { embed } from './embedding/embedded.js';
import type { MigrationsApi, RunChoice } from './model/api.js';
import type { CheckReport } from './model/check.js';
import { isWorkerCount, type MigrationRequest, WORKER_COUNTS } from './model/spec.js';
import type { MigrationStatus } from './model/status-schema.js';
import { DEFAULT_STORE, locationForWorkers, openStore } from './store/open.js';
import { ValidationError } from './support/errors.js';
import { log } from './support/log.js';
import { sleep } from './support/time.js';

export { connectToApp } from './client/app-client.js';
export type {
  Brevity,
  CutoverRequest,
  ExcludeRequest,
  MigrationsApi,
  PageRequest,
  RecopyRequest,
  RunChoice,
  StatusChoice,
  SyncRequest,
  VerifyRequest,
} from './model/api.js';
export type { CheckReport, TrialResult } from './model/check.js';
export type { LimitChanges, Limits, MigrationRequest } from './model/spec.js';
export type {
  CutoverReport,
  Forecast,
  MigrationList,
  MigrationStatus,
  Preview,
  RejectedPage,
  VerifyReport,
} from './model/status-schema.js';
export { ConflictError, NotFoundError, UsageError, ValidationError } from './support/errors.js';

export interface FerryOptions {
  /** A folder, a Blob Storage URL or a storage connection string. Default: `.cqlferry`. */
  store?: string;
  /** Signs in to a Blob Storage URL. Default: `DefaultAzureCredential`. */
  credential?: TokenCredential;
  /** Where passwords and named connections are looked up. Default: `process.env`. */
  env?: Record<string, string | undefined>;
  /**
   * How many processes do the work, with this one: 1 to 64. `'auto'` adds them while those at work are the bottleneck
   * and cores are idle. Default: 1.
   */
  workers?: number | 'auto';
}

export interface Ferry {
  migrations: MigrationsApi;
  /** Waits for a run to end, and gives its status. Default: the last that this ferry started, or else the latest. */
  ended(id: string, which?: RunChoice): Promise<MigrationStatus>;
  /** Waits for the work that this ferry has started, and closes its connections. */
  close(): Promise<void>;
}

const POLL_MS = 200;

/** Runs migrations in this process, and in any workers that it is asked to start. */
export async function openFerry(options: FerryOptions = {}): Promise<Ferry> {
  const { store = DEFAULT_STORE, credential, env, workers: count = 1 } = options;
  if (!isWorkerCount(count)) throw new ValidationError([{ field: 'workers', message: `give ${WORKER_COUNTS}` }]);
  const engine = new Engine(await openStore(store, { credential }), env);
  const workerOptions = { count, store: locationForWorkers(engine.store, store), credential };
  const { migrations, host, workers, lastStarted } = embed(engine, { workers: workerOptions });
  return {
    migrations,
    async ended(id, which = {}) {
      let run = which.run ?? lastStarted(id);
      for (;;) {
        const status = await migrations.status(id, { run, brief: true });
        const full = status.exitCode === undefined ? undefined : await migrations.status(id, { run });
        // A later run may have begun between the two.
        if (full?.run === status.run) return full;
        run = status.run;
        await sleep(POLL_MS);
      }
    },
    async close() {
      await host.whenIdle();
      await workers?.close();
      await engine.close();
    },
  };
}

/** Tries each statement and type that a migration sends, in a scratch keyspace. The store keeps the findings. */
export async function checkTarget(
  target: string,
  options: FerryOptions & { signal?: AbortSignal } = {},
): Promise<CheckReport> {
  const { store = DEFAULT_STORE, credential, env, signal = new AbortController().signal } = options;
  const engine = new Engine(await openStore(store, { credential }), env);
  try {
    return await check(engine, { target }, { signal, announce: (notice) => log('warn', 'check', { notice }) });
  } finally {
    await engine.close();
  }
}

/** Starts or resumes one migration, and gives its status when it has ended. */
export async function migrate(request: MigrationRequest, options?: FerryOptions): Promise<MigrationStatus> {
  const ferry = await openFerry(options);
  try {
    const started = await ferry.migrations.start(request);
    return started.exitCode === undefined ? await ferry.ended(started.id, { run: started.run }) : started;
  } finally {
    await ferry.close();
  }
}
