import { z } from 'zod';
import type { Plain } from '../support/advice.js';
import type { FieldProblem } from '../support/errors.js';
import type * as spec from './spec.js';
import type {
  CutoverReport,
  Forecast,
  MigrationList,
  MigrationStatus,
  Preview,
  RejectedPage,
  VerifyReport,
} from './status-schema.js';

export interface PageRequest {
  /** The `next` of the page before. */
  after?: string;
  limit?: number;
}

export type VerifyRequest = z.input<typeof spec.verifyOptionsSchema>;
export type SyncRequest = z.input<typeof spec.syncOptionsSchema>;
export type CutoverRequest = z.input<typeof spec.cutoverOptionsSchema>;
export type RecopyRequest = z.input<typeof spec.recopyOptionsSchema>;
export type ExcludeRequest = z.input<typeof spec.excludeOptionsSchema>;

export interface RunChoice {
  /** The `run` of the status that a call gave. Default: the latest. */
  run?: number;
}

export interface Brevity {
  /** For polling: an answer whose cost does not follow the number of tables. An earlier app gives the full one. */
  brief?: boolean;
}

export type StatusChoice = RunChoice & Brevity;

/**
 * What can be asked of cqlferry, in this process or of a deployed app. Every call validates its input.
 * Calls that start work return at once, with the number of their run. Its `status` has an `exitCode` when it has ended.
 */
export interface MigrationsApi {
  plan(request: spec.MigrationRequest & spec.PlanOptions): Promise<Forecast>;
  /** Says which clusters a start would read and write, and which tables already hold rows. It changes nothing. */
  preview(request: spec.MigrationRequest): Promise<Preview>;
  /** Starts a new migration, resumes an unfinished one, and leaves a finished one alone. */
  start(request: spec.MigrationRequest): Promise<MigrationStatus>;
  status(id: string, which?: StatusChoice): Promise<MigrationStatus>;
  list(page?: PageRequest & Brevity): Promise<MigrationList>;
  pause(id: string): Promise<MigrationStatus>;
  /** Continues the latest operation, and tries failed ranges and rejected rows again. */
  resume(id: string): Promise<MigrationStatus>;
  cancel(id: string): Promise<MigrationStatus>;
  limit(id: string, limits: spec.LimitChanges): Promise<MigrationStatus>;
  verify(id: string, options?: VerifyRequest): Promise<MigrationStatus>;
  sync(id: string, options?: SyncRequest): Promise<MigrationStatus>;
  cutover(id: string, options?: CutoverRequest): Promise<MigrationStatus>;
  /** Copies single tables again, as they now are on the source. */
  recopy(id: string, options: RecopyRequest): Promise<MigrationStatus>;
  /** Leaves tables out of every later run. */
  exclude(id: string, options: ExcludeRequest): Promise<MigrationStatus>;
  /** Takes the clusters that the connections now lead to for the ones that were copied. */
  repin(id: string): Promise<MigrationStatus>;
  rejectedRows(id: string, page?: PageRequest): Promise<RejectedPage>;
  verifyReport(id: string, which?: RunChoice): Promise<VerifyReport>;
  cutoverReport(id: string, which?: RunChoice): Promise<CutoverReport>;
  /** Removes the staged data and keeps the status and reports. */
  clean(id: string): Promise<MigrationStatus>;
  /** Removes everything that the store holds of the migration. */
  delete(id: string): Promise<void>;
}

/** Names one run. It is all that an orchestration's history knows of a migration. */
export interface RunRef {
  id: string;
  /** Goes up at each start and resume; activities of an older run stop when they see a newer one. */
  run: number;
}

export type InstanceState = 'running' | 'terminated' | 'ended' | 'unknown';

/** Starts orchestrations, in Azure or in the embedded host. */
export interface Launcher {
  /** True when orchestrations end with this process, as in the embedded host. */
  readonly inProcess: boolean;
  /** True for the requests and the timer of `serve`. */
  readonly isServed?: boolean;
  start(name: 'migration' | 'job', instanceId: string, input: RunRef | JobRef): Promise<void>;
  stateOf(instanceId: string): Promise<InstanceState>;
  terminate(instanceId: string): Promise<void>;
}

/** Work that was asked for over HTTP, and may take longer than a request can. */
export type JobRequest =
  | { kind: 'plan'; request: spec.MigrationRequest & spec.PlanOptions }
  | { kind: 'check'; target: string }
  | { kind: 'clean' | 'delete'; id: string };

export interface JobFailure extends Plain {
  /** The HTTP status that the request would have had. */
  status: number;
  detail: string;
  errors?: FieldProblem[];
}

export interface Job {
  request: JobRequest;
  startedAt: string;
  /** Its orchestration. */
  instanceId: string;
  outcome?: { result?: unknown } | { failure: JobFailure };
}

/** What the `job` orchestration's history knows of a job. */
export interface JobRef {
  job: string;
  instanceId: string;
}

export const acceptedJobSchema = z.object({
  job: z.string().describe('Ask for `jobs/{id}` with this, until the answer is no longer 202.'),
  kind: z.enum(['plan', 'check', 'clean', 'delete']),
  startedAt: z.iso.datetime(),
});

export type AcceptedJob = z.output<typeof acceptedJobSchema>;
