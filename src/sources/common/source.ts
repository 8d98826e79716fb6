import type { Gate, Meter } from '../../cql/channel.js';
import type { RowLookup } from '../../cql/reading/lookup.js';
import type { TokenRange } from '../../cql/ring.js';
import type { KeySpan, SpanOrder } from '../../cql/rows/key-span.js';
import type { Layout, LayoutColumn } from '../../cql/rows/layout.js';
import type { RowPage } from '../../cql/rows/page.js';
import type { Row } from '../../cql/rows/row.js';
import type { RowOrder } from '../../cql/rows/row-order.js';
import type { TableDefinition } from '../../cql/schema.js';
import type { Session } from '../../cql/session.js';
import type { TableMapping, TablePlan } from '../../model/plan.js';
import type { Cursor, Span, Unit } from '../../model/unit.js';
import type { Shaper } from '../../rows/shaping/shaper.js';
import type { Store } from '../../store/store.js';
import type { Message } from '../../support/advice.js';
import type { RequestUnitCap, Target } from '../../targets/common/target.js';

/** Rows ready to be staged or compared, and the place after them. */
export interface SourcePage {
  page: RowPage;
  filtered: number;
  /** Rows of a file that could not be read. */
  unreadable?: { place: string; reason: string }[];
  from: Cursor;
  to: Cursor;
}

export interface SampleBudget {
  rows: number;
  bytes: number;
  /** The most rows to ask for at once. */
  pageRows?: number;
}

export interface TableSample {
  exact: boolean;
  /** True when the partitions are too large for the sample to tell their size. */
  isLowerBound?: boolean;
  sampledRows: number;
  /** The rows of a sampled partition, on average. Where that is a lower bound, about how many partitions there are. */
  partitionRows?: number;
  largePartitions?: number;
  /** Estimates for the whole table. `scannedRows` includes those that a filter leaves out. */
  scannedRows: number;
  rows: number;
  bytes: number;
  requestUnits: number;
  /** The largest that were seen. */
  largest: {
    rowBytes: number;
    partitionRows: number;
    partitionBytes: number;
    partitionKeyBytes: number;
    clusteringKeyBytes: number;
  };
  anyRow?: Row;
  /** True when a row expires and has cells whose TTL the source does not give. */
  hasUnknownExpiry?: boolean;
  hasBareRows?: boolean;
}

export interface Measurement {
  plan: TablePlan;
  sample: TableSample;
  warnings: string[];
  /** What was decided for the user, and gives no cause for worry. */
  notes?: string[];
}

/** Which rows one activity reads, and under what limits. */
export interface RangeRequest {
  table: TablePlan;
  shaper: Shaper;
  unit: Unit;
  /** What the unit reads, where that is less than its whole range. */
  span?: Span;
  pace: SourcePace;
  /** Counts the reads of a source that bills them. */
  meter: Meter;
  signal: AbortSignal;
}

export interface SourcePace {
  gate: Gate;
  rowsPerSecond(): number;
  pageBytes(): number;
}

export type SamplePace = Pick<SourcePace, 'gate' | 'rowsPerSecond'>;

export interface GrowthQuestion {
  lanes: number;
  pace: SamplePace;
  signal: AbortSignal;
}

/** When the rest of a large partition is worth sharing out. */
export interface SplitRules {
  /** A split is considered after this many bytes in a row from one partition. */
  largeBytes: number;
  lanes: number;
  wouldLanesIdle(): Promise<boolean>;
}

export interface RangeSplitter {
  /** All that the unit has left to read after this page, if that is now to be shared out. */
  splitAfter(page: SourcePage): Promise<Span[] | undefined>;
}

export interface PageReader {
  /** The rows from a cursor on, and up to another if one is given. Gives at least one page. */
  pages(from: Cursor, to?: Cursor): AsyncGenerator<SourcePage>;
}

/** One range of one table, as pages of rows. */
export interface RangeReader extends PageReader {
  /** Undefined where this range cannot be split. */
  splitter(rules: SplitRules): RangeSplitter | undefined;
  /** Undefined for a source whose rows cannot be read by key. */
  readonly live?: LiveRange;
}

/** What verifying and syncing need beyond pages. */
export interface LiveRange extends PageReader {
  readonly order: RowOrder;
  readonly spanOrder: SpanOrder;
  /** False when a scan's order cannot be worked out from keys, so that no snapshot can be merged with it. */
  readonly hasKnownOrder: boolean;
  /** With `filtered`, a row that the table's filters leave out is not found. `layout` is for an earlier plan's columns. */
  lookup(filtered: boolean, layout?: Layout): RowLookup;
  /** Reads only these, which are in the order of a scan. */
  bySpans(spans: KeySpan[]): PageReader;
  /** Sorts partition keys that are in the form which a partitioner hashes. */
  inScanOrder(keys: Buffer[]): Buffer[];
  /** The leading `percent` of the range, as tokens. */
  tokens(percent: number): TokenRange;
  scan(from: Cursor, range: TokenRange, maxRows?: number): AsyncGenerator<SourcePage>;
  /** A partition's rows, the last first. */
  scanBackwards(partition: Buffer[], maxRows: number): AsyncGenerator<SourcePage>;
  /** Which of the table's ranges, or of that many, a key lies in; undefined if it is outside the part that is copied. */
  rangeOf(key: Buffer[], ranges?: number): number | undefined;
}

/** Where a run's rows come from. */
export interface Source {
  /** The cluster that rows are read from, if there is one. */
  readonly cluster?: Session;
  /** The cluster whose schema describes the rows. */
  readonly schemaSession: Session;
  /** True when a later row replaces an earlier one with the same key. */
  readonly repeatsKeys: boolean;
  /** Why it cannot be synced, with what to do instead. */
  readonly objectionToSync?: Message;
  /** The table's columns, and whether the source gives the times of each. It need not ask again for those `known`. */
  timesOf(table: TableDefinition, known?: LayoutColumn[]): Promise<LayoutColumn[]>;
  /** Samples a table and cuts it into ranges. */
  measure(mapping: TableMapping, budget: SampleBudget, lanes: number): Promise<Measurement>;
  /** What a table calls for now, if that is at least twice its ranges. Left out where ranges cannot be split. */
  measureGrowth?(
    table: TablePlan,
    question: GrowthQuestion,
  ): Promise<Pick<TablePlan, 'ranges' | 'estimatedRows'> | undefined>;
  openRange(request: RangeRequest): RangeReader;
}

export interface SourceSetting {
  migration: string;
  /** Tells this run from others of the migration. */
  run: number;
  createdAt: string;
  store: Store;
  target: Target;
  /** The user's limit, which both sides share. */
  requestUnits: RequestUnitCap;
  connect(reference: string): Promise<Session>;
}

/** What is known of a spec's source without reaching it. */
export interface SourceKind {
  /** A name or a URL, never with a password. */
  readonly label: string;
  /** True when it can be read again later, to be verified and synced. */
  readonly isLive: boolean;
  open(setting: SourceSetting): Promise<Source>;
  /** Removes what was put in the store for it. */
  removeStaged(store: Store): Promise<void>;
}

/** For a table whose size is estimated without reading its rows. */
export function unsampled(estimate: Pick<TableSample, 'rows' | 'bytes' | 'requestUnits'>): TableSample {
  const largest = { rowBytes: 0, partitionRows: 0, partitionBytes: 0, partitionKeyBytes: 0, clusteringKeyBytes: 0 };
  return { ...estimate, exact: false, sampledRows: 0, scannedRows: estimate.rows, largest };
}
