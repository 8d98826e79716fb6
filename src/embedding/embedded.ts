import type { Engine } from '../control/engine/engine.js';
import { Migrations } from '../control/migrations.js';
import { registerOrchestration } from '../functions/orchestration.js';
import { instanceStateOf } from '../functions/triggers.js';
import { EmbeddedHost, type HostOptions } from '../host/host.js';
import { type WorkerOptions, Workers } from './workers/workers.js';

export interface EmbeddingOptions extends HostOptions {
  /** Left out, every activity runs in this process. */
  workers?: WorkerOptions;
}

export interface Embedded {
  migrations: Migrations;
  host: EmbeddedHost;
  /** To be closed when the work is over. Left out where this process is to do it all. */
  workers?: Workers;
  /** The number of the last run of a migration that `migrations` has started. */
  lastStarted(id: string): number | undefined;
}

/** The app's own orchestrators and activities, run in this process. `registerMore` may add triggers. */
export function embed(engine: Engine, options: EmbeddingOptions = {}, registerMore?: () => void): Embedded {
  const register = (): void => {
    registerOrchestration(async () => engine);
    registerMore?.();
  };
  const { deliver = (_call, run) => run() } = options;
  const host: EmbeddedHost = new EmbeddedHost(register, {
    ...options,
    deliver: (call, run) => deliver(call, workers ? () => workers.deliver(call, run) : run),
  });
  const workers =
    options.workers && options.workers.count !== 1 ? new Workers(engine, host, options.workers) : undefined;
  const started = new Map<string, number>();
  const migrations = new Migrations(engine, {
    inProcess: true,
    async start(name, instanceId, input) {
      if ('run' in input) started.set(input.id, input.run);
      host.start(name, instanceId, input);
    },
    stateOf: async (instanceId) => instanceStateOf(host.statusOf(instanceId)),
    terminate: async (instanceId) => void host.terminate(instanceId),
  });
  return { migrations, host, workers, lastStarted: (id) => started.get(id) };
}
