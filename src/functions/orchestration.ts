import df from 'durable-functions';
import { advanceActivity, createSchemaActivity, planActivity } from '../migration/conducting/activities.js';
import { finish } from '../migration/conducting/finish.js';
import type { Engine } from '../migration/engine.js';
import { claim } from '../migration/running/claim.js';
import { describeFailure } from '../migration/running/failures.js';
import { STEPS, type StepInput } from '../migration/running/messages.js';
import { runStep } from '../migration/running/run-step.js';
import { lane, migration } from './orchestrators.js';

/** Registers the orchestrators and their activities, for Azure and for the embedded host alike. */
export function registerOrchestration(getEngine: () => Promise<Engine>): void {
  function activity<Input>(name: string, work: (engine: Engine, input: Input) => Promise<unknown>): void {
    const handler = async (input: Input): Promise<unknown> => {
      try {
        return await work(await getEngine(), input);
      } catch (error) {
        // A thrown error is kept in the history with its stack and its causes, so only its message goes on.
        throw new Error(describeFailure(error));
      }
    };
    df.app.activity(name, { handler });
  }

  df.app.orchestration('migration', migration);
  df.app.orchestration('lane', lane);
  activity('plan', planActivity);
  activity('createSchema', createSchemaActivity);
  activity('advance', advanceActivity);
  activity('claim', claim);
  for (const step of STEPS) activity(step, (engine, input: StepInput) => runStep(engine, step, input));
  activity('finish', finish);
}
