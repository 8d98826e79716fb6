import { Channel } from '../../cql/channel.js';
import { CqlError } from '../../cql/errors.js';
import { scanRange } from '../../cql/reading/scan.js';
import { detectRing } from '../../cql/ring.js';
import { type LayoutColumn, untimedLayout } from '../../cql/rows/layout.js';
import { displayName, isKey, type TableDefinition, type TableName } from '../../cql/schema.js';
import type { ClusterInfo } from '../../cql/session.js';
import { mayRefuseFunctionsLate } from '../../cql/vendors.js';
import { describeBareRows } from '../../model/bare-rows.js';
import type { Findings } from '../../model/check.js';
import { spellingsOf } from '../../model/given-names.js';
import type { SchemaStep, TableMapping, TablePlan } from '../../model/plan.js';
import type { Spec } from '../../model/spec.js';
import type { Measurement, SampleBudget, Source } from '../../sources/common/source.js';
import { advise, type Message, pass } from '../../support/advice.js';
import { AsyncCache, forEachConcurrently } from '../../support/concurrency.js';
import { PermanentError } from '../../support/errors.js';
import { Cures } from '../../targets/common/cures.js';
import type { SizeLimits, Target } from '../../targets/common/target.js';
import type { Sides } from '../common/operation.js';
import { findObstacles } from './obstacles.js';
import { withoutOwnOutput } from './own-output.js';
import { SchemaBuilder } from './schema-builder.js';
import { SchemaReader, selectTables, type TableSelection } from './select-tables.js';
import { shapeTable, targetNameOf } from './shape-table.js';
import { decideUnreadableTimes, describeUnknownExpiry, type TimeQuestion } from './unreadable-times.js';

/** What the two schemas say about copying one table. */
export interface TableSurvey {
  mapping: TableMapping;
  exists: boolean;
  steps: SchemaStep[];
  blockers: Message[];
  warnings: Message[];
}

export interface SurveyOptions extends Pick<TimeQuestion, 'planned' | 'collectionTtl'> {
  /** Lets an existing table on the target gain what it lacks. */
  mayAlter?: boolean;
  /** Lets blockers advise other flags. */
  mayChangeSpec?: boolean;
}

/** Enough to size the ranges and catch most of what the target cannot hold, in well under a second. */
export const QUICK_SAMPLE: SampleBudget = { rows: 4000, bytes: 8 << 20 };
export const FULL_SAMPLE: SampleBudget = { rows: 200_000, bytes: 256 << 20 };

const CONCURRENT_PROBES = 4;

/** Looks at both sides as they are now, and changes neither. */
export class Planner {
  readonly source: Source;
  readonly target: Target;
  readonly targetSchema: SchemaReader;
  readonly sourceSchema: SchemaReader;
  private readonly builder: SchemaBuilder;
  private readonly times = new AsyncCache<LayoutColumn[]>();

  private constructor(
    private readonly spec: Spec,
    { source, target }: Sides,
    readonly targetCluster: ClusterInfo,
    /** True when rows would be copied within one cluster. */
    readonly isOneCluster: boolean,
    readonly findings: Findings,
  ) {
    this.source = source;
    this.target = target;
    this.targetSchema = new SchemaReader(target.session);
    this.sourceSchema =
      source.schemaSession === target.session ? this.targetSchema : new SchemaReader(source.schemaSession);
    const { replication, throughput: ruPerSecond, autoscale } = spec;
    const throughput = ruPerSecond === undefined ? undefined : { ruPerSecond, autoscale };
    this.builder = new SchemaBuilder(target, this.targetSchema, { replication, throughput, heldTypes: findings.types });
  }

  static async open(spec: Spec, sides: Sides): Promise<Planner> {
    const [from, to] = [sides.source.cluster, sides.target.session];
    const [source, target] = await Promise.all([from?.describeCluster(), to.describeCluster()]);
    const sharesNodes = source?.hostIds.some((id) => target.hostIds.includes(id)) ?? false;
    return new Planner(spec, sides, target, from?.address === to.address || sharesNodes, await sides.readFindings());
  }

  async select(): Promise<TableSelection> {
    const { spec } = this;
    // The names as they were typed are nearly always right, so neither side waits for the list of keyspaces.
    const keyspaces = [...spec.keyspaces, ...spec.tables].map((given) => spellingsOf(given.split('.')[0]!)[0]!);
    await Promise.allSettled([
      this.sourceSchema.readAhead(keyspaces),
      this.targetSchema.readAhead(keyspaces.map((keyspace) => targetNameOf(spec, { keyspace, name: '' }).keyspace)),
      this.targetSchema.server(),
      ...[this.sourceSchema, this.targetSchema].map(({ session }) => mayRefuseFunctionsLate(session)),
    ]);
    // A target that refuses everything must not look like a fault of each table.
    await this.targetSchema.keyspaceSettings();
    const selection = await selectTables(this.sourceSchema, spec);
    return this.isOneCluster ? withoutOwnOutput(spec, selection) : selection;
  }

