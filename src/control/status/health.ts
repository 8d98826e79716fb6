import { currentAsOf, isActive, type MigrationRecord, stateOf } from '../../model/record.js';
import { isScheduled, restartDueAt } from '../../model/timer-rules.js';
import type { Health } from '../../support/telemetry.js';
import { parseDuration } from '../../support/time.js';

/** What the portal's alerts watch. */
export function healthOf(record: MigrationRecord, progressAt?: number): Health {
  const running = isActive(record);
  const secondsSince = (time: number): number => Math.max(0, (Date.now() - time) / 1000);
  const scheduled = isScheduled(record);
  return {
    running,
    // One that the timer will start again needs nobody yet.
    failed: stateOf(record) === 'failed' && restartDueAt(record) === undefined,
    secondsSinceProgress: running
      ? secondsSince(Math.max(progressAt ?? 0, Date.parse(record.run.startedAt)))
      : undefined,
    syncLagSeconds: scheduled ? secondsSince(Date.parse(currentAsOf(record) ?? record.createdAt)) : undefined,
    syncIntervalSeconds: scheduled ? parseDuration(record.spec.syncEvery!)! / 1000 : undefined,
    throughputRaisedWhileIdle: !running && record.throughputRaised !== undefined,
  };
}
