import { ConnectError } from '../../cql/connect-errors.js';
import { CqlError } from '../../cql/errors.js';
import { type Column, displayName, isKey, type TableDefinition } from '../../cql/schema.js';
import { type CqlType, formatType, innerTypes } from '../../cql/types.js';
import { type Board, failuresByTable } from '../../lanes/board.js';
import type { Plan, SchemaStep, TablePlan } from '../../model/plan.js';
import { laneCount } from '../../model/record.js';
import { advise, commandLine, joinMessages, type Message } from '../../support/advice.js';
import { adviceOf, messageOf, PermanentError, UsageError } from '../../support/errors.js';
import type { RunContext } from '../common/operation.js';
import { checkNames } from './draft-plan.js';
import { canHold } from './match-target.js';
import { Planner, QUICK_SAMPLE } from './planner.js';

/** What the source has gained since a table was planned, and the DDL that carries it over. */
export interface Growth {
  /** The table's position in the plan; left out for a new table. */
  position?: number;
  table: TablePlan;
  steps: SchemaStep[];
  description: string;
  warnings: Message[];
}

/** How both schemas differ from the plan. Tables go by their position in it. */
export interface Drift {
  growths: Growth[];
  /** Tables that cannot go on; a new table that cannot be copied has no position. */
  stopped: { position?: number; message: Message }[];
  dropped: { position: number; message: string }[];
  excluded: number[];
  /** Says which tables of the keyspaces the spec leaves out. */
  unselected: string[];
}

export function haltedTables({ stopped, dropped, excluded }: Drift): number[] {
  return [...[...stopped, ...dropped].flatMap(({ position }) => position ?? []), ...excluded];
}

/** Compares the plan, or the tables at the positions in `only`, with both schemas as they are now. It changes nothing. */
export async function findDrift(context: RunContext, plan: Plan, only?: number[]): Promise<Drift> {
  const { record } = context;
  const drift: Drift = { growths: [], stopped: [], dropped: [], excluded: [], unselected: [] };
  const sides = await context.sides();
  if (!sides.source.cluster) return drift;
  const planner = await Planner.open({ ...record.spec, throughput: undefined }, sides);
  const selection = await planner.select();
  drift.unselected = selection.warnings;
  const current = new Map(selection.tables.map((table) => [displayName(table), table]));
  const positions = new Map(plan.tables.map((table, position) => [displayName(table.source), position]));
  const excluded = new Set(record.excluded);
  // A copy stays the migration's own, also once its original is dropped.
  const copies = planner.isOneCluster ? plan.tables.map(({ target }) => displayName(target)) : [];
  for (const name of copies) if (!positions.has(name)) current.delete(name);

  const all = new Set([...positions.keys(), ...current.keys()]);
  const names = only?.map((position) => displayName(plan.tables[position]!.source)) ?? [...all];
  await planner.prepareSurveys(
    names
      .filter((name) => current.has(name) && !excluded.has(name))
      .map((name) => ({ table: current.get(name)!, planned: plan.tables[positions.get(name) ?? -1] })),
  );
  for (const name of names) {
    const [position, definition] = [positions.get(name), current.get(name)];
    if (excluded.has(name)) {
      if (position !== undefined) drift.excluded.push(position);
    } else if (!definition) {
      const message = `The table ${name} is no longer on the source; its copy on the target is left alone.`;
      drift.dropped.push({ position: position!, message });
    } else {
      try {
        const growth = await (position === undefined
          ? growthOfNew(planner, plan, definition, laneCount(record))
          : growthOfPlanned(planner, plan.tables[position]!, definition));
        if (growth) drift.growths.push({ ...growth, position });
      } catch (error) {
        if (!concernsOneTable(error)) throw error;
        drift.stopped.push({ position, message: describeStop(record.id, name, error) });
      }
    }
  }
  return drift;
}

/** The failed tables of a pass. One that was dropped from the source or left out meanwhile is no longer in scope. */
export async function failuresInScope(
  context: RunContext,
  plan: Plan,
  board: Board,
): Promise<{ all: Map<number, Message>; inScope: Map<number, Message> }> {
  const all = failuresByTable(board);
  const inScope = new Map(all);
  if (!board.failed.some(({ permanent }) => permanent)) return { all, inScope };
  const { dropped, excluded } = await findDrift(context, plan, [...all.keys()]);
  for (const position of [...dropped.map((table) => table.position), ...excluded]) inScope.delete(position);
  return { all, inScope };
}

