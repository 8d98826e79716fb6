import { STATUS_CODES } from 'node:http';
import type { HttpRequest, HttpResponseInit } from '@azure/functions';
import { failureOf } from '../../control/engine/failures.js';
import type { JobFailure } from '../../model/api.js';
import type { MigrationStatus } from '../../model/status-schema.js';
import { ValidationError } from '../../support/errors.js';
import { log } from '../../support/log.js';
import { JobAnswer, waitMsOf } from './job-answers.js';
import type { Call, HttpRoute } from './routes.js';

export const MAX_BODY_BYTES = 1 << 20;
const HEADERS = { 'cache-control': 'no-store', 'x-content-type-options': 'nosniff' };

export function problem(
  status: number,
  detail: string,
  more?: Omit<JobFailure, 'status' | 'detail'>,
): HttpResponseInit {
  const body = JSON.stringify({ type: 'about:blank', title: STATUS_CODES[status], status, detail, ...more });
  return { status, body, headers: { ...HEADERS, 'content-type': 'application/problem+json' } };
}

/** Runs one route, and turns whatever goes wrong into problem+json. */
export async function answer(
  route: HttpRoute,
  request: HttpRequest,
  open: () => Promise<Pick<Call, 'engine' | 'migrations'>>,
): Promise<HttpResponseInit> {
  const tooLarge = (): HttpResponseInit => problem(413, 'The body is over 1 MB; send less.');
  if (Number(request.headers.get('content-length')) > MAX_BODY_BYTES) return tooLarge();
  const text = await request.text();
  if (Buffer.byteLength(text) > MAX_BODY_BYTES) return tooLarge();
  // A web page can send a form to any address without asking, but not JSON.
  const contentType = request.headers.get('content-type');
  const isJson = /^application\/(merge-patch\+)?json\s*(;|$)/i.test(contentType ?? '');
  if (text !== '' && !isJson) return problem(415, 'The body must be JSON; send Content-Type: application/json.');

  try {
    const { query } = request;
    const numberOf = (name: string): number | undefined => (query.has(name) ? Number(query.get(name)) : undefined);
    const page = { after: query.get('after') ?? undefined, limit: numberOf('limit') };
    const choices = {
      page,
      which: { run: numberOf('run') },
      brief: query.get('brief') === 'true',
      waitMs: waitMsOf(request.headers.get('prefer')),
      roundWaitSeconds: numberOf('wait'),
    };
    const body = parseBody(text) as never;
    return success(route, await route.handle({ ...(await open()), id: request.params.id ?? '', body, ...choices }));
  } catch (error) {
    return problemOf(error, route);
  }
}

function parseBody(text: string): object {
  try {
    const body: unknown = JSON.parse(text.trim() || '{}');
    if (typeof body === 'object' && body !== null && !Array.isArray(body)) return body;
  } catch {
    // The parser's message quotes the text, which may hold a secret.
  }
  throw new ValidationError([{ field: 'body', message: 'this is not a JSON object' }]);
}

function success({ status }: HttpRoute, result: unknown): HttpResponseInit {
  if (result instanceof JobAnswer) return jobResponse(result);
  if (typeof result === 'string') {
    return { status, body: result, headers: { ...HEADERS, 'content-type': 'text/html; charset=utf-8' } };
  }
  // Relative, and never the SDK's management URLs, which hold the extension's system key.
  const location = status === 202 && { location: `/api/migrations/${(result as MigrationStatus).id}` };
  return { status, jsonBody: result, headers: { ...HEADERS, ...location } };
}

function jobResponse({ answer }: JobAnswer): HttpResponseInit {
  if ('failure' in answer) return problem(answer.failure.status, answer.failure.detail, answer.failure);
  if ('status' in answer) return { status: answer.status, jsonBody: answer.result, headers: HEADERS };
  const headers = { ...HEADERS, location: `/api/jobs/${answer.accepted.job}`, 'retry-after': '2' };
  return { status: 202, jsonBody: answer.accepted, headers };
}

function problemOf(error: unknown, route: HttpRoute): HttpResponseInit {
  const { status, detail, ...more } = failureOf(error);
  if (status >= 500) log('error', 'request failed', { route: route.name, error: detail });
  return problem(status, detail, more);
}
