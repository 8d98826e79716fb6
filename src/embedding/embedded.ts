import type { Engine } from '../control/engine/engine.js';
import { Migrations } from '../control/migrations.js';
import { registerOrchestration } from '../functions/orchestration.js';
import { instanceStateOf } from '../functions/triggers.js';
import { EmbeddedHost, type HostOptions } from '../host/host.js';

export interface Embedded {
  migrations: Migrations;
  host: EmbeddedHost;
  /** The number of the last run of a migration that `migrations` has started. */
  lastStarted(id: string): number | undefined;
}

/** The app's own orchestrators and activities, run in this process. `registerMore` may add triggers. */
export function embed(engine: Engine, options: HostOptions = {}, registerMore?: () => void): Embedded {
  const host = new EmbeddedHost(() => {
    registerOrchestration(async () => engine);
    registerMore?.();
  }, options);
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
  return { migrations, host, lastStarted: (id) => started.get(id) };
}
