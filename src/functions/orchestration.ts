import df from 'durable-functions';
import { finish } from '../control/activities/finish.js';
import { claimActivity, stepActivity } from '../control/activities/lane-activities.js';
import {
  advanceActivity,
  createSchemaActivity,
  jobActivity,
  planActivity,
} from '../control/activities/run-activities.js';
import type { Engine } from '../control/engine/engine.js';
import { describeFailure } from '../control/engine/failures.js';
import { STEPS, type StepInput } from '../model/messages.js';
import { job, lane, migration } from './orchestrators.js';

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
  df.app.orchestration('job', job);
  activity('runJob', jobActivity);
  activity('plan', planActivity);
  activity('createSchema', createSchemaActivity);
  activity('advance', advanceActivity);
  activity('claim', claimActivity);
  for (const step of STEPS) activity(step, (engine, input: StepInput) => stepActivity(engine, step, input));
  activity('finish', finish);
}
