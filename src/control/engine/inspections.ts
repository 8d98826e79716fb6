import { checkOf } from '../../documents/store-files.js';
import { type CheckReport, checkRequestSchema } from '../../model/check.js';
import { laneCount } from '../../model/record.js';
import { type MigrationRequest, type PlanOptions, planOptionsSchema } from '../../model/spec.js';
import type { Forecast } from '../../model/status-schema.js';
import { type CheckListener, checkTarget } from '../../operations/check/check.js';
import { draftPlan } from '../../operations/plan/draft-plan.js';
import { forecast } from '../../operations/plan/forecast.js';
import { FULL_SAMPLE } from '../../operations/plan/planner.js';
import { probeWritetimes } from '../../operations/plan/prepare.js';
import { splitAdvice } from '../../support/advice.js';
import { validate } from '../../support/validate.js';
import { checkChanges } from '../requests/limits.js';
import { type ParsedRequest, parseRequest } from '../requests/parse-request.js';
import type { Engine } from './engine.js';

export type PlanRequest = MigrationRequest & PlanOptions;

export function parsePlanRequest({
  pricePer100RuHour,
  ...request
}: PlanRequest): ParsedRequest & { options: PlanOptions } {
  const options = validate(planOptionsSchema, { pricePer100RuHour });
  return { ...parseRequest(request), options };
}

/** Says what a migration would do, and changes nothing. */
export async function plan(engine: Engine, request: PlanRequest): Promise<Forecast> {
  const { id, spec, limits, options } = parsePlanRequest(request);
  const sides = await engine.openSidesOf({ id, spec, limits, createdAt: new Date().toISOString() });
  await checkChanges(limits, { spec, openSides: async () => sides });
  const draft = await draftPlan(sides, spec, FULL_SAMPLE, laneCount({ limits }));
  if (draft.blockers.length === 0) draft.blockers.push(...(await probeWritetimes(draft, spec, false)));
  return splitAdvice(forecast(draft, spec, limits, options));
}

/** Checks a target, and keeps the report for later plans and migrations on this store. */
export async function check(
  engine: Engine,
  request: { target: string },
  listener: CheckListener,
): Promise<CheckReport> {
  const target = await engine.target(validate(checkRequestSchema, request).target);
  const report = await checkTarget(target, listener);
  await checkOf(engine.store, target.session.address).write(report);
  return report;
}
