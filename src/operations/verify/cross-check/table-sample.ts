import { UnreadableError } from '../../../cql/read-errors.js';
import { keyId } from '../../../cql/reading/lookup.js';
import { slicesAfter } from '../../../cql/reading/partition-slice.js';
import type { QueryScope } from '../../../cql/reading/query-scope.js';
import { type Ring, randomArcs, type TokenRange } from '../../../cql/ring.js';
import type { RowPage } from '../../../cql/rows/page.js';
import type { MigrationFiles } from '../../../documents/migration-files.js';
import { encodeKey, isAtEnd } from '../../../model/unit.js';
import { RowFilter } from '../../../rows/shaping/row-filter.js';
import { scanPages } from '../../../sources/cluster/pages.js';
import type { SourcePage } from '../../../sources/common/source.js';
import { mapConcurrently, type Permits } from '../../../support/concurrency.js';
import type { ReadTask } from '../../common/operation.js';
import { lookUpPage } from '../comparing/by-lookups.js';
import { lookAt, newLook } from '../comparing/method.js';
import type { Judge } from '../judging/judge.js';
import { drawSnapshotKeys } from './snapshot-keys.js';

/** At how many random places a side is read, and how many rows in a row at each. */
export interface SampleSize {
  places: number;
  rows: number;
}

type Side = 'source' | 'target';
/** Reads pages of at most so many rows. */
type Read = (rows: number) => AsyncGenerator<SourcePage>;

// A side is read at no further place once it has given this much, which only large rows do.
const MOST_BYTES = 4 << 20;
const MOST_EMPTY_PAGES = 8;
const KEYS_FROM_SNAPSHOT = 32;

/** Draws rows of one table from both sides, and looks each up on the other side. */
export class TableSample {
  /** How many rows each side has given. */
  readonly drawn = { source: 0, target: 0 };

  private readonly bytes = { source: 0, target: 0 };
  private readonly look = newLook();
  private readonly partitionsEnded = new Set<string>();

  constructor(
    readonly task: ReadTask,
    readonly judge: Judge,
    private readonly size: SampleSize,
  ) {}

  /** The keys whose rows seemed to differ, each once. */
  get suspects(): Buffer[][] {
    return [...new Map(this.look.suspects.map((key) => [keyId(key), key])).values()];
  }

  /** `rows` is about how many the target should have. */
  async draw(files: MigrationFiles, rows: number, permits: Permits): Promise<void> {
    const { table, access } = this.task;
    const isFiltered = new RowFilter(table).isActive;
    const targetRing = table.sharesOrder ? table.ring : await permits.run(() => access.openTarget().ring());
    const { tokenRange } = table.shape;
    const draws = [
      ...this.drawsOf('source', table.ring, tokenRange, isFiltered ? Math.max(rows, table.estimatedRows) : rows),
      ...this.drawsOf('target', targetRing, table.sharesOrder ? tokenRange : undefined, rows),
    ];
    await mapConcurrently(draws, draws.length, (draw) => permits.run(draw));

    // Where a filter passes few rows, random places of the source do not show what the target has lost.
    if (!isFiltered || this.drawn.source >= Math.min(rows, KEYS_FROM_SNAPSHOT)) return;
    await permits.run(async () => {
      const keys = await drawSnapshotKeys(files, this.task, KEYS_FROM_SNAPSHOT);
      this.look.suspects.push(...(await this.judge.examine(keys)).map(({ key }) => key));
      this.drawn.source += keys.length;
    });
  }

  private drawsOf(side: Side, ring: Ring, within: TokenRange | undefined, tableRows: number): (() => Promise<void>)[] {
    const { places, rows } = this.size;
    // At one place, a small table is read whole.
    const isSmall = tableRows <= places * rows;
    return randomArcs(ring, isSmall ? 1 : places, within).map((arc) => async () => {
      const readOf = (range: TokenRange): Read =>
        side === 'source' ? (most) => this.judge.source.scan({}, range, most) : this.onTarget(ring, { range });
      const { last, isCut } = await this.compare(side, arc.map(readOf), isSmall ? places * rows : rows);
      if (last && isCut) await this.compareEnd(last, ring);
    });
  }

  /** A time series changes at one end, so a partition of which the first rows were compared gets its last compared too. */
  private async compareEnd(key: Buffer[], ring: Ring): Promise<void> {
    const { keyCount, partitionKeyCount } = this.task.shaper.sourceLayout;
    const partition = key.slice(0, partitionKeyCount);
    if (keyCount === partitionKeyCount || this.partitionsEnded.has(keyId(partition))) return;
    this.partitionsEnded.add(keyId(partition));
    const { rows } = this.size;
    try {
      const backwards: Read = (most) => this.judge.source.scanBackwards(partition, most);
      const { last } = await this.compare('source', [backwards], rows);
      if (last?.length !== keyCount) return;
      // The target is read forwards, as not every target is known to take ORDER BY.
      const slices = slicesAfter(encodeKey(last), { prefix: encodeKey(partition) });
      await this.compare(
        'target',
        slices.map((slice) => this.onTarget(ring, { range: {}, slice })),
        rows,
      );
    } catch (error) {
      // A partition may end in more tombstones than a server will read backwards.
      if (!(error instanceof UnreadableError)) throw error;
    }
  }

  private onTarget(ring: Ring, scope: QueryScope): Read {
    const target = this.task.access.openTarget();
    return async function* (rows) {
      const request = await target.scanRequest(ring, scope.range);
      const maxRows = (): number => Math.min(rows, request.maxRows!());
      yield* scanPages(target.channel, { ...request, ...scope, maxRows }, {});
    };
  }

  /** Compares the first rows that these reads give in turn. `isCut` says that more may follow the `last`. */
  private async compare(side: Side, reads: Read[], rows: number): Promise<{ last?: Buffer[]; isCut?: boolean }> {
    let [left, emptyPages] = [rows, 0];
    let last: Buffer[] | undefined;
    for (const read of reads) {
      if (left <= 0 || this.bytes[side] > MOST_BYTES) break;
      for await (const { page, filtered, to } of read(left)) {
        this.bytes[side] += page.bytes.length;
        await (side === 'source' ? this.lookUpOnTarget(page) : this.lookUpOnSource(page));
        if (page.count > 0) last = page.key(page.count - 1);
        if (page.count + filtered === 0) emptyPages++;
        left -= page.countedRows() + filtered;
        const isEnough = left <= 0 || emptyPages >= MOST_EMPTY_PAGES || this.bytes[side] > MOST_BYTES;
        if (isEnough) return { last, isCut: !isAtEnd(to) };
      }
    }
    return { last };
  }

  // A table that rests on an earlier verification has the same key on both sides.

  private async lookUpOnTarget(page: RowPage): Promise<void> {
    const { judge, look } = this;
    this.drawn.source += page.countedRows();
    const keyAt = (index: number): Buffer[] => page.key(index);
    await lookUpPage(page, keyAt, judge.target, (index, found) => lookAt(judge, look, { page, index }, found));
  }

  private async lookUpOnSource(whole: RowPage): Promise<void> {
    const { judge, look } = this;
    const page = whole.select((index) => judge.source.rangeOf(whole.key(index)) !== undefined);
    this.drawn.target += page.countedRows();
    const keyAt = (index: number): Buffer[] => page.key(index);
    const source = judge.source.lookup(true);
    await lookUpPage(page, keyAt, source, (index, found) => lookAt(judge, look, found, { page, index }));
  }
}
