import { z } from 'zod';
import { connectionNames } from '../../connections/connections.js';
import type { Engine } from '../../control/engine/engine.js';
import { parsePlanRequest } from '../../control/engine/inspections.js';
import type { Migrations } from '../../control/migrations.js';
import type { JobRequest, PageRequest, RunChoice } from '../../model/api.js';
import { checkReportSchema, checkRequestSchema } from '../../model/check.js';
import * as spec from '../../model/spec.js';
import * as status from '../../model/status-schema.js';
import * as watching from '../../model/watching.js';
import { renderCutoverPage } from '../../reports/cutover-page.js';
import { validate } from '../../support/validate.js';
import { answerOfJob, type JobAnswer } from './job-answers.js';
import { requireOwnConnection, requireOwnResources } from './own-resources.js';

export interface Call {
  migrations: Migrations;
  engine: Engine;
  id: string;
  /** Not validated yet: the API does that, with the route's `body` schema. */
  body: never;
  page: PageRequest;
  which: RunChoice;
  brief: boolean;
  /** How long the caller would wait for a job. */
  waitMs: number | undefined;
  /** And for a round. Earlier watchers send `Prefer: wait` with every request, and must not be held for it. */
  roundWaitSeconds: number | undefined;
}

export interface HttpRoute {
  name: string;
  method: 'GET' | 'POST' | 'PATCH' | 'DELETE';
  path: string;
  summary: string;
  status: 200 | 202 | 204;
  /** Whether it answers 202 with a job when its work takes long. */
  mayGoOn?: boolean;
  isPaged?: boolean;
  /** Whether `?run=N` asks about one run. */
  takesRun?: boolean;
  /** Whether `?after=N` names the round that the caller knows, and `?wait=SECONDS` waits for a later one. */
  takesRound?: boolean;
  /** Whether `?brief=true` asks for an answer that is cheap to poll. */
  takesBrief?: boolean;
  body?: z.ZodType;
  /** Left out for a route that answers with HTML or nothing. */
  response?: z.ZodType;
  handle(call: Call): Promise<unknown>;
}

type RouteDetails = Omit<HttpRoute, 'name' | 'method' | 'path' | 'status'> & Partial<Pick<HttpRoute, 'status'>>;

function route(name: string, request: `${HttpRoute['method']} ${string}`, details: RouteDetails): HttpRoute {
  const [method, path] = request.split(' ') as [HttpRoute['method'], string];
  return { name, method, path, status: 200, ...details };
}

type ActionName = 'pause' | 'resume' | 'cancel' | 'verify' | 'sync' | 'cutover' | 'recopy' | 'exclude' | 'repin';

function action(name: ActionName, summary: string, body?: z.ZodType): HttpRoute {
  return route(name, `POST migrations/{id}/${name}`, {
    summary,
    status: 202,
    body,
    response: status.migrationStatusSchema,
    handle: ({ migrations, id, body }) => {
      const act: (id: string, options: never) => Promise<unknown> = migrations[name].bind(migrations);
      return act(id, body);
    },
  });
}

async function asJob({ migrations, waitMs }: Call, request: JobRequest): Promise<JobAnswer> {
  const id = await migrations.jobs.start(request);
  const answered = await answerOfJob(migrations, id, waitMs);
  // Nobody else knows of it, unless it is a removal, which others may have joined.
  if (!('accepted' in answered.answer) && !('id' in request)) await migrations.jobs.forget(id);
  return answered;
}

async function removing(call: Call, kind: 'clean' | 'delete'): Promise<JobAnswer> {
  await call.migrations.askForRemoval(call.id, kind === 'clean' ? 'staged' : 'all');
  return asJob(call, { kind, id: call.id });
}