  /**
   * Surveys go one after another, as each counts on the DDL of those before it. This asks the source their questions
   * for many tables at once. A failure is left for the table's own survey.
   */
  async prepareSurveys(tables: { table: TableDefinition; planned?: TablePlan }[]): Promise<void> {
    const atOnce = this.source.schemaSession.line.widen(CONCURRENT_PROBES);
    await forEachConcurrently(tables, atOnce, async ({ table, planned }) => {
      await this.timesOf(table, planned);
    }).catch(() => undefined);
  }

  async survey(
    table: TableDefinition,
    { mayAlter = false, mayChangeSpec, ...earlier }: SurveyOptions = {},
  ): Promise<TableSurvey> {
    const { spec } = this;
    const existing = await this.targetSchema.table(targetNameOf(spec, table));
    const shaped = shapeTable(spec, table, await this.timesOf(table, earlier.planned), existing);
    const cures = mayChangeSpec ? new Cures(shaped.mapping) : Cures.NONE;
    const { columns, ...schema } = await this.builder.stepsFor(shaped.definition, mayAlter, cures);
    const mapping = { ...shaped.mapping, targetColumns: columns };
    const schemas = { source: this.sourceSchema, target: this.targetSchema };
    const obstacles = await findObstacles(spec, schemas, table, mapping, earlier.planned !== undefined, cures);

    const isTargetEmpty = (): Promise<boolean> => this.isKnownEmpty(mapping.target);
    const { warnings, ...times } = await decideUnreadableTimes({ ...earlier, table, mapping, isTargetEmpty });
    return {
      ...schema,
      mapping: { ...mapping, ...times },
      exists: existing !== undefined,
      blockers: [...obstacles.blockers, ...schema.blockers],
      warnings: [...shaped.warnings, ...warnings, ...obstacles.warnings, ...schema.warnings],
    };
  }

  /** Samples a table and cuts it into ranges. */
  async measure(
    mapping: TableMapping,
    budget: SampleBudget,
    lanes: number,
  ): Promise<Omit<Measurement, 'warnings'> & { blockers: Message[]; warnings: Message[] }> {
    const measured = await this.source.measure(mapping, budget, lanes);
    const sizes = checkSizes(measured, this.target.limits);
    const expiry = measured.sample.hasUnknownExpiry ? [describeUnknownExpiry(mapping)] : [];
    const isAllKey = this.source.cluster !== undefined && mapping.columns.every(isKey);
    const namesBareRows = (isAllKey || measured.sample.hasBareRows) && mapping.shape.ttl === undefined;
    return {
      ...measured,
      blockers: [...sizes.blockers, ...expiry],
      warnings: [...measured.warnings, ...sizes.warnings, ...(namesBareRows ? [describeBareRows(mapping)] : [])],
    };
  }

  async isKnownEmpty(name: TableName): Promise<boolean> {
    return (await this.holdsRows(name)) === false;
  }

  /** Undefined for a table that the role may not read, or whose first row cannot be reached. */
  async holdsRows(name: TableName): Promise<boolean | undefined> {
    try {
      return await this.findsRow(name);
    } catch (error) {
      if (error instanceof PermanentError || (error instanceof CqlError && error.isPermanent)) return undefined;
      throw error;
    }
  }

  private timesOf(table: TableDefinition, planned: TablePlan | undefined): Promise<LayoutColumn[]> {
    const key = JSON.stringify([table.keyspace, table.name, planned !== undefined]);
    return this.times.get(key, () => this.source.timesOf(table, planned?.columns));
  }

  private async findsRow(name: TableName): Promise<boolean> {
    const table = await this.targetSchema.table(name);
    if (!table) return false;
    const channel = new Channel(this.target.session, { consistency: this.spec.targetConsistency });
    const layout = untimedLayout(table.columns.filter(isKey));
    const ring = await detectRing(this.target.session, table);
    for await (const { page } of scanRange(channel, { table, layout, ring, range: {}, maxRows: () => 1 })) {
      if (page.count > 0) return true;
    }
    return false;
  }
}

/** Rows are only warned of: each that is too large is set aside, and the rest are copied. */
function checkSizes(
  { plan, sample: { largest } }: Measurement,
  limits: SizeLimits,
): { blockers: Message[]; warnings: string[] } {
  const name = displayName(plan.source);
  const sizes = [
    ['row', largest.rowBytes, limits.rowBytes],
    ['partition key', largest.partitionKeyBytes, limits.partitionKeyBytes],
    ['clustering key', largest.clusteringKeyBytes, limits.clusteringKeyBytes],
  ] as const;
  const warnings = sizes
    .filter(([, size, limit]) => size > limit)
    .map(
      ([what, size, limit]) =>
        `${name} has a ${what} of ${size} bytes, and the target takes at most ${limit}; such rows will be rejected and listed.`,
    );
  const giant = advise`${name} has a partition of at least ${largest.partitionBytes} bytes, and the target takes at most ${limits.partitionBytes}; filter it out, or give the target table a finer partition key, or ${pass('migrate', 'exclude-table', name)}.`;
  return { warnings, blockers: largest.partitionBytes > limits.partitionBytes ? [giant] : [] };
}
