import { bigintBytes } from '../../cql/bytes.js';
import { Channel } from '../../cql/channel.js';
import { executeRequest } from '../../cql/frames.js';
import { RowLookup } from '../../cql/reading/lookup.js';
import { untimedLayout } from '../../cql/rows/layout.js';
import { cellsOf } from '../../cql/rows/row.js';
import { compareNumbers } from '../../cql/rows/value-order.js';
import { isKey, qualifiedName } from '../../cql/schema.js';
import { quoteName } from '../../cql/types.js';
import { isCounterTable } from '../../model/plan.js';
import type { Spec } from '../../model/spec.js';
import { KEY_ONLY_WRITETIME } from '../../rows/row-change.js';
import type { Message } from '../../support/advice.js';
import type { Target } from '../../targets/common/target.js';
import type { Draft, DraftTable } from './draft-plan.js';

/** The messages of the existing tables that refuse writetimes. */
export async function probeWritetimes({ target, tables }: Draft, spec: Spec, mayWrite: boolean): Promise<Message[]> {
  const refusals: Message[] = [];
  for (const table of spec.writetime ? tables.filter(({ exists }) => exists) : []) {
    const refusal = await probeWritetime(target, table, mayWrite);
    if (refusal) refusals.push(refusal);
  }
  return refusals;
}

/**
 * Finds out whether an existing table refuses writetimes, which its schema is not known to show. Preparing a write
 * may already tell. With `mayWrite` it also deletes a row that the target does not have, as of a time before any of
 * that row's cells, which changes nothing that a reader can see. Gives the message if the table refuses.
 */
async function probeWritetime(
  target: Target,
  { plan, sample }: DraftTable,
  mayWrite: boolean,
): Promise<Message | undefined> {
  if (!target.writeStyle.mayRefuseWritetime || isCounterTable({ columns: plan.targetColumns })) return undefined;
  const layout = untimedLayout(plan.targetColumns.filter(isKey));
  const where = layout.columns.map((column) => `${quoteName(column.name)} = ?`).join(' AND ');
  const channel = new Channel(target.session, { consistency: 'LOCAL_ONE' });
  try {
    const statement = await target.session.prepare(
      `DELETE FROM ${qualifiedName(plan.target)} USING TIMESTAMP ? WHERE ${where}`,
    );
    const row = sample.anyRow;
    if (!mayWrite || !row || (await new RowLookup(channel, plan.target, layout).find(row.key))) return undefined;
    const [oldest] = [KEY_ONLY_WRITETIME, ...cellsOf(row).map((cell) => cell.writetime)].sort(compareNumbers);
    const values = [bigintBytes(oldest! - 1n), ...row.key];
    await channel.write(
      { kind: 'write', operations: 1, bytes: 0 },
      (consistency) => executeRequest(statement, values, consistency),
      { idempotent: true },
    );
    return undefined;
  } catch (error) {
    if (!target.session.mayLackFeature(error)) throw error;
    return target.explainTableFault(error, plan.target);
  }
}
