import { registerOrchestration } from '../functions/orchestration.js';
import { EmbeddedHost, type HostOptions } from '../host/host.js';
import type { Engine } from '../migration/engine.js';
import { Migrations } from '../migration/migrations.js';

export interface Embedded {
  migrations: Migrations;
  host: EmbeddedHost;
}

/** The app's own orchestrators and activities, run in this process. `registerMore` may add triggers. */
export function embed(engine: Engine, options: HostOptions = {}, registerMore?: () => void): Embedded {
  const host = new EmbeddedHost(() => {
    registerOrchestration(async () => engine);
    registerMore?.();
  }, options);
  const migrations = new Migrations(engine, {
    inProcess: true,
    start: async (instanceId, input) => host.start('migration', instanceId, input),
    isRunning: async (instanceId) => host.isRunning(instanceId),
  });
  return { migrations, host };
}
