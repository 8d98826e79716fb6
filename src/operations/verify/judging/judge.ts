import { crc32 } from 'node:zlib';
import { NO_BYTES } from '../../../cql/bytes.js';
import type { RowLookup } from '../../../cql/reading/lookup.js';
import type { Layout } from '../../../cql/rows/layout.js';
import { type Cell, detachedKey, NEVER, newestWritetime, type Row } from '../../../cql/rows/row.js';
import { LOWEST_SAFE_WRITETIME } from '../../../model/abilities.js';
import type { Tally } from '../../../model/tally.js';
import { expiryToleranceOf, timePolicyOf, writetimeSteps } from '../../../model/time-policy.js';
import { type Allowance, compareRows, type Expectations, type Finding } from '../../../rows/comparing/compare-rows.js';
import { rowOf } from '../../../rows/comparing/row-stream.js';
import { highest, toWritetime } from '../../../rows/deltas/lifts.js';
import { RowFilter } from '../../../rows/shaping/row-filter.js';
import type { LiveRange } from '../../../sources/common/source.js';
import { mapConcurrently } from '../../../support/concurrency.js';
import { sleep } from '../../../support/time.js';
import type { ReadTask } from '../../common/operation.js';
import type { LedgerEntry } from '../../ledger/ledger.js';

/** A key whose rows differed when last read. */
export interface Suspect {
  /** The source's key. */
  key: Buffer[];
  finding: Finding;
  /** Tells whether a later read finds both rows as they were. */
  fingerprint: string;
  /** True when one side lacks the row, and it is bare on the other. */
  isBare: boolean;
}

/** A suspect with what a repair needs to know of both sides. */
export interface Examined extends Suspect {
  isOnSource: boolean;
  actual?: Row;
  /** The latest writetime on each side of what differs, where the side gives one. */
  writetimes: (bigint | undefined)[];
}

const CONCURRENT_READS = 32;
// Before each further read: time for a write that is on its way to both sides to reach the second.
const PAUSES_MS = [300, 500, 1000, 1000];

/** Reads differences again from both live sides, so that writes in flight raise no false alarm. */
export class Judge {
  readonly source: LiveRange;
  readonly expectations: Expectations;
  protected readonly filter: RowFilter;

  constructor(
    protected readonly task: ReadTask,
    readonly target: RowLookup,
  ) {
    const { record, table, shaper, unit, access } = task;
    const lowest = record.abilities?.lowWritetimes === false ? LOWEST_SAFE_WRITETIME : undefined;
    this.source = access.openLiveSource();
    this.filter = new RowFilter(table);
    this.expectations = {
      shaper,
      policy: timePolicyOf(record, table),
      actualLayout: target.layout,
      writetimeGrowth: writetimeSteps(record),
      timeScope: record.timeScope,
      toleranceSeconds: expiryToleranceOf(record),
      liftedThrough: highest(toWritetime(record.liftedThrough[unit.table]), lowest),
    };
  }

  static async open(task: ReadTask): Promise<Judge> {
    return new Judge(task, await task.access.openTarget().lookup());
  }

  /** Takes the writetimes that a repair has just lifted cells to for cqlferry's own. */
  allowLiftsOf({ note }: LedgerEntry): void {
    const { expectations } = this;
    for (const lift of Object.values(note?.lifts ?? {}))
      expectations.liftedThrough = highest(expectations.liftedThrough, toWritetime(lift));
  }

  /** A difference stands when a later read finds both rows as they were, or when it outlasts every pause. */
  async confirm(keys: Buffer[][], allowances?: Tally): Promise<Suspect[]> {
    const confirmed: Suspect[] = [];
    // Rows may be large, so none is kept.
    const read = (some: Buffer[][]): Promise<Suspect[]> =>
      this.readEach(
        some,
        ({ key, finding, fingerprint, isBare }) => ({ key, finding, fingerprint, isBare }),
        allowances,
      );
    let open = await read(keys);
    for (const pause of PAUSES_MS) {
      if (open.length === 0) break;
      await sleep(pause, this.task.turn.signal);
      const before = new Map(open.map(({ key, fingerprint }) => [key, fingerprint]));
      const again = await read(open.map(({ key }) => key));
      confirmed.push(...again.filter(({ key, fingerprint }) => before.get(key) === fingerprint));
      open = again.filter(({ key, fingerprint }) => before.get(key) !== fingerprint);
    }
    return [...confirmed, ...open];
  }

