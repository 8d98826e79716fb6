import { Channel } from '../../cql/channel.js';
import type { Consistency } from '../../cql/consistency.js';
import { PageSizer } from '../../cql/reading/scan.js';
import { boundsOf, detectRing, type Ring } from '../../cql/ring.js';
import { detectTimes, type LayoutColumn } from '../../cql/rows/layout.js';
import { displayName, type TableDefinition } from '../../cql/schema.js';
import type { Session } from '../../cql/session.js';
import type { TableMapping, TablePlan } from '../../model/plan.js';
import { Shaper } from '../../rows/shaping/shaper.js';
import { advise, command, type Message } from '../../support/advice.js';
import { PermanentError, UsageError } from '../../support/errors.js';
import type {
  GrowthQuestion,
  Measurement,
  RangeReader,
  RangeRequest,
  SampleBudget,
  Source,
  SourceSetting,
  TableSample,
} from '../common/source.js';
import { unsampled } from '../common/source.js';
import { ClusterRange, PAGE_SECONDS, type TableLessons } from './cluster-range.js';
import { glanceAtTable, sampleTable } from './sample.js';
import { SourceAccess } from './table-access.js';

const RANGE_BYTES = 64 << 20;
const SMALLEST_RANGE_ROWS = 1000;
const MAX_RANGES = 100_000;
const FEWEST_RANGES_GAINED = 3;
// Every sync pays for the first, which is one request. Only a table that looks grown gets the second.
const GLANCE: SampleBudget = { rows: 32, bytes: 1 << 20 };
const GROWTH_SAMPLE: SampleBudget = { rows: 1000, bytes: 2 << 20 };

/** A live cluster, read by token ranges. */
export class ClusterSource implements Source {
  readonly repeatsKeys = false;
  readonly schemaSession: Session;
  readonly objectionToSync?: Message;

  private readonly access: SourceAccess;
  private readonly lessons = new Map<number, TableLessons>();
  private partitioners?: Promise<string[]>;

  constructor(
    readonly cluster: Session,
    private readonly consistency: Consistency,
    private readonly setting: Pick<SourceSetting, 'migration' | 'target' | 'requestUnits'>,
  ) {
    this.schemaSession = cluster;
    this.access = new SourceAccess(cluster, setting.requestUnits);
    if (!cluster.traits.hasKnownTokens)
      this.objectionToSync = advise`A sync needs a source that gives rows in a known order, which Cosmos DB does not; use ${command('verify', { repair: true, 'delete-extra': true })} instead.`;
  }

  timesOf(table: TableDefinition, known?: LayoutColumn[]): Promise<LayoutColumn[]> {
    return detectTimes(this.cluster, table, known);
  }

  async measure(mapping: TableMapping, budget: SampleBudget, lanes: number): Promise<Measurement> {
    const ring = await detectRing(this.cluster, { ...mapping.source, columns: mapping.columns });
    checkTokenRange(mapping, ring);
    const { channel, mostPageRows } = this.access.to(mapping.source, { consistency: this.consistency });
    const paced = { ...budget, pageRows: mostPageRows() };
    const warnings: string[] = [];
    const sample = await sampleTable(channel, this.setting.target, mapping, ring, paced).catch((error: unknown) => {
      // What cannot be read stops only its own table, and the copy still takes the ranges that can.
      if (!(error instanceof PermanentError)) throw error;
      warnings.push(`${displayName(mapping.source)} could not be sampled, so its size is not known: ${error.message}`);
      return undefined;
    });
    const [partitioner, targetPartitioner] = await this.readPartitioners();
    const sharesOrder = ring !== 'unsplittable' && partitioner === targetPartitioner && this.sortsAlike(mapping);
    if (ring === 'unsplittable')
      warnings.push(
        `The source's ${partitioner} cannot be split into token ranges, so each table is read in one serial scan.`,
      );
    const ranges = ring === 'unsplittable' ? 1 : sample ? rangesFor(sample, lanes) : 2 * lanes;
    const { scannedRows: estimatedRows = 0, partitionRows, largePartitions } = sample ?? {};
    const plan = { ...mapping, ring, ranges, estimatedRows, partitionRows, largePartitions, sharesOrder };
    return { plan, sample: sample ?? unsampled({ rows: 0, bytes: 0, requestUnits: 0 }), warnings };
  }

  async measureGrowth(
    table: TablePlan,
    { lanes, pace, signal }: GrowthQuestion,
  ): Promise<Pick<TablePlan, 'ranges' | 'estimatedRows'> | undefined> {
    const { ring, ranges } = table;
    if (ring === 'unsplittable' || !this.cluster.traits.hasKnownTokens) return undefined;
    const hasGrown = (sample: TableSample): boolean =>
      rangesFor(sample, lanes) >= Math.max(2 * ranges, ranges + FEWEST_RANGES_GAINED);
    const channel = new Channel(this.cluster, { consistency: this.consistency, gate: pace.gate, signal });
    const pageRows = Math.max(1, pace.rowsPerSecond() * PAGE_SECONDS);
    const glance = await glanceAtTable(channel, this.setting.target, table, ring, { ...GLANCE, pageRows });
    if (glance && !hasGrown(glance)) return undefined;
    const sample = await sampleTable(channel, this.setting.target, table, ring, { ...GROWTH_SAMPLE, pageRows });
    return hasGrown(sample) ? { ranges: rangesFor(sample, lanes), estimatedRows: sample.scannedRows } : undefined;
  }

  openRange(request: RangeRequest): RangeReader {
    const { table, unit, pace, meter, signal } = request;
    if (!this.lessons.has(unit.table)) this.lessons.set(unit.table, { sizer: new PageSizer(), failsAtSlicing: false });
    const access = this.access.to(table.source, { consistency: this.consistency, gate: pace.gate, meter, signal });
    return new ClusterRange(access, request, this.lessons.get(unit.table)!, this.setting);
  }

  private readPartitioners(): Promise<string[]> {
    const sessions = [this.cluster, this.setting.target.session];
    this.partitioners ??= Promise.all(sessions.map(async (session) => (await session.describeCluster()).partitioner));
    return this.partitioners.catch((error: unknown) => {
      this.partitioners = undefined;
      throw error;
    });
  }

  private sortsAlike(mapping: TableMapping): boolean {
    const areTokensKnown = this.cluster.traits.hasKnownTokens && this.setting.target.session.traits.hasKnownTokens;
    return areTokensKnown && new Shaper(mapping).keepsOrder;
  }
}

/** Many more ranges than lanes for a large table, and no more than is worth a checkpoint for a small one. */
function rangesFor({ bytes, rows, scannedRows }: TableSample, lanes: number): number {
  const rawBytes = (bytes * scannedRows) / Math.max(1, rows);
  const wanted = Math.max(rawBytes / RANGE_BYTES, Math.min(2 * lanes, scannedRows / SMALLEST_RANGE_ROWS));
  return Math.min(MAX_RANGES, Math.max(1, Math.ceil(wanted)));
}

function checkTokenRange({ shape, source }: TableMapping, ring: Ring): void {
  if (!shape.tokenRange) return;
  const name = displayName(source);
  if (ring === 'unsplittable')
    throw new UsageError(`The source's partitioner has no numeric tokens; remove the token range of ${name}.`);
  const [span, range] = [boundsOf(ring), boundsOf(ring, shape.tokenRange)];
  if (range.after < span.after || range.upTo > span.upTo || range.after >= range.upTo) {
    throw new UsageError(
      `The token range of ${name} is empty or leaves the ring; keep "after" below "upTo", both from ${span.after} to ${span.upTo}.`,
    );
  }
}
