import { z } from 'zod';
import type { Plain } from '../support/advised.js';
import type { FieldProblem } from '../support/errors.js';
import type { MigrationRequest, PlanOptions } from './spec.js';

/** Work that was asked for over HTTP, and may take longer than a request can. */
export type JobRequest =
  | { kind: 'plan'; request: MigrationRequest & PlanOptions }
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
