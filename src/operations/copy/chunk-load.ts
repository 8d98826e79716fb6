import type { RowPage } from '../../cql/rows/page.js';
import { displayName } from '../../cql/schema.js';
import type { Rejections } from '../../documents/migration-files.js';
import { sumCounts, type Tally } from '../../model/tally.js';
import type { StagedChunk } from '../../model/unit.js';
import { type RowChange, writeWhole } from '../../rows/row-change.js';
import type { Shaper } from '../../rows/shaping/shaper.js';
import type { Chunk } from '../../store/chunk.js';
import type { Document } from '../../store/document.js';
import type { RowSet } from '../../store/row-set.js';
import { sumOf } from '../../support/sum.js';
import { nowInSeconds } from '../../support/time.js';
import type { PendingRow, RowOutcome } from '../../targets/common/pending-row.js';
import type { PlainWork } from '../../targets/writing/plain-writer.js';
import type { StagedLoad } from '../../targets/writing/table-writer.js';
import type { UnitTask } from '../common/pass.js';
import { Staging } from '../common/staging.js';
import { rowSetsOf } from '../snapshot/range-snapshot.js';

const COUNTER_OF = { written: 'rowsWritten', expired: 'rowsExpired', gone: 'rowsFiltered' } as const;

/** The progress of loading one chunk: which rows are finished, how they ended, and why any were rejected. */
export class ChunkLoad implements StagedLoad {
  readonly shaper: Shaper;
  /** True once a row has been rejected in this activity. */
  hasNewRejections = false;

  private readonly rowCount: number;
  private readonly counts: Tally;
  private readonly finished: RowSet;
  private readonly rejected: RowSet;
  private readonly rejections = new Map<number, Rejections['rows'][number]>();
  private readonly document: Document<Rejections>;
  private rejectionsVersion = 0;
  private storedRejectionsVersion = 0;
  private unfinishedCount = 0;

  constructor(
    private readonly task: UnitTask,
    private readonly entry: StagedChunk,
    readonly chunk: Chunk,
    position: number,
  ) {
    this.rowCount = sumOf(chunk.pages, (page) => page.count);
    this.shaper = task.shaper;
    this.counts = sumCounts(entry.counts);
    entry.counts = this.counts;
    ({ finished: this.finished, rejected: this.rejected } = rowSetsOf(entry, this.rowCount));
    this.document = new Staging(task).rejections(position);
  }

  get isComplete(): boolean {
    return this.unfinishedCount === 0;
  }

  get hasChangedRejections(): boolean {
    return this.rejectionsVersion > 0;
  }

  async open(): Promise<void> {
    const hasHistory = this.entry.loaded || this.entry.settled !== undefined;
    for (const rejection of (hasHistory ? await this.document.read() : undefined)?.rows ?? []) {
      // The list is stored ahead of the checkpoint, so it may name rows that the checkpoint does not know of.
      if (this.rejected.has(rejection.row!)) this.rejections.set(rejection.row!, rejection);
      else this.rejectionsVersion++;
    }
    this.unfinishedCount = hasHistory
      ? this.rowsWhere((position) => !this.finished.has(position)).length
      : this.rowCount;
  }

  rejectedRows(): StagedRow[] {
    return this.rowsWhere((position) => this.rejected.has(position));
  }

  unfinishedRows(): StagedRow[] {
    return this.rowsWhere((position) => !this.finished.has(position));
  }

  /** The pages whose raw rows have the target's cells in the target's order. */
  plainWork(): PlainWork[] {
    const { shaper, finished } = this;
    const direct = this.placedPages().filter(
      ({ page }) => shaper.isDirect && page.layout.signature === shaper.sourceLayout.signature,
    );
    return direct.map(({ page, first }) => ({
      page,
      inventor: shaper.inventor,
      isWanted: (index) => !finished.has(first + index),
      onWritten: (indexes) => {
        for (const index of indexes) finished.add(first + index);
        this.unfinishedCount -= indexes.length;
        this.counts.rowsWritten += indexes.length;
      },
    }));
  }

  finish(row: StagedRow, outcome: RowOutcome | { kind: 'gone' }): void {
    this.finished.add(row.position);
    this.unfinishedCount--;
    const isCounted = row.source.isCounted(row.index);
    if (outcome.kind === 'rejected') {
      const key = this.shaper.describeKey(row.source.key(row.index));
      const table = displayName(this.task.table.source);
      this.rejections.set(row.position, { row: row.position, table, key, reason: outcome.reason });
      this.rejected.add(row.position);
      this.rejectionsVersion++;
      this.hasNewRejections = true;
      this.counts.rowsRejected++;
      // Static cells count as a row only when they are rejected, so that the counts still add up.
      if (!isCounted) this.counts.rowsRead++;
    } else if (isCounted) {
      this.counts[COUNTER_OF[outcome.kind]]++;
    }
  }

  /** Makes a rejected row unfinished again. */
  forgetRejection(row: StagedRow): void {
    this.finished.delete(row.position);
    this.unfinishedCount++;
    this.rejected.delete(row.position);
    this.rejections.delete(row.position);
    this.counts.rowsRejected--;
    if (!row.source.isCounted(row.index)) this.counts.rowsRead--;
    this.rejectionsVersion++;
  }

  /** Brings the chunk's entry up to date for a checkpoint, and stores the rejections that the checkpoint counts. */
  prepareSave(): Promise<void> | undefined {
    const isStored = this.storedRejectionsVersion === this.rejectionsVersion;
    this.entry.loaded = this.isComplete;
    this.entry.settled = this.isComplete ? undefined : this.finished.toString();
    this.entry.rejected =
      this.counts.rowsRejected > (this.entry.unreadable ?? 0) ? this.rejected.toString() : undefined;
    return isStored ? undefined : this.storeRejections();
  }

  /** Each page, with the position in the chunk of its first row. */
  private placedPages(): { page: RowPage; first: number }[] {
    let rows = 0;
    return this.chunk.pages.map((page) => {
      rows += page.count;
      return { page, first: rows - page.count };
    });
  }

  private rowsWhere(isChosen: (position: number) => boolean): StagedRow[] {
    const rows: StagedRow[] = [];
    for (const { page, first } of this.placedPages()) {
      for (let index = 0; index < page.count; index++) {
        if (isChosen(first + index)) rows.push(new StagedRow(this, page, index, first + index));
      }
    }
    return rows;
  }

  private async storeRejections(): Promise<void> {
    const [version, rows] = [this.rejectionsVersion, [...this.rejections.values()]];
    await (rows.length > 0 ? this.document.write({ rows }) : this.task.files.store.delete(this.document.key));
    this.storedRejectionsVersion = version;
  }
}

/** A row of a staged chunk, to be written whole. */
export class StagedRow implements PendingRow {
  readonly bytes: number;

  /** `position` counts from the start of the chunk, `index` from the start of the page. */
  constructor(
    private readonly owner: ChunkLoad,
    readonly source: RowPage,
    readonly index: number,
    readonly position: number,
  ) {
    this.bytes = source.sizeOf(index);
  }

  routingKey(): Buffer {
    return this.owner.shaper.targetRoutingKey(this.source.key(this.index));
  }

  change(): RowChange | undefined {
    const { shaper } = this.owner;
    const live = shaper.inventor.liveAt(this.source.row(this.index), nowInSeconds());
    return live && writeWhole(shaper.toTarget(live));
  }

  finish(outcome: RowOutcome): void {
    this.owner.finish(this, outcome);
  }
}