/** The HTTP API. The functions and the OpenAPI document are both made from this list. */
export const ROUTES: HttpRoute[] = [
  route('start', 'POST migrations', {
    summary: 'Start a migration or an import, or resume the one that has this id',
    status: 202,
    body: spec.migrationRequestSchema,
    response: status.migrationStatusSchema,
    handle: ({ migrations, engine, body }) => migrations.start(requireOwnResources(body, engine.env)),
  }),
  route('plan', 'POST plan', {
    summary: 'Say what a migration would do, and change nothing',
    body: spec.migrationRequestSchema.safeExtend(spec.planOptionsSchema.shape),
    response: status.forecastSchema,
    mayGoOn: true,
    async handle(call) {
      parsePlanRequest(requireOwnResources(call.body, call.engine.env));
      return asJob(call, { kind: 'plan', request: call.body });
    },
  }),
  route('preview', 'POST preview', {
    summary: 'Name the clusters that a start would read and write, and the tables that already hold rows',
    body: spec.migrationRequestSchema,
    response: status.previewSchema,
    handle: ({ migrations, engine, body }) => migrations.preview(requireOwnResources(body, engine.env)),
  }),
  route('check', 'POST check', {
    summary: 'Try each statement and type that a migration sends, in a scratch keyspace of the target',
    body: checkRequestSchema,
    response: checkReportSchema,
    mayGoOn: true,
    async handle(call) {
      const { target } = validate(checkRequestSchema, call.body);
      requireOwnConnection(target, call.engine.env);
      return asJob(call, { kind: 'check', target });
    },
  }),
  route('job', 'GET jobs/{id}', {
    summary: 'Ask about work that was answered with a job: 202 while it goes on, and then its own answer',
    response: z.unknown(),
    mayGoOn: true,
    handle: ({ migrations, id, waitMs }) => answerOfJob(migrations, id, waitMs ?? 0),
  }),
  route('list', 'GET migrations', {
    summary: 'List migrations by id',
    isPaged: true,
    response: status.migrationListSchema,
    takesBrief: true,
    handle: ({ migrations, page, brief }) => migrations.list({ ...page, brief }),
  }),
  route('status', 'GET migrations/{id}', {
    summary: "Read a migration's status",
    response: status.migrationStatusSchema,
    takesRun: true,
    takesBrief: true,
    handle: ({ migrations, id, which, brief }) => migrations.status(id, { ...which, brief }),
  }),
  route('limit', 'PATCH migrations/{id}', {
    summary: 'Change limits and row TTLs; null lifts one',
    body: spec.limitChangesSchema,
    response: status.migrationStatusSchema,
    handle: ({ migrations, id, body }) => migrations.limit(id, body),
  }),
  action('pause', 'Stop at the next checkpoint'),
  action('resume', 'Continue, and try failed ranges and rejected rows again'),
  action('cancel', 'Stop for good'),
  action('verify', 'Compare the source with the target', spec.verifyOptionsSchema),
  action('sync', 'Carry over what has changed', spec.syncOptionsSchema),
  action('cutover', 'Sync until nothing changes, verify, and give a verdict', spec.cutoverOptionsSchema),
  action('recopy', 'Copy single tables again', spec.recopyOptionsSchema),
  { ...action('exclude', 'Leave tables out of every later run', spec.excludeOptionsSchema), status: 200 },
  { ...action('repin', 'Accept the clusters that the connections now lead to'), status: 200 },
  route('round', 'GET migrations/{id}/round', {
    summary: 'For a watcher: read the latest request to flush and report',
    takesRound: true,
    response: watching.roundAnswerSchema,
    handle: ({ migrations, engine, id, page, roundWaitSeconds = 0 }) =>
      migrations.watchers.round(id, Number(page.after ?? 0), { seconds: roundWaitSeconds, signal: engine.closing }),
  }),
  route('watcher', 'POST migrations/{id}/watchers', {
    summary: 'For a watcher: report changed keys, and how far they are complete',
    body: watching.watcherReportSchema,
    response: watching.watcherReplySchema,
    handle: ({ migrations, id, body }) => migrations.watchers.report(id, body),
  }),
  route('heartbeat', 'POST migrations/{id}/heartbeat', {
    summary: 'For a watcher: say that it is alive, for all the nodes that it follows',
    body: watching.watcherHeartbeatSchema,
    response: watching.watcherReplySchema,
    handle: ({ migrations, id, body }) => migrations.watchers.heartbeat(id, body),
  }),
  route('nodes', 'GET migrations/{id}/nodes', {
    summary: "For a watcher: list the source's nodes that a round needs",
    response: watching.nodeListSchema,
    handle: ({ migrations, id }) => migrations.watchers.nodes(id),
  }),
  route('rejected', 'GET migrations/{id}/rejected', {
    summary: 'List rejected rows with their reasons',
    isPaged: true,
    response: status.rejectedPageSchema,
    handle: ({ migrations, id, page }) => migrations.rejectedRows(id, page),
  }),
  route('verification', 'GET migrations/{id}/verification', {
    summary: 'Read the latest verification, with sample keys',
    response: status.verifyReportSchema,
    takesRun: true,
    handle: ({ migrations, id, which }) => migrations.verifyReport(id, which),
  }),
  route('report', 'GET migrations/{id}/report', {
    summary: 'Read the cut-over report',
    response: status.cutoverReportSchema,
    takesRun: true,
    handle: ({ migrations, id, which }) => migrations.cutoverReport(id, which),
  }),
  route('report-page', 'GET migrations/{id}/report.html', {
    summary: 'Read the cut-over report as one HTML page',
    takesRun: true,
    handle: async ({ migrations, id, which }) => renderCutoverPage(await migrations.cutoverReport(id, which)),
  }),
  route('clean', 'POST migrations/{id}/clean', {
    summary: 'Remove the staged data, and keep the status and reports',
    response: status.migrationStatusSchema,
    mayGoOn: true,
    handle: (call) => removing(call, 'clean'),
  }),
  route('delete', 'DELETE migrations/{id}', {
    summary: 'Remove all that the store holds of a migration',
    status: 204,
    mayGoOn: true,
    handle: (call) => removing(call, 'delete'),
  }),
  route('connections', 'GET connections', {
    summary: 'List the names of the connections',
    response: z.object({ connections: z.array(z.string()) }),
    handle: async ({ engine }) => ({ connections: connectionNames(engine.env) }),
  }),
];
