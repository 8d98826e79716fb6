import { readFile } from 'node:fs/promises';
import { app, type HttpResponseInit, type InvocationContext } from '@azure/functions';
import * as df from 'durable-functions';
import type { Engine } from '../control/engine/engine.js';
import { Migrations } from '../control/migrations.js';
import type { RestartRules } from '../model/timer-rules.js';
import { answer, problem } from './http/answer.js';
import { openApiDocument } from './http/openapi.js';
import { ROUTES } from './http/routes.js';
import { durableLauncher } from './launcher.js';

export interface TriggerOptions {
  getEngine(): Promise<Engine>;
  /** True when orchestrations end with this process. */
  inProcess: boolean;
  /** How often the timer looks for sync cycles that are due, and for runs that have died. */
  timerSeconds: number;
  restartRules?: RestartRules;
}

/** Registers the HTTP API, the sync timer and the dashboard. */
export function registerTriggers({ getEngine, inProcess, timerSeconds, restartRules }: TriggerOptions): void {
  const extraInputs = [df.input.durableClient()];
  const open = async (context: InvocationContext): Promise<{ engine: Engine; migrations: Migrations }> => {
    const engine = await getEngine();
    return { engine, migrations: new Migrations(engine, durableLauncher(df.getClient(context), inProcess)) };
  };

  for (const route of ROUTES) {
    app.http(`http-${route.name}`, {
      route: route.path,
      methods: [route.method],
      authLevel: 'function',
      extraInputs,
      handler: (request, context) => answer(route, request, () => open(context)),
    });
  }

  app.timer('sync-timer', {
    schedule: `*/${timerSeconds} * * * * *`,
    extraInputs,
    handler: async (_timer, context) => {
      await (await open(context)).migrations.startDueSyncs(restartRules);
    },
  });

  app.get('http-openapi', {
    route: 'openapi.json',
    authLevel: 'function',
    handler: () => ({ jsonBody: openApiDocument() }),
  });

  // These files are the same for every deployment and hold no data. The page asks for the key.
  app.get('dashboard', { route: 'dashboard', authLevel: 'anonymous', handler: () => dashboardFile('index.html') });
  app.get('dashboard-file', {
    route: 'dashboard/{file}',
    authLevel: 'anonymous',
    handler: (request) => dashboardFile(request.params.file!),
  });
}

// The same folder from src/ and from dist/.
const FOLDER = new URL('../../dist/dashboard/', import.meta.url);
const CONTENT_TYPES: Record<string, string> = {
  html: 'text/html; charset=utf-8',
  css: 'text/css; charset=utf-8',
  js: 'text/javascript; charset=utf-8',
  svg: 'image/svg+xml',
};
const HEADERS = {
  'content-security-policy': "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-cache',
};

export async function dashboardFile(name: string): Promise<HttpResponseInit> {
  const extension = /^[a-z-]+\.(html|css|js|svg)$/.exec(name)?.[1];
  const body = extension && (await readFile(new URL(name, FOLDER), 'utf8').catch(() => undefined));
  if (!body) return problem(404, 'The dashboard has no such file.');
  return { body, headers: { ...HEADERS, 'content-type': CONTENT_TYPES[extension]! } };
}
