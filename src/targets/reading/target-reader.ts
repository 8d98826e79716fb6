import type { Channel } from '../../cql/channel.js';
import { RowLookup } from '../../cql/reading/lookup.js';
import type { PageSizer, ScanRequest } from '../../cql/reading/scan.js';
import { detectRing, type Ring, type TokenRange } from '../../cql/ring.js';
import { detectTimes, Layout, type LayoutColumn } from '../../cql/rows/layout.js';
import type { Session } from '../../cql/session.js';
import type { Ability } from '../../model/abilities.js';
import type { TableMapping } from '../../model/plan.js';
import { hasFieldCells } from '../../rows/deltas/whole-values.js';
import { AsyncCache } from '../../support/concurrency.js';
import { pageRowsUnder, type RequestUnitCap } from '../common/target.js';

// What the target says of a table's times is asked once for each plan, not once for each activity.
const layouts = new WeakMap<TableMapping, AsyncCache<Layout>>();

/** Reads one table of the target. */
export class TargetReader {
  constructor(
    readonly channel: Channel,
    private readonly table: TableMapping,
    private readonly lacked: () => Ability[],
    private readonly pace: { sizer: PageSizer; cap: RequestUnitCap },
  ) {}

  /** The columns that are written; `timed` tells whether the target gives their times. */
  layout(): Promise<Layout> {
    const { channel, table } = this;
    if (!layouts.has(table)) layouts.set(table, new AsyncCache());
    const lacked = this.lacked();
    const detect = async (): Promise<Layout> => new Layout(await detectTargetTimes(channel.session, table, lacked));
    return layouts.get(table)!.get(lacked.join(), detect);
  }

  async lookup(): Promise<RowLookup> {
    return new RowLookup(this.channel, this.table.target, await this.layout());
  }

  async ring(): Promise<Ring> {
    return detectRing(this.channel.session, { ...this.table.target, columns: (await this.layout()).columns });
  }

  async scanRequest(ring: Ring, range: TokenRange): Promise<ScanRequest> {
    const { sizer, cap } = this.pace;
    const maxRows = (): number => pageRowsUnder(cap);
    return { table: this.table.target, layout: await this.layout(), ring, range, sizer, maxRows };
  }
}

/** A user type that is written whole has not got its fields' own times, so they are of no use. */
export async function detectTargetTimes(
  session: Session,
  table: TableMapping,
  lacked: Ability[],
): Promise<LayoutColumn[]> {
  const columns = await detectTimes(session, { ...table.target, columns: table.targetColumns });
  if (!lacked.includes('fieldUpdates')) return columns;
  return columns.map((column) => (hasFieldCells(column.type) ? { ...column, timed: false } : column));
}
