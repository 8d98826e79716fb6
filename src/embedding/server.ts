import type { AddressInfo } from 'node:net';
import type { Engine } from '../control/engine/engine.js';
import { MAX_BODY_BYTES } from '../functions/http/answer.js';
import { registerTriggers } from '../functions/triggers.js';
import { openDurableEndpoint } from '../host/durable-endpoint.js';
import type { EmbeddedHost } from '../host/host.js';
import { serveHttp } from '../host/http-server.js';
import { startTimers } from '../host/timers.js';
import type { RunRef } from '../model/api.js';
import type { RestartRules } from '../model/timer-rules.js';
import { UsageError } from '../support/errors.js';
import { isLoopback } from '../support/loopback.js';
import { type EmbeddingOptions, embed } from './embedded.js';

export interface ServerOptions extends EmbeddingOptions {
  address: string;
  port: number;
  key?: string;
  restartRules?: RestartRules;
}

export interface RunningServer {
  url: string;
  host: EmbeddedHost;
  /** Pauses the migrations that run here, and gives their ids. */
  stop(): Promise<string[]>;
}

const TIMER_SECONDS = 1;

/** The whole function app in this process. */
export async function startServer(engine: Engine, options: ServerOptions): Promise<RunningServer> {
  const { address, port, key, restartRules } = options;
  if (!key && !isLoopback(address)) {
    throw new UsageError(
      `Other machines could reach ${address}, so a key is needed; set CQLFERRY_APP_KEY to a long random text.`,
    );
  }
  const { host, migrations, workers } = embed(engine, options, () =>
    registerTriggers({ getEngine: async () => engine, inProcess: true, timerSeconds: TIMER_SECONDS, restartRules }),
  );
  const durable = await openDurableEndpoint(host);
  const http = { address, port, key, maxBodyBytes: MAX_BODY_BYTES, home: '/api/dashboard' };
  const server = await serveHttp(host.functions, durable.binding, http).catch(({ code }: NodeJS.ErrnoException) => {
    durable.close();
    throw new UsageError(
      `Port ${port} of ${address} cannot be listened on (${code}); choose another --port or --host.`,
    );
  });
  const stopTimers = startTimers(host.functions, durable.binding);
  return {
    url: `http://${address.includes(':') ? `[${address}]` : address}:${(server.address() as AddressInfo).port}`,
    host,
    async stop() {
      server.close().closeAllConnections();
      await stopTimers();
      // Whoever asks about a job later starts it again.
      for (const { id } of host.running('job')) host.terminate(id);
      const ids = host.running('migration').map(({ input }) => (input as RunRef).id);
      await Promise.allSettled(ids.map((id) => migrations.pause(id)));
      await host.whenIdle();
      await workers?.close();
      durable.close();
      return ids;
    },
  };
}
