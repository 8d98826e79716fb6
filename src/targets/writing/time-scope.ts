import type { Layout } from '../../cql/rows/layout.js';
import { cellsOf, newestWritetime, oldestWritetime, type Row } from '../../cql/rows/row.js';
import { compareNumbers } from '../../cql/rows/value-order.js';
import { isList, isMultiCell } from '../../cql/types.js';
import { LOWEST_SAFE_WRITETIME } from '../../model/abilities.js';
import type { TimeScope } from '../../model/record.js';
import { flatten, markerOf, type RowChange, withTimes, writeWhole } from '../../rows/row-change.js';
import type { Held } from './list-planner.js';

export interface ProbeAccess {
  read(): Promise<Held>;
  write(change: RowChange): Promise<void>;
  takesLowWritetimes: boolean;
}

const MAX_INCONCLUSIVE_PROBES = 20;

/** Cosmos DB's documentation says both, so the first row with mixed times is used to find out. */
export class TimeScopeFinder {
  private probing?: Promise<void>;
  private inconclusive = 0;

  constructor(
    public scope: TimeScope | undefined,
    private readonly onFound: (scope: TimeScope) => Promise<void>,
  ) {}

  /** Undefined while a row of this table could still find it out. */
  withoutProbe(layout: Layout): TimeScope | undefined {
    const mayFindOut = this.inconclusive < MAX_INCONCLUSIVE_PROBES && hasColumnsToProbe(layout);
    return this.scope ?? (mayFindOut ? undefined : 'cell');
  }

  async find(change: RowChange, layout: Layout, access: ProbeAccess): Promise<TimeScope> {
    while (this.probing) await this.probing;
    const known = this.withoutProbe(layout);
    if (known) return known;
    const probe = this.probe(change, access);
    const release = (): void => {
      this.probing = undefined;
    };
    this.probing = probe.then(release, release);
    await probe;
    return this.scope ?? 'cell';
  }

  /** Writes two of the row's own cells at two times just before any of its real ones, which then replace them. */
  private async probe({ row, isNew }: RowChange, access: ProbeAccess): Promise<void> {
    const { layout, row: heldBefore } = await access.read();
    const columns = [...row.columns].filter(([name]) => !isList(layout.column(name)!.type));
    columns.sort(([, a], [, b]) => compareNumbers(a[0]!.writetime, b[0]!.writetime));
    const watched = columns.find(([name]) => layout.column(name)!.timed && !isMultiCell(layout.column(name)!.type));
    const other = columns.find((column) => column !== watched);
    if (!watched || !other) return;

    const cells = cellsOf(row);
    const oldest = oldestWritetime(cells)!;
    const [first, second] = [oldest - 2n, oldest - 1n];
    if (first < LOWEST_SAFE_WRITETIME && !access.takesLowWritetimes) return;
    for (const [column, writetime] of [
      [watched, first],
      [other, second],
    ] as const) {
      await access.write({ row, isNew: false, puts: withTimes(new Map([column]), { writetime }), removals: new Map() });
    }

    const writetimeIn = (held: Row | undefined): bigint | undefined => held?.columns.get(watched[0])?.[0]?.writetime;
    const seen = writetimeIn((await access.read()).row);
    const [own, newest] = [watched[1][0]!.writetime, newestWritetime(cells)];
    let scope: TimeScope | undefined;
    if (seen !== writetimeIn(heldBefore)) scope = scopeBy(seen, { cell: first, row: second });
    // The probe is hidden. What another migration left of this very row tells the same, and an older version does not.
    else if (isNew && own !== newest) scope = scopeBy(seen, { cell: own, row: newest! });
    if (scope) await this.onFound(scope);
    else this.inconclusive++;
    this.scope = scope;
  }
}

/** For a target that keeps one writetime and TTL for a whole row. */
export function asWholeRow({ row, isNew, removals }: RowChange): RowChange {
  const whole = writeWhole(flatten(row));
  return { ...whole, isNew, removals: withTimes(removals, { writetime: markerOf(whole.row).writetime }) };
}

function hasColumnsToProbe({ valueColumns }: Layout): boolean {
  const columns = valueColumns.filter(({ type }) => !isList(type));
  return columns.length > 1 && columns.some(({ type }) => !isMultiCell(type));
}

function scopeBy(seen: bigint | undefined, signs: Record<TimeScope, bigint>): TimeScope | undefined {
  if (seen === signs.cell) return 'cell';
  return seen === signs.row ? 'row' : undefined;
}
