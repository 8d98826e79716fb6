import type { MigrationRecord } from '../../model/record.js';
import { advise, commandLine, type Message, option } from '../../support/advice.js';

/** Up to this many deleted rows never trip the guard, however small the table. */
const DELETE_GUARD_FLOOR = 20;

/** Every delete of rows passes here first. Gives the objection, if the table would lose too much. */
export function guardDeletes(
  table: string,
  { deletes, rows }: { deletes: number; rows: number },
  maxDeletePercent: number,
  { id, run }: Readonly<MigrationRecord>,
): Message | undefined {
  // A partition's static cells are deleted on their own, and are no row.
  const percent = Math.min(100, (100 * deletes) / Math.max(1, rows));
  if (deletes <= DELETE_GUARD_FLOOR || percent <= maxDeletePercent) return undefined;
  const asked = run.request.kind;
  const enough = Math.ceil(percent);
  const stored = commandLine('limit', id, { 'max-delete-percent': `${table}=${enough}` });
  const again = asked === 'verify' || asked === 'cutover' ? asked : 'sync';
  const holdBack = again === 'sync' ? advise`, or else with ${option(again, 'no-deletes')}` : '';
  return advise`${table} would lose ${Math.min(deletes, rows)} of its ${rows} rows, over the limit of ${maxDeletePercent}%, so none was deleted; if that is meant, run again with ${option(again, 'max-delete-percent', enough)}${holdBack}. For a table that always loses so many, such as a queue, store a limit that the timer and the cut-over use too: ${stored}`;
}
