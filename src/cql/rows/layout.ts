import { mapConcurrently } from '../../support/concurrency.js';
import { type Column, type ColumnKind, isKey, type TableSchema } from '../schema.js';
import type { Session } from '../session.js';
import { formatType, isCounter, quoteName } from '../types.js';
import { type ColumnTimes, TimeProbe, timeSelector } from './time-probe.js';

export interface LayoutColumn extends Column, ColumnTimes {}

const CONCURRENT_PROBES = 4;
const KIND_ORDER: ColumnKind[] = ['partition_key', 'clustering', 'static', 'regular'];

/**
 * The order of the cells in a raw row: keys, static values, regular values, then the writetime of each timed
 * column, then its TTL. Keys and values lie together so that they can go into a write in one piece.
 */
export class Layout {
  readonly columns: LayoutColumn[];
  readonly partitionKeyCount: number;
  readonly keyCount: number;
  readonly staticCount: number;
  readonly keyColumns: LayoutColumn[];
  readonly valueColumns: LayoutColumn[];
  readonly timedColumns: LayoutColumn[];
  readonly cellCount: number;
  /** Equal for layouts whose rows can be compared byte for byte. */
  readonly signature: string;

  private readonly byName: Map<string, LayoutColumn>;

  constructor(columns: LayoutColumn[]) {
    this.columns = KIND_ORDER.flatMap((kind) => columns.filter((column) => column.kind === kind));
    this.partitionKeyCount = columns.filter((column) => column.kind === 'partition_key').length;
    this.keyCount = columns.filter(isKey).length;
    this.staticCount = columns.filter((column) => column.kind === 'static').length;
    this.keyColumns = this.columns.slice(0, this.keyCount);
    this.valueColumns = this.columns.slice(this.keyCount);
    this.timedColumns = this.columns.filter((column) => column.timed);
    this.cellCount = columns.length + 2 * this.timedColumns.length;
    this.signature = JSON.stringify(this.columns.map(({ name, kind, timed }) => [name, kind, timed]));
    this.byName = new Map(columns.map((column) => [column.name, column]));
  }

  get selectList(): string {
    return [
      ...this.columns.map((column) => quoteName(column.name)),
      ...this.timedColumns.map((column) => timeSelector('writetime', column)),
      ...this.timedColumns.map((column) => timeSelector('ttl', column)),
    ].join(', ');
  }

  column(name: string): LayoutColumn | undefined {
    return this.byName.get(name);
  }
}

/** A layout of values alone, for work that needs no writetimes. */
export function untimedLayout(columns: Column[]): Layout {
  return new Layout(columns.map((column) => ({ ...column, timed: false })));
}

/** Asks the server which columns it gives times for: before Cassandra 5.0, collections have none. */
export async function detectTimes(
  session: Session,
  table: TableSchema,
  known: LayoutColumn[] = [],
): Promise<LayoutColumn[]> {
  const probe = new TimeProbe(session, table);
  const mayHaveTimes = (column: Column): boolean => !isKey(column) && !isCounter(column.type);
  const isScalar = (column: Column): boolean => !('frozen' in column.type);
  const scalar = table.columns.find((column) => mayHaveTimes(column) && isScalar(column));
  const ofScalars = scalar && (await probe.ofScalar(scalar));
  const mayLackOne = !ofScalars || ofScalars.refused !== undefined;

  return mapConcurrently(table.columns, CONCURRENT_PROBES, async (column): Promise<LayoutColumn> => {
    let times: ColumnTimes = { timed: false };
    // Asking about a collection reads a row.
    const before = known.find(({ name, type }) => name === column.name && formatType(type) === formatType(column.type));
    const ofComposite = async (): Promise<ColumnTimes> =>
      before ? { timed: before.timed, refused: before.refused } : probe.ofComposite(column, mayLackOne);
    if (mayHaveTimes(column)) times = isScalar(column) ? ofScalars! : await ofComposite();
    // A target's columns come with what the source said of them.
    const { refused: _, ...rest }: Column & Partial<ColumnTimes> = column;
    return { ...rest, ...times };
  });
}
