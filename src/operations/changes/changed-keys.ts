import { joinValues, splitValues } from '../../cql/bytes.js';
import { sliceHolding } from '../../cql/ring.js';
import type { PartitionChange, RowSlice } from '../../cql/rows/partition-change.js';
import type { Session } from '../../cql/session.js';
import { type KeyedTable, SCAN_REASONS } from '../../model/changes.js';
import type { TablePlan } from '../../model/plan.js';
import { RowFilter } from '../../rows/shaping/row-filter.js';
import { RowSet } from '../../store/row-set.js';
import { forEachConcurrently } from '../../support/concurrency.js';

// A read by key costs about as much as ten rows of a scan.
const ROWS_FOR_A_KEY = 10;
const ALWAYS_BY_KEY = 100;
// A lane holds a range's keys in memory.
export const MOST_KEYS_IN_A_RANGE = 50_000;
const CONCURRENT_WRITES = 16;
const OVERHEAD_BYTES = 80;

export function mostKeysFor({ ranges }: Pick<TablePlan, 'ranges'>, rows: number): number {
  return Math.min(Math.max(ALWAYS_BY_KEY, rows / ROWS_FOR_A_KEY), ranges * MOST_KEYS_IN_A_RANGE);
}

/** A table whose changes are collected. */
export interface ChangedTable {
  table: TablePlan;
  /** About how many rows it has. */
  rows: number;
  /** Whether its watchers found its partitions large. Small ones are read whole, which takes one request. */
  isWide: boolean;
}

/** As a `PartitionChange`, in text, so that it is known once and holds on to no key file. */
interface Pending {
  /** How many rows have changed in each slice. */
  slices?: Map<string, number>;
  keepsStatics: boolean;
}

/** Collects one table's changes, once each whatever the replication, and stores them by range. */
export class ChangedKeys {
  /** Once set, the table is scanned and no more is collected. */
  gap?: string;
  /** About how much memory it holds. */
  bytes = 0;

  private readonly pending = new Map<string, Pending>();
  private readonly ranges: RowSet;
  private readonly takesSlices: boolean;
  private listed = 0;
  private spills = 0;

  constructor(
    private readonly subject: ChangedTable,
    private readonly session: Pick<Session, 'tokenOf'>,
    private readonly store: (range: number, spill: number, changes: PartitionChange[]) => Promise<void>,
  ) {
    const { table, isWide } = subject;
    this.ranges = RowSet.empty(table.ranges);
    // A static cell can decide whether the rows pass a filter, and the rows whether the static cell is copied.
    const filtersWithStatics = new RowFilter(table).isActive && table.columns.some(({ kind }) => kind === 'static');
    this.takesSlices = isWide && !filtersWithStatics;
  }

  get result(): KeyedTable {
    return { partitions: this.listed, ranges: this.ranges.toString(), rows: this.subject.rows };
  }

  add(changes: PartitionChange[]): void {
    if (this.gap !== undefined) return;
    for (const change of changes) this.addOne(change);
    if (this.listed + this.pending.size > mostKeysFor(this.subject.table, this.subject.rows))
      this.giveUp(SCAN_REASONS.cheaper);
  }

  giveUp(gap: string): void {
    this.gap ??= gap;
    this.pending.clear();
    this.bytes = 0;
  }

  async spill(): Promise<void> {
    const { ring, ranges, shape } = this.subject.table;
    const byRange = new Map<number, [string, Pending][]>();
    for (const entry of this.pending) {
      const token = (): bigint => this.session.tokenOf(Buffer.from(entry[0], 'latin1'));
      const range = ring === 'unsplittable' ? 0 : sliceHolding(ring, ranges, token(), shape.tokenRange);
      if (range === undefined) continue;
      if (!byRange.has(range)) byRange.set(range, []);
      byRange.get(range)!.push(entry);
      this.ranges.add(range);
      this.listed++;
    }
    this.pending.clear();
    this.bytes = 0;
    const spill = this.spills++;
    await forEachConcurrently(byRange, CONCURRENT_WRITES, ([range, entries]) =>
      this.store(range, spill, entries.map(changeOf)),
    );
  }

  private addOne({ key, slices, keepsStatics = false }: PartitionChange): void {
    const id = key.toString('latin1');
    const isSliced = this.takesSlices && slices !== undefined;
    if (!this.pending.has(id)) {
      this.pending.set(id, { slices: isSliced ? new Map() : undefined, keepsStatics: true });
      this.bytes += id.length + OVERHEAD_BYTES * (isSliced ? 4 : 2);
    }
    const pending = this.pending.get(id)!;
    pending.keepsStatics &&= keepsStatics;
    if (!isSliced) pending.slices = undefined;
    if (!pending.slices) return;
    for (const slice of slices!) {
      const text = textOf(slice);
      if (!pending.slices.has(text)) this.bytes += text.length + OVERHEAD_BYTES;
      pending.slices.set(text, slice.rows);
    }
  }
}

/** A null parts the two bounds. A single row has only one. */
function textOf({ first, last }: RowSlice): string {
  return joinValues(first === last ? first : [...first, null, ...last]).toString('latin1');
}

function changeOf([id, { slices, keepsStatics }]: [string, Pending]): PartitionChange {
  const sliceOf = ([text, rows]: [string, number]): RowSlice => {
    const values = splitValues(Buffer.from(text, 'latin1'));
    const parting = values.indexOf(null);
    const first = (parting < 0 ? values : values.slice(0, parting)) as Buffer[];
    return { first, last: parting < 0 ? first : (values.slice(parting + 1) as Buffer[]), rows };
  };
  return { key: Buffer.from(id, 'latin1'), slices: slices && Array.from(slices, sliceOf), keepsStatics };
}
