import { identify } from '../../cql/catalog/identity.js';
import { displayName, type TableName } from '../../cql/schema.js';
import type { Session } from '../../cql/session.js';
import { describeFallbacks } from '../../model/abilities.js';
import { isCounterTable, type Plan, type TableMapping, type TablePlan } from '../../model/plan.js';
import type { Spec } from '../../model/spec.js';
import type { Preview } from '../../model/status-schema.js';
import type { SampleBudget, TableSample } from '../../sources/common/source.js';
import { sourceKindOf } from '../../sources/source-kinds.js';
import { advise, distinct, type Message, option } from '../../support/advice.js';
import { mapConcurrently } from '../../support/concurrency.js';
import { UsageError } from '../../support/errors.js';
import { blocker, Cures } from '../../targets/common/cures.js';
import type { SizedTable } from '../../targets/common/provisioning.js';
import type { Target } from '../../targets/common/target.js';
import type { Sides } from '../common/operation.js';
import { Planner, type TableSurvey } from './planner.js';
import { listed } from './select-tables.js';
import { targetNameOf } from './shape-table.js';
import { compareDurability } from './untravelled-schema.js';

export interface DraftTable {
  plan: TablePlan;
  sample: TableSample;
  exists: boolean;
}

/** Everything that `plan` shows and that `migrate` checks first. */
export interface Draft {
  target: Target;
  plan: Plan;
  tables: DraftTable[];
  blockers: Message[];
  warnings: Message[];
  notes: string[];
}

const CONCURRENT_SAMPLES = 4;

export async function draftPlan(
  sides: Sides,
  spec: Spec,
  budget: SampleBudget,
  lanes: number,
  tablesWithRows?: string[],
): Promise<Draft> {
  const planner = await Planner.open(spec, sides);
  const { findings } = planner;
  const selection = await planner.select();
  if (selection.mistakes.length > 0) throw new UsageError(selection.mistakes[0]);
  if (selection.tables.length === 0)
    throw new UsageError('There is no table to copy; check the keyspaces, and the tables that are left out.');

  const surveys: TableSurvey[] = [];
  const mayChangeSpec = sourceKindOf(spec).isLive;
  await planner.prepareSurveys(selection.tables.map((table) => ({ table })));
  for (const table of selection.tables) surveys.push(await planner.survey(table, { mayChangeSpec }));
  const samplesAtOnce = sides.source.schemaSession.line.widen(CONCURRENT_SAMPLES);
  const measured = await mapConcurrently(surveys, samplesAtOnce, ({ mapping }) =>
    planner.measure(mapping, budget, lanes),
  );
  const results = [...surveys, ...measured];
  const mappings = surveys.map(({ mapping }) => mapping);
  const tables = measured.map(({ plan, sample }, position) => ({ plan, sample, exists: surveys[position]!.exists }));
  const { provisioning } = sides.target;
  const blockers = [
    ...checkSettings(spec, planner),
    ...(provisioning?.blockersOf(tables.map(sized), spec) ?? []),
    ...checkNames(mappings, planner, mayChangeSpec),
    ...results.flatMap((each) => each.blockers),
  ];
  const targetNames = mappings.map(({ target }) => target);
  const warnings = [
    ...warnOfRows(tablesWithRows ?? (await findTablesWithRows(planner, targetNames))),
    ...selection.warnings,
    ...(provisioning?.warningsOf(tables.map(sized), spec) ?? []),
    ...adviseOn(spec, surveys),
    ...(await compareDurability(planner.sourceSchema, planner.targetSchema, mappings)),
    ...findings.warnings,
    ...describeFallbacks(findings.abilities),
    ...results.flatMap((each) => each.warnings),
  ];

  const plan: Plan = {
    tables: tables.map((table) => table.plan),
    schemaSteps: surveys.flatMap((survey) => survey.steps),
    createdTables: [...tables.keys()].filter((position) => !tables[position]!.exists),
  };
  const notes = measured.flatMap((each) => each.notes ?? []);
  return { target: sides.target, plan, tables, notes, blockers: distinct(blockers), warnings: distinct(warnings) };
}

export function sized({ plan: { target }, sample, exists }: DraftTable): SizedTable {
  return { keyspace: target.keyspace, name: displayName(target), bytes: sample.bytes, exists };
}

function checkSettings(spec: Spec, { source, target, targetCluster }: Planner): Message[] {
  const blockers: Message[] = [];
  if (spec.syncEvery && source.objectionToSync) blockers.push(source.objectionToSync);
  if (!target.provisioning && (spec.throughput || spec.finalThroughput)) {
    blockers.push(
      advise`Only Cosmos DB has provisioned throughput; leave out ${option('migrate', 'throughput')} and ${option('migrate', 'final-throughput')}, or give the target as cosmos://.`,
    );
  }
  const known = Object.keys(targetCluster.dataCenters);
  const unknown = Object.keys(spec.replication ?? {}).find((name) => !known.includes(name));
  if (unknown !== undefined && target.hasDataCenters) {
    const replicas = known.map((name) => `${name}:${spec.replication![name] ?? spec.replication![unknown]}`);
    blockers.push(
      advise`The target has no data centre ${unknown}; set the replication for ${known.join(', ')}, as in ${option('migrate', 'replication', replicas.join(','))}.`,
    );
  }
  return blockers;
}

