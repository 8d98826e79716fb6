import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse, STATUS_CODES } from 'node:http';
import { messageOf } from '../support/errors.js';
import { log } from '../support/log.js';
import type { RegisteredFunction, TypedData } from './functions-core.js';
import { Refusal, readBody, refuseOtherSites, requireKey } from './request-guard.js';

export interface HttpOptions {
  address: string;
  port: number;
  /** Asked of every function that is not anonymous, as the function key is in Azure. */
  key?: string;
  maxBodyBytes: number;
  /** Where a browser that asks for `/` is sent. */
  home: string;
}

interface Reply {
  statusCode?: string;
  headers: Record<string, string>;
  body?: TypedData;
}

/** Serves HTTP-triggered functions under `/api`, as the Functions host does. */
export async function serveHttp(
  functions: RegisteredFunction[],
  durableClient: TypedData,
  options: HttpOptions,
): Promise<Server> {
  const triggered = functions.filter(({ trigger }) => trigger.type === 'httpTrigger');

  async function answer(request: IncomingMessage): Promise<Reply> {
    const address = `http://${request.headers.host}${request.url}`;
    if (!request.url?.startsWith('/') || !URL.canParse(address)) throw new Refusal(400, 'The address is not valid.');
    const url = new URL(address);
    if (!options.key) refuseOtherSites(request, url);
    if (url.pathname === '/') return { statusCode: '302', headers: { location: options.home } };

    const { target, params } = findRoute(triggered, request.method!, url.pathname);
    if (options.key && target.trigger.authLevel !== 'anonymous') requireKey(request, url, options.key);
    const bytes = await readBody(request, options.maxBodyBytes);
    const body = bytes.length > 0 ? { bytes } : undefined;
    const http = { method: request.method, url: url.href, headers: request.headers, params, body };
    const returned = await target.invoke(({ type }) => (type === 'httpTrigger' ? { http } : durableClient));
    return returned!.http as Reply;
  }

  const server = createServer(async (request, response) => send(response, await answer(request).catch(problemOf)));
  await once(server.listen(options.port, options.address), 'listening');
  return server;
}

function findRoute(
  functions: RegisteredFunction[],
  method: string,
  path: string,
): { target: RegisteredFunction; params: Record<string, string> } {
  const matches = functions.flatMap((target) => {
    const pattern = target.trigger.route!.replaceAll('.', '\\.').replace(/\{(\w+)\}/g, '(?<$1>[^/]+)');
    const match = new RegExp(`^/api/${pattern}/?$`, 'i').exec(path);
    return match ? [{ target, params: { ...match.groups } }] : [];
  });
  const found = matches.find(({ target }) => target.trigger.methods?.includes(method));
  if (found) return found;
  if (matches.length === 0) throw new Refusal(404, 'There is no such route; /api/openapi.json lists them.');
  const allowed = matches.flatMap(({ target }) => target.trigger.methods ?? []);
  throw new Refusal(405, `This route takes ${allowed.join(', ')}.`);
}

function problemOf(error: unknown): Reply {
  if (!(error instanceof Refusal)) log('error', 'request failed', { error: messageOf(error) });
  const { status, message } = error instanceof Refusal ? error : { status: 500, message: 'The request failed.' };
  const problem = { type: 'about:blank', title: STATUS_CODES[status], status, detail: message };
  const headers = { 'content-type': 'application/problem+json' };
  return { statusCode: String(status), headers, body: { string: JSON.stringify(problem) } };
}

function send(response: ServerResponse, { statusCode, headers, body }: Reply): void {
  response.writeHead(Number(statusCode ?? 200), headers).end(body?.bytes ?? body?.string);
}
