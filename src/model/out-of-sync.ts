// "Current as of" rests on the snapshot. It is withheld while the target is known or feared to differ from that.
import { advise, type Message, runCommand, textOf } from '../support/advice.js';
import { forgetMarks } from './changes.js';
import { addAlerts, type MigrationRecord } from './record.js';

/** More rows than any cycle explains, so that only a verification clears it. */
const UNKNOWN_ROWS = Number.MAX_SAFE_INTEGER;

export function currentAsOf(record: Readonly<MigrationRecord>): string | undefined {
  const isOutOfSync = Object.keys(record.doubts).some((table) => !record.excluded.includes(table));
  return isOutOfSync ? undefined : record.currentAsOf;
}

export function noteLostRows(record: MigrationRecord, table: string): void {
  record.doubts[table] = UNKNOWN_ROWS;
  forgetMarks(record.changes, table);
  addAlerts(record, [lostRowsAlert(table)]);
}

/** A full verification of a table replaces all that was known or feared of it before. */
export function noteVerified(record: MigrationRecord, table: string, differences: number): void {
  record.doubts[table] = differences;
  if (differences > 0) return;
  delete record.doubts[table];
  record.alerts = record.alerts.filter((alert) => textOf(alert) !== textOf(lostRowsAlert(table)));
}

/** On a live source, the differences that a verification found may be changes that the next cycle carries over. */
export function explainOutOfSync(record: MigrationRecord, table: string, changes: number): void {
  const left = (record.doubts[table] ?? 0) - changes;
  if (left > 0) record.doubts[table] = left;
  else delete record.doubts[table];
}

function lostRowsAlert(table: string): Message {
  return advise`Part of the snapshot of ${table} was damaged, so deletes in it may have been missed; ${runCommand('verify', { repair: true, 'delete-extra': true })}.`;
}