  /** Reads each key once, and gives those that differ. Of an extra row it keeps only what its delete needs. */
  examine(keys: Buffer[][]): Promise<Examined[]> {
    return this.readEach(keys, (found) =>
      found.isOnSource || found.actual!.isStatic ? found : { ...found, actual: timesOnly(found.actual!) },
    );
  }

  protected async readEach<Kept>(
    keys: Buffer[][],
    keep: (found: Examined) => Kept,
    allowances?: Record<Allowance, number>,
  ): Promise<Kept[]> {
    const kept = await mapConcurrently(keys, CONCURRENT_READS, async (key) => {
      const found = await this.examineOne(key, allowances);
      return found && keep(found);
    });
    return kept.filter((each) => each !== undefined);
  }

  protected async examineOne(key: Buffer[], allowances?: Record<Allowance, number>): Promise<Examined | undefined> {
    const { shaper } = this.task;
    const source = rowOf(await this.source.lookup(true).find(key));
    const actual = rowOf(await this.target.find(shaper.targetKey(key)));
    const { finding, allowance } = compareRows(source, actual, this.expectations);
    if (allowance && allowances) allowances[allowance]++;
    if (!finding || (finding.kind === 'extra' && (await this.isOutOfScope(key, actual!)))) return undefined;
    const isBare = source
      ? !actual && !source.isStatic && source.columns.size === 0
      : shaper.isBare(shaper.toSource(actual!));
    const expected = source && shaper.toTarget(source);
    const writetimes = [
      latestWrite(expected, shaper.targetLayout, finding),
      latestWrite(actual, this.target.layout, finding),
    ];
    const fingerprint = fingerprintOf(source, actual);
    return { key, finding, fingerprint, isBare, isOnSource: source !== undefined, actual, writetimes };
  }

  /** A row that the filters leave out on both sides is not this migration's business. */
  private async isOutOfScope(key: Buffer[], actual: Row): Promise<boolean> {
    const { shaper } = this.task;
    const hasOwnTimes = this.expectations.policy.writetime === 'own';
    if (!this.filter.isActive || !this.filter.leavesOut(shaper.toSource(actual), hasOwnTimes)) return false;
    return (await this.source.lookup(false).find(key)) !== undefined;
  }
}

function latestWrite(row: Row | undefined, layout: Layout, { column }: Finding): bigint | undefined {
  const differing = [...(row?.columns ?? [])].filter(
    ([name]) => name === (column ?? name) && layout.column(name)!.timed,
  );
  return newestWritetime(differing.flatMap(([, cells]) => cells));
}

/** Values only: a TTL counts down between reads, and some columns have no writetime. */
function fingerprintOf(...rows: (Row | undefined)[]): string {
  const sumOfCells = (cells: Cell[]): number =>
    cells.reduce((sum, { path, value }) => crc32(value, crc32(path, sum)), cells.length);
  return JSON.stringify(rows.map((row) => row && [...row.columns].map(([name, cells]) => [name, sumOfCells(cells)])));
}

function timesOnly(row: Row): Row {
  const newestOf = (cells: Cell[]): Cell[] => [
    { path: NO_BYTES, value: NO_BYTES, writetime: newestWritetime(cells)!, expiresAt: NEVER },
  ];
  return {
    ...row,
    key: detachedKey(row.key),
    columns: new Map(Array.from(row.columns, ([name, cells]) => [name, newestOf(cells)])),
  };
}
