import { STEPS, type StepInput } from '../../model/messages.js';
import type { Engine } from '../engine/engine.js';
import { finish } from './finish.js';
import { claimActivity, stepActivity } from './lane-activities.js';
import { advanceActivity, createSchemaActivity, jobActivity, planActivity } from './run-activities.js';

type Activity = (engine: Engine, input: never) => Promise<unknown>;

/** By the names that the orchestrators call them. */
export const ACTIVITIES: Record<string, Activity> = {
  runJob: jobActivity,
  plan: planActivity,
  createSchema: createSchemaActivity,
  advance: advanceActivity,
  claim: claimActivity,
  ...Object.fromEntries(
    STEPS.map((step) => [step, (engine: Engine, input: StepInput) => stepActivity(engine, step, input)]),
  ),
  finish,
};