export function checkNames(mappings: TableMapping[], { isOneCluster }: Planner, mayChangeSpec = false): Message[] {
  const sources = new Set(mappings.map((mapping) => displayName(mapping.source)));
  const taken = new Map<string, string>();
  const blockers: Message[] = [];
  for (const mapping of mappings) {
    const [from, to] = [displayName(mapping.source), displayName(mapping.target)];
    const cures = mayChangeSpec ? new Cures(mapping) : Cures.NONE;
    if (isOneCluster && sources.has(to)) {
      const fact = `The source and the target are the same cluster, so ${from} would be copied onto ${from === to ? 'itself' : `the source table ${to}`}`;
      blockers.push(blocker(fact, 'give another target', cures.otherKeyspace(), cures.withoutTable()));
    }
    if (taken.has(to)) {
      const fact = `Both ${taken.get(to)} and ${from} would go into ${to}, which would merge distinct rows`;
      blockers.push(blocker(fact, cures.otherTableName(), cures.withoutTable()));
    }
    if (!/^\w{1,222}\.\w{1,222}$/.test(to)) {
      const rename = /^\w{1,222}$/.test(mapping.target.keyspace) ? cures.otherTableName() : cures.otherKeyspace();
      blockers.push(blocker(`${to} is not a name that CQL allows`, 'use only letters, digits and "_"', rename));
    }
    taken.set(to, from);
  }
  return blockers;
}

function adviseOn(spec: Spec, surveys: TableSurvey[]): Message[] {
  const warnings: Message[] = [];
  if (!spec.writetime)
    warnings.push(
      'Writetimes are not kept: each cell gets the time of its copy, and so can overwrite a newer write on the target.',
    );
  const hasCounters = surveys.some(({ mapping }) => isCounterTable(mapping));
  if (hasCounters && sourceKindOf(spec).isLive) {
    warnings.push(
      advise`Counters have no writetime, so they are set to the source's value, also over an increment made on the target; ${option('migrate', 'no-counters')} leaves them out.`,
    );
  }
  return warnings;
}

const CONCURRENT_LOOKS = 8;
const PREVIEW_HOLDS_MS = 60_000;

const latestPreviews = new WeakMap<Target, { spec: string; at: number; tablesWithRows: string[] }>();

/** What a new migration would write to. It reads the schemas, and one row of each table that the target has. */
export async function previewOf(sides: Sides, spec: Spec): Promise<Omit<Preview, 'id' | 'isNew'>> {
  const planner = await Planner.open(spec, sides);
  const { tables, mistakes } = await planner.select();
  if (mistakes.length > 0) throw new UsageError(mistakes[0]);
  const tablesWithRows = await findTablesWithRows(
    planner,
    tables.map((table) => targetNameOf(spec, table)),
  );
  latestPreviews.set(sides.target, { spec: JSON.stringify(spec), at: Date.now(), tablesWithRows });
  const [source, target] = await Promise.all([
    sides.source.cluster && describeCluster(sides.source.cluster),
    describeCluster(sides.target.session),
  ]);
  return { tablesWithRows, tableCount: tables.length, warnings: warnOfRows(tablesWithRows), source, target };
}

/** Where a preview in this process has just found rows, which spares the migration that follows it a second look. */
export function takePreviewed(target: Target, spec: Spec): string[] | undefined {
  const latest = latestPreviews.get(target);
  if (latest?.spec !== JSON.stringify(spec)) return undefined;
  latestPreviews.delete(target);
  return Date.now() - latest.at < PREVIEW_HOLDS_MS ? latest.tablesWithRows : undefined;
}

async function findTablesWithRows(planner: Planner, tables: TableName[]): Promise<string[]> {
  const atOnce = planner.target.session.line.widen(CONCURRENT_LOOKS);
  const holding = await mapConcurrently(tables, atOnce, (table) => planner.holdsRows(table));
  return tables.filter((_, position) => holding[position]).map(displayName);
}

function warnOfRows(tables: string[]): string[] {
  if (tables.length === 0) return [];
  const subject =
    tables.length === 1 ? `${tables[0]} already holds` : `${tables.length} tables (${listed(tables)}) already hold`;
  return [`On the target, ${subject} rows. A row with the same key may be overwritten, and the others stay.`];
}

async function describeCluster(session: Session): Promise<Preview['target']> {
  return { name: (await identify(session)).name, address: session.address };
}
