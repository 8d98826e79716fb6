import type { z } from 'zod';
import type { AcceptedJob, JobFailure, MigrationsApi, PageRequest, StatusChoice } from '../model/api.js';
import { idSchema } from '../model/spec.js';
import { nodeListSchema, roundAnswerSchema, type WatchApi, watcherReplySchema } from '../model/watching.js';
import { joinAdvice } from '../support/advice.js';
import { AppUnavailableError, ConflictError, NotFoundError, UsageError, ValidationError } from '../support/errors.js';
import { isLoopback } from '../support/loopback.js';
import { sleep } from '../support/time.js';
import { validate } from '../support/validate.js';

// Azure ends a request after 230 seconds.
const TIMEOUT_MS = 240_000;
const JOB_WAIT_SECONDS = 20;
const MAX_FAILED_POLLS = 6;
// A watcher's call that a firewall has dropped must not keep it from the next round for minutes.
const WATCHER_TIMEOUT_MS = 30_000;

function baseOf(address: string, key: string | undefined): string {
  const url = /^https?:\/\//i.test(address) && URL.canParse(address) ? new URL(address) : undefined;
  if (!url) throw new UsageError('--app must be a URL such as https://NAME.azurewebsites.net.');
  if (url.search || url.password) throw new UsageError('--app must not hold a key; set CQLFERRY_APP_KEY.');
  const isOnThisMachine = isLoopback(url.hostname);
  if (key && url.protocol === 'http:' && !isOnThisMachine) {
    throw new UsageError('The key would travel unencrypted; give --app an https:// URL.');
  }
  return `${url.origin}${url.pathname.replace(/(\/api)?\/?$/, '')}/api`;
}

async function errorOf(response: Response, base: string): Promise<Error> {
  const { status } = response;
  const { detail, errors } = joinAdvice(((await response.json().catch(() => undefined)) ?? {}) as Partial<JobFailure>);
  if (status === 401) return new UsageError(`The app at ${base} wants its function key; set CQLFERRY_APP_KEY.`);
  if (Array.isArray(errors)) return new ValidationError(errors);
  const message = detail ?? `The app at ${base} answered ${status}; check --app.`;
  // Without a detail it is not the app that answers, but Azure or a proxy in front of it.
  if (detail === undefined || status >= 500 || status === 429) return new AppUnavailableError(message);
  const Kind = { 404: NotFoundError, 409: ConflictError }[status] ?? UsageError;
  return new Kind(message);
}

function notTheApp(): Error {
  return new AppUnavailableError('What answers at --app is not the app; check --app, and that the app is running.');
}

type Send = <Answer>(method: string, path: string, body?: object, timeoutMs?: number) => Promise<Answer>;

function senderTo(address: string, key: string | undefined): Send {
  const base = baseOf(address, key);

  async function sendOnce(method: string, path: string, body?: object, timeoutMs = TIMEOUT_MS): Promise<Response> {
    const headers = {
      'content-type': 'application/json',
      prefer: `wait=${JOB_WAIT_SECONDS}`,
      ...(key && { 'x-functions-key': key }),
    };
    // A redirect would take the key to another address.
    const request = { method, headers, body: JSON.stringify(body), redirect: 'manual' as const };
    const response = await fetch(`${base}/${path}`, { ...request, signal: AbortSignal.timeout(timeoutMs) }).catch(
      () => {
        throw new AppUnavailableError(`The app at ${base} does not answer; check --app, and that it is running.`);
      },
    );
    if (!response.ok) throw await errorOf(response, base);
    return response;
  }

  /** Follows work that goes on in the background to its end. */
  async function send<Answer>(method: string, path: string, body?: object, timeoutMs?: number): Promise<Answer> {
    let response = await sendOnce(method, path, body, timeoutMs);
    while (response.status === 202 && response.headers.get('location')?.includes('/jobs/')) {
      const { job } = (await response.json()) as AcceptedJob;
      response = await askAbout(job);
    }
    if (response.status === 204) return undefined as Answer;
    return (await response.json().catch(() => Promise.reject(notTheApp()))) as Answer;
  }

  /** The job does not depend on these requests, so an app that is briefly away is waited for. */
  async function askAbout(job: string): Promise<Response> {
    for (let failures = 1; ; failures++) {
      try {
        return await sendOnce('GET', `jobs/${encodeURIComponent(job)}`);
      } catch (error) {
        if (!(error instanceof AppUnavailableError) || failures >= MAX_FAILED_POLLS) throw error;
        await sleep(1000 * failures);
      }
    }
  }

  return send;
}

