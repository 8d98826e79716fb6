import { readFile } from 'node:fs/promises';
import { app, type HttpResponseInit, type InvocationContext } from '@azure/functions';
import * as df from 'durable-functions';
import type { Engine } from '../control/engine/engine.js';
import { Migrations } from '../control/migrations.js';
import type { InstanceState, Launcher } from '../model/api.js';
import type { RestartRules } from '../model/timer-rules.js';
import { answer, problem } from './http/answer.js';
import { openApiDocument } from './http/openapi.js';
import { ROUTES } from './http/routes.js';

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

async function dashboardFile(name: string): Promise<HttpResponseInit> {
  const extension = /^[a-z-]+\.(html|css|js|svg)$/.exec(name)?.[1];
  const body = extension && (await readFile(new URL(name, FOLDER), 'utf8').catch(() => undefined));
  if (!body) return problem(404, 'The dashboard has no such file.');
  return { body, headers: { ...HEADERS, 'content-type': CONTENT_TYPES[extension]! } };
}

export function instanceStateOf(runtimeStatus: string | undefined): InstanceState {
  if (runtimeStatus === undefined) return 'unknown';
  if (runtimeStatus === 'Terminated') return 'terminated';
  return ['Completed', 'Failed', 'Canceled'].includes(runtimeStatus) ? 'ended' : 'running';
}

/** For HTTP requests and the timer. `inProcess` is true under `serve`. */
export function durableLauncher(client: df.DurableClient, inProcess: boolean): Launcher {
  return {
    inProcess,
    isServed: inProcess,
    async start(name, instanceId, input) {
      await client.startNew(name, { instanceId, input });
    },
    async stateOf(instanceId) {
      try {
        return instanceStateOf((await client.getStatus(instanceId, { showInput: false })).runtimeStatus);
      } catch (error) {
        // The client throws for an unknown instance. Any other failure says nothing about the run.
        if (String(error).includes('HTTP 404')) return 'unknown';
        throw error;
      }
    },
    // The reason goes into an address unencoded.
    terminate: (instanceId) => client.terminate(instanceId, 'ended-by-cqlferry'),
  };
}
