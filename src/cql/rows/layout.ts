import { CqlError } from '../errors.js';
import { type Column, type ColumnKind, isKey, qualifiedName, type TableSchema } from '../schema.js';
import type { Session } from '../session.js';
import { isCounter, isMultiCell, quoteName } from '../types.js';

export interface LayoutColumn extends Column {
  /** Whether the server gives this column's writetime and TTL. For a multi-cell column, each is a list. */
  timed: boolean;
}

const KIND_ORDER: ColumnKind[] = ['partition_key', 'clustering', 'static', 'regular'];
const LIST_TYPE_CODE = 0x20;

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
    const timed = this.timedColumns.map((column) => quoteName(column.name));
    const values = this.columns.map((column) => quoteName(column.name));
    return [...values, ...timed.map((name) => `writetime(${name})`), ...timed.map((name) => `ttl(${name})`)].join(', ');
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
export async function detectTimes(session: Session, table: TableSchema): Promise<LayoutColumn[]> {
  const detected: LayoutColumn[] = [];
  for (const column of table.columns) {
    const hasTimes = !isKey(column) && !isCounter(column.type);
    const isAlwaysAnswered = !('frozen' in column.type);
    detected.push({ ...column, timed: hasTimes && (isAlwaysAnswered || (await givesTimes(session, table, column))) });
  }
  return detected;
}

async function givesTimes(session: Session, table: TableSchema, column: Column): Promise<boolean> {
  const name = quoteName(column.name);
  try {
    // Some old versions accept the question for a user type, and answer with one meaningless number.
    const [type] = await session.resultTypes(
      `SELECT writetime(${name}), ttl(${name}) FROM ${qualifiedName(table)} LIMIT 1`,
    );
    return !isMultiCell(column.type) || type === LIST_TYPE_CODE;
  } catch (error) {
    if (error instanceof CqlError && error.kind === 'refused') return false;
    throw error;
  }
}