function pathOf(id: string): string {
  return `migrations/${validate(idSchema, id, 'id')}`;
}

/** Only the app's own word that the migration is unknown is a `NotFoundError`, as a watcher ends on that. */
export function connectWatcherToApp(address: string, key?: string): WatchApi {
  const send = senderTo(address, key);

  async function ask<Answer>(schema: z.ZodType<Answer>, id: string, path: string, body?: object): Promise<Answer> {
    const timeoutMs = body && 'parcel' in body ? TIMEOUT_MS : WATCHER_TIMEOUT_MS;
    const answer = await send(body ? 'POST' : 'GET', `${pathOf(id)}/${path}`, body, timeoutMs).catch((error: Error) => {
      const isOtherPage = error instanceof NotFoundError && !error.message.startsWith(`There is no migration ${id} `);
      if (!isOtherPage) throw error;
      throw new AppUnavailableError(
        `The app has no route ${path.replace(/\?.*/, '')}; check --app, or upgrade the app.`,
      );
    });
    // A newer app may add fields, which is no reason to refuse its answer.
    const issues = schema.safeParse(answer).error?.issues ?? [];
    if (issues.some(({ code }) => code !== 'unrecognized_keys')) throw notTheApp();
    return answer as Answer;
  }

  return {
    round: (id, known, waiting) => ask(roundAnswerSchema, id, `round?after=${known}&wait=${waiting?.seconds ?? 0}`),
    report: (id, report) => ask(watcherReplySchema, id, 'watchers', report),
    heartbeat: (id, heartbeat) => ask(watcherReplySchema, id, 'heartbeat', heartbeat),
    nodes: (id) => ask(nodeListSchema, id, 'nodes'),
  };
}

/** The HTTP API of a deployed app, or of `cqlferry serve`. */
export function connectToApp(address: string, key?: string): MigrationsApi {
  const send = senderTo(address, key);
  const query = ({ after, limit, run, brief }: PageRequest & StatusChoice = {}): string => {
    const given = Object.entries({
      after: after || undefined,
      limit: limit || undefined,
      run,
      brief: brief || undefined,
    });
    const search = new URLSearchParams();
    for (const [name, value] of given) {
      if (value !== undefined) search.set(name, String(value));
    }
    return search.size > 0 ? `?${search}` : '';
  };
  return {
    plan: (request) => send('POST', 'plan', request),
    preview: (request) => send('POST', 'preview', request),
    start: (request) => send('POST', 'migrations', request),
    list: (page) => send('GET', `migrations${query(page)}`),
    status: async (id, which) => send('GET', pathOf(id) + query(which)),
    limit: async (id, limits) => send('PATCH', pathOf(id), limits),
    pause: async (id) => send('POST', `${pathOf(id)}/pause`),
    resume: async (id) => send('POST', `${pathOf(id)}/resume`),
    cancel: async (id) => send('POST', `${pathOf(id)}/cancel`),
    clean: async (id) => send('POST', `${pathOf(id)}/clean`),
    verify: async (id, options) => send('POST', `${pathOf(id)}/verify`, options),
    sync: async (id, options) => send('POST', `${pathOf(id)}/sync`, options),
    cutover: async (id, options) => send('POST', `${pathOf(id)}/cutover`, options),
    recopy: async (id, options) => send('POST', `${pathOf(id)}/recopy`, options),
    exclude: async (id, options) => send('POST', `${pathOf(id)}/exclude`, options),
    repin: async (id) => send('POST', `${pathOf(id)}/repin`),
    rejectedRows: async (id, page) => send('GET', `${pathOf(id)}/rejected${query(page)}`),
    verifyReport: async (id, which) => send('GET', `${pathOf(id)}/verification${query(which)}`),
    cutoverReport: async (id, which) => send('GET', `${pathOf(id)}/report${query(which)}`),
    delete: async (id) => send('DELETE', pathOf(id)),
  };
}
