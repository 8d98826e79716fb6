import df from 'durable-functions';
import { ACTIVITIES } from '../control/activities/activities.js';
import type { Engine } from '../control/engine/engine.js';
import { describeFailure } from '../control/engine/failures.js';
import { job, lane, migration } from './orchestrators.js';

/** Registers the orchestrators and their activities, for Azure and for the embedded host alike. */
export function registerOrchestration(getEngine: () => Promise<Engine>): void {
  df.app.orchestration('migration', migration);
  df.app.orchestration('lane', lane);
  df.app.orchestration('job', job);
  for (const [name, work] of Object.entries(ACTIVITIES)) {
    const handler = async (input: unknown): Promise<unknown> => {
      try {
        return await work(await getEngine(), input as never);
      } catch (error) {
        // A thrown error is kept in the history with its stack and its causes, so only its message goes on.
        throw new Error(describeFailure(error));
      }
    };
    df.app.activity(name, { handler });
  }
}