/** A change that only copying the table again can carry over. */
class LastingChange extends UsageError {}

function concernsOneTable(error: unknown): boolean {
  if (error instanceof CqlError) return error.isPermanent;
  return error instanceof PermanentError || (error instanceof UsageError && !(error instanceof ConnectError));
}

function describeStop(id: string, table: string, error: unknown): Message {
  const cause = advise`${table} is stopped: ${adviceOf(error)}${messageOf(error).endsWith('.') ? '' : '.'}`;
  const copyAgain = advise`To copy it again: ${commandLine('recopy', id, { table, drop: true })}.`;
  const leaveOut = advise`To leave it out: ${commandLine('exclude', id, { table })}.`;
  return joinMessages(error instanceof LastingChange ? [cause, copyAgain, leaveOut] : [cause, leaveOut]);
}

async function growthOfNew(planner: Planner, plan: Plan, definition: TableDefinition, lanes: number): Promise<Growth> {
  const survey = await planner.survey(definition);
  refuseBlockers([...survey.blockers, ...checkNames([...plan.tables, survey.mapping], planner)]);
  const measured = await planner.measure(survey.mapping, QUICK_SAMPLE, lanes);
  refuseBlockers(measured.blockers);
  const warnings = [...survey.warnings, ...measured.warnings];
  return {
    table: measured.plan,
    steps: survey.steps,
    warnings,
    description: `the new table ${displayName(definition)}`,
  };
}

async function growthOfPlanned(
  planner: Planner,
  planned: TablePlan,
  definition: TableDefinition,
): Promise<Growth | undefined> {
  if (planned.isBeingReplaced) throw new LastingChange('A recopy of it was begun and not finished');
  const copy = await planner.targetSchema.table(planned.target);
  const name = displayName(planned.target);
  if (!copy) throw new LastingChange(`The table ${name} is gone from the target`);
  if (planned.targetId !== undefined && copy.id !== planned.targetId)
    throw new LastingChange(`The table ${name} was dropped and made again on the target`);
  const lost = planned.targetColumns.find((column) => !copy.columns.some((present) => present.name === column.name));
  if (lost) throw new LastingChange(`The column ${lost.name} is gone from ${name} on the target`);

  const survey = await planner.survey(definition, { mayAlter: true, planned });
  const gains = describeGains(planned, survey.mapping.columns);
  refuseBlockers([...survey.blockers, ...checkNames([survey.mapping], planner)]);
  if (gains.length === 0) return undefined;
  const { mapping, steps, warnings } = survey;
  return { table: { ...planned, ...mapping }, steps, warnings, description: gains.join(', ') };
}

function refuseBlockers([blocker]: Message[]): void {
  if (blocker) throw new UsageError(blocker);
}

/** New columns and fields can be carried over. Any other change throws. */
function describeGains(planned: TablePlan, columns: Column[]): string[] {
  const name = displayName(planned.source);
  const refuse = (change: string): never => {
    throw new LastingChange(`${change} on the source, which cannot be carried over`);
  };
  const keyOf = (all: Column[]): string =>
    JSON.stringify(all.filter(isKey).map(({ name, kind, descending }) => [name, kind, descending]));
  if (keyOf(columns) !== keyOf(planned.columns)) refuse('Its primary key has changed');

  const gains: string[] = [];
  for (const before of planned.columns) {
    const now =
      columns.find((column) => column.name === before.name) ?? refuse(`Its column ${before.name} was dropped`);
    const isSameType =
      formatType(now.type) === formatType(before.type) &&
      canHold(now.type, before.type) &&
      fieldCount(now.type) >= fieldCount(before.type);
    if (!isSameType || now.kind !== before.kind) refuse(`The type of its column ${before.name} has changed`);
    if (fieldCount(now.type) > fieldCount(before.type)) gains.push(`a new field in the column ${now.name} of ${name}`);
  }
  const added = columns.filter((column) => !planned.columns.some((before) => before.name === column.name));
  return [...gains, ...added.map((column) => `the new column ${column.name} of ${name}`)];
}

function fieldCount(type: CqlType): number {
  return innerTypes(type).reduce((count, inner) => count + fieldCount(inner), 1);
}
