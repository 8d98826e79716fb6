import { checkOf } from '../../documents/store-files.js';
import { type CheckReport, checkRequestSchema } from '../../model/check.js';
import { type CheckListener, checkTarget } from '../../operations/check/check.js';
import { validate } from '../../support/validate.js';
import type { Engine } from './engine.js';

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
