import type { Layout } from '../../cql/rows/layout.js';
import { acceptedTtl, type Columns, cellsOf, liveAt, NEVER, type Row } from '../../cql/rows/row.js';
import { isCounter } from '../../cql/types.js';
import type { InventedTimes } from '../../model/plan.js';
import { markerOf, withTimes } from '../row-change.js';

/** Gives times to the cells for which the source gives none: before Cassandra 5.0, those of collections. */
export class TimeInventor {
  private readonly untimed: Set<string>;

  constructor(
    layout: Layout,
    readonly rules: InventedTimes | undefined,
  ) {
    const untimed = layout.valueColumns.filter(({ timed, type }) => !timed && !isCounter(type));
    this.untimed = new Set(untimed.map(({ name }) => name));
  }

  get isNeeded(): boolean {
    return this.untimed.size > 0 && this.rules !== undefined;
  }

  /** The TTL that such cells get in a row with no other. It counts from each reading, so it is only a guess. */
  get guessedTtl(): number | undefined {
    return this.isNeeded && this.rules!.expiry === 'row' ? this.rules!.defaultTtl : undefined;
  }

  /** True when nothing says whether such cells expire with their rows. */
  get lacksExpiryRule(): boolean {
    return this.untimed.size > 0 && this.rules?.expiry === undefined;
  }

  isExpiryUnknown(row: Row): boolean {
    const hasUntimed = [...this.untimed].some((name) => row.columns.has(name));
    return this.lacksExpiryRule && hasUntimed && cellsOf(row).some((cell) => cell.expiresAt !== NEVER);
  }

  hasOnlyUntimed(row: Row): boolean {
    return [...row.columns.keys()].every((name) => this.untimed.has(name));
  }

  /** The row without what has expired. Cells that expire with their row have gone with its last other cell. */
  liveAt(row: Row, second: number): Row | undefined {
    const live = liveAt(row, second);
    if (!live || this.rules?.expiry !== 'row') return live;
    return this.hasOnlyUntimed(live) && !this.hasOnlyUntimed(row) ? undefined : live;
  }

  /** They share the times of the row's marker, so that the row is one write, and are older than any application's. */
  apply(row: Row): Row {
    const entries = [...row.columns];
    const untimed: Columns = new Map(entries.filter(([name]) => this.untimed.has(name)));
    const [first] = untimed.values();
    if (!first) return row;
    const readable: Columns = new Map(entries.filter(([name]) => !this.untimed.has(name)));
    const marker = markerOf({ ...row, columns: readable });
    const latest = BigInt(this.rules!.latestWritetime);
    const writetime = marker.writetime < latest ? marker.writetime : latest;

    let expiresAt = this.rules!.expiry === 'row' ? marker.expiresAt : NEVER;
    // Such a cell was decoded with the time of its reading.
    const readAt = Number(first[0]!.writetime / 1_000_000n);
    if (readable.size === 0 && this.guessedTtl) expiresAt = readAt + acceptedTtl(this.guessedTtl, readAt);
    return { ...row, columns: new Map([...readable, ...withTimes(untimed, { writetime, expiresAt })]) };
  }
}
