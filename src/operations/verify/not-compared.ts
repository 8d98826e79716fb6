import { CqlError } from '../../cql/errors.js';
import type { LayoutColumn } from '../../cql/rows/layout.js';
import { displayName, isKey } from '../../cql/schema.js';
import { isCounter } from '../../cql/types.js';
import { type Ability, lackedIn } from '../../model/abilities.js';
import { bareRowsOf, bareRowTtlOf, describeTtl, hasEarlierTtls } from '../../model/bare-rows.js';
import type { Plan, TablePlan } from '../../model/plan.js';
import type { MigrationRecord } from '../../model/record.js';
import type { OpenVerification } from '../../model/run.js';
import { mapConcurrently } from '../../support/concurrency.js';
import type { Target } from '../../targets/common/target.js';
import { detectTargetTimes } from '../../targets/reading/target-reader.js';
import type { RunContext } from '../common/operation.js';
import type { Drift } from '../plan/drift.js';

const CONCURRENT_PROBES = 4;

interface Scope {
  compared: TablePlan[];
  drift: Drift;
  wasInterrupted?: boolean;
}

/** What an equal verdict does not cover, by the user's choice or because a server does not show it. */
export async function listNotCompared(
  record: Readonly<MigrationRecord>,
  target: Target,
  scope: Scope,
): Promise<string[]> {
  const { spec, excluded, timeScope } = record;
  const leftOut = [...spec.excludeTables, ...excluded];
  const notes = [
    ...scope.drift.dropped.map(({ message }) => message),
    ...leftOut.map((table) => `The table ${table} is left out, as asked.`),
    ...scope.drift.unselected,
  ];
  if (!spec.writetime) notes.push('Writetimes are not kept, and were not compared.');
  else if (timeScope === 'row')
    notes.push('The target keeps one writetime for a whole row, so writetimes were not compared.');
  if (scope.wasInterrupted)
    notes.push('The verification was interrupted. Rows compared before that were not compared again.');
  const ofTables = await mapConcurrently(
    scope.compared,
    target.session.line.widen(CONCURRENT_PROBES),
    async (table) => [
      ...describeShape(table),
      ...describeBareRowTtls(record, table),
      ...(await describeHiddenTimes(table, target, lackedIn(record.abilities))),
    ],
  );
  return [...notes, ...ofTables.flat()];
}

/** What lies outside a proof that rests on an earlier verification. */
export async function describeEarlierProof(
  { files }: RunContext,
  plan: Plan,
  { reading, crossCheck }: OpenVerification,
): Promise<string[]> {
  const keyed = Object.entries(reading?.keyed ?? {});
  if (!reading || keyed.length === 0) return [];
  const [since] = keyed.map(([, { basis }]) => basis!.startedAt).sort();
  const round = await files.changes.round(reading.round).read();
  const names = keyed.map(([position]) => displayName(plan.tables[Number(position)]!.source));
  const expiring = names.filter((name) => round?.tables[name]?.hasTtls !== false);
  const notes = [
    `Since ${since}, the rows that no watcher reported and the random sample did not draw. A write made directly to the target may have changed them.`,
  ];
  const unsampled = keyed.filter(([position]) => crossCheck?.rows[Number(position)] === undefined).length;
  if (unsampled > 0) notes.push(`No sample was drawn of ${unsampled} tables, as there are too many.`);
  if (!crossCheck?.readsTruncations)
    notes.push(
      'The target does not show its truncations. The sample finds a table that was emptied, but may miss one that was then almost wholly filled again.',
    );
  if (expiring.length > 0)
    notes.push(
      `In ${expiring.join(', ')}, rows that expiry alone has since left with a key and no cell. Such a row may be on one side only.`,
    );
  const guessed = keyed.flatMap(([position]) => {
    const { source, columns } = plan.tables[Number(position)]!;
    return columns.some(hidesTimes) && expiring.includes(displayName(source)) ? [displayName(source)] : [];
  });
  if (guessed.length > 0)
    notes.push(
      `In ${guessed.join(', ')}, elements of collections that expiry alone has since removed from one side. The source does not give their TTLs.`,
    );
  return notes;
}

function describeBareRowTtls(record: Readonly<MigrationRecord>, table: TablePlan): string[] {
  const name = displayName(table.source);
  if (!(name in bareRowsOf(record).writtenAt)) return [];
  const given = describeTtl(bareRowTtlOf(record, table));
  const earlier = hasEarlierTtls(record, name)
    ? ' Those that it wrote before that was set keep what they got, until the next sync.'
    : '';
  return [
    `The TTLs of the rows with no cell in ${name}, which CQL does not give. cqlferry writes such rows with ${given}.${earlier}`,
  ];
}

function describeShape({ source, shape }: TablePlan): string[] {
  const name = displayName(source);
  const notes: string[] = [];
  if (shape.where?.length || shape.writtenBetween || shape.tokenRange)
    notes.push(`Of ${name}, only rows that pass its filters.`);
  if (shape.columns) notes.push(`Of ${name}, only the key and the columns ${shape.columns.join(', ')}.`);
  if (shape.excludeColumns?.length)
    notes.push(`The columns ${shape.excludeColumns.join(', ')} of ${name} are left out, as asked.`);
  if (shape.ttl !== undefined) notes.push(`${name} has a fixed TTL, so the source's expiries were not compared.`);
  if (shape.writetime !== undefined) notes.push(`${name} has a fixed writetime, so the source's were not compared.`);
  return notes;
}

function hidesTimes(column: LayoutColumn): boolean {
  return !column.timed && !isKey(column) && !isCounter(column.type);
}

async function describeHiddenTimes(table: TablePlan, target: Target, lacked: Ability[]): Promise<string[]> {
  // A table that has gone from the target is named among the gaps.
  const onTarget = await detectTargetTimes(target.session, table, lacked).catch((error: unknown) => {
    if (error instanceof CqlError && error.isPermanent) return [];
    throw error;
  });
  const sides = { source: table.targetColumns, target: onTarget };
  return Object.entries(sides).flatMap(([side, columns]) => {
    const names = columns.filter(hidesTimes).map(({ name }) => name);
    const subject = `The writetimes and TTLs of ${names.join(', ')} in ${displayName(table.source)}`;
    return names.length > 0 ? [`${subject}, which the ${side} does not give. Their values were compared.`] : [];
  });
}
