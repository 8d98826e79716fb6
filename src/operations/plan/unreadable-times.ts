// What planning decides about the times that CQL does not give: those of collections before Cassandra 5.0, and those of
// a row with no cell.

import { displayName, isKey, type TableDefinition } from '../../cql/schema.js';
import { isCounter } from '../../cql/types.js';
import type { TableMapping, TablePlan } from '../../model/plan.js';
import type { TableShape } from '../../model/shape-spec.js';
import { KEY_ONLY_WRITETIME } from '../../rows/row-change.js';
import { advise, type Message, option, pass } from '../../support/advice.js';

export interface TimeQuestion {
  table: TableDefinition;
  mapping: TableMapping;
  /** The table as it was planned before, whose rows on the target already follow its rules. */
  planned?: TablePlan;
  collectionTtl?: TableShape['collectionTtl'];
  isTargetEmpty(): Promise<boolean>;
}

export interface TimeRules extends Pick<TableMapping, 'inventedTimes' | 'bareRowTtl'> {
  warnings: string[];
}

function untimedNames({ targetColumns }: TableMapping): string[] {
  return targetColumns
    .filter((column) => !isKey(column) && !column.timed && !isCounter(column.type))
    .map(({ name }) => name);
}

export async function decideUnreadableTimes(question: TimeQuestion): Promise<TimeRules> {
  const { table, mapping, planned } = question;
  const name = displayName(table);
  const defaultTtl = Number(table.options.default_time_to_live ?? 0) || undefined;
  const rules: TimeRules = { bareRowTtl: planned ? planned.bareRowTtl : defaultTtl, warnings: [] };

  const untimed = untimedNames(mapping);
  if (untimed.length === 0) return rules;
  if (planned && untimedNames(planned).length > 0) return { ...rules, inventedTimes: planned.inventedTimes };
  const expiry = question.collectionTtl ?? mapping.shape.collectionTtl ?? (defaultTtl ? 'row' : undefined);
  // Rows on the target may be an application's, of any age.
  const latestWritetime = (await question.isTargetEmpty()) ? BigInt(Date.now()) * 1000n : KEY_ONLY_WRITETIME;
  const life =
    expiry === 'row'
      ? `the TTL of their row's longest-lived cell${defaultTtl ? ', or else the default' : ''}`
      : 'no TTL';
  rules.warnings.push(
    `The source gives no writetime or TTL for ${untimed.join(', ')} of ${name} (collections need Cassandra 5.0), so these get a writetime no later than their row's, and ${life}; all other cells stay exact.`,
  );
  return { ...rules, inventedTimes: { latestWritetime: String(latestWritetime), expiry, defaultTtl } };
}

export function describeUnknownExpiry(mapping: TableMapping): Message {
  const name = displayName(mapping.source);
  return advise`Rows of ${name} expire, it has no default TTL, and the source does not say whether ${untimedNames(mapping).join(', ')} expire with them; ${pass('migrate', 'collection-ttl', `${name}=row`)} to end them with their row's longest-lived cell, or ${option('migrate', 'collection-ttl', `${name}=none`)} to keep them for ever.`;
}
