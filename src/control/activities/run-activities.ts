import { ConnectError } from '../../cql/connect-errors.js';
import { Stopped } from '../../lanes/run-monitor.js';
import type { RunRef } from '../../model/api.js';
import type { AdvanceInput, Reply } from '../../model/messages.js';
import { operationFor } from '../../operations/operations.js';
import { createSchema, planMigration } from '../../operations/plan/prepare.js';
import { UsageError } from '../../support/errors.js';
import { traced } from '../../support/telemetry.js';
import type { ActiveRun } from '../engine/active-run.js';
import type { Engine } from '../engine/engine.js';
import { explainFailure, isPermanent } from '../engine/failures.js';
import { advance } from './advance.js';

export function planActivity(engine: Engine, input: RunRef): Promise<Reply> {
  return replying(engine, 'plan', input, async (run) => {
    const context = run.context();
    const { request } = context.record.run;
    await planMigration(context);
    await operationFor(request).check?.(context, request);
    return {};
  });
}

export function createSchemaActivity(engine: Engine, input: RunRef): Promise<Reply> {
  return replying(engine, 'createSchema', input, async (run) => {
    await createSchema(run.context());
    return {};
  });
}

export function advanceActivity(engine: Engine, input: AdvanceInput): Promise<Reply> {
  return replying(engine, 'advance', input, async (run) => ({ pass: await advance(run, input.after) }));
}

/** Throws only what a retry might cure. */
async function replying(
  engine: Engine,
  name: string,
  input: RunRef,
  work: (run: ActiveRun) => Promise<Reply>,
): Promise<Reply> {
  let isRestart = false;
  try {
    return await engine.within(input, (run) =>
      traced(name, { migration: input.id }, async () => {
        run.monitor.signal.throwIfAborted();
        isRestart = run.monitor.record.run.restart !== undefined && run.monitor.record.planned;
        return work(run);
      }),
    );
  } catch (error) {
    if (error instanceof Stopped) return { problem: { error: 'The run was stopped' } };
    // While planning, a cluster out of reach is most likely a wrong setting, and is reported at once.
    // A run that the timer has restarted has reached it before.
    if (name === 'plan' && error instanceof UsageError && !(isRestart && error instanceof ConnectError))
      return { problem: { error: explainFailure(error), usage: true } };
    if (isPermanent(error)) return { problem: { error: explainFailure(error) } };
    throw error;
  }
}
