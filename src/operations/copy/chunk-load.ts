import type { RowPage } from '../../cql/rows/page.js';
import { displayName } from '../../cql/schema.js';
import type { Rejections } from '../../documents/migration-files.js';
import { sumCounts, type Tally } from '../../model/tally.js';
import type { StagedChunk } from '../../model/unit.js';
import type { Shaper } from '../../rows/shaping/shaper.js';
import type { Chunk } from '../../store/chunk.js';
import type { Document } from '../../store/document.js';
import type { RowSet } from '../../store/row-set.js';
import { sumOf } from '../../support/sum.js';
import type { RowOutcome } from '../../targets/common/pending-row.js';
import type { PlainWork } from '../../targets/writing/plain-writer.js';
import type { UnitTools } from '../common/unit-tools.js';
import type { StagedLoad } from '../ledger/ledger.js';
import { rowSetsOf } from '../ledger/range-snapshot.js';
import { StagedRow, type StagedRowOwner } from './staged-row.js';

const COUNTER_OF = { written: 'rowsWritten', expired: 'rowsExpired', gone: 'rowsFiltered' } as const;

/** The progress of loading one chunk: which rows are settled, how they ended, and why any were rejected. */
export class ChunkLoad implements StagedRowOwner, StagedLoad {
  readonly shaper: Shaper;
  /** True once a row has been rejected in this activity. */
  hasNewRejections = false;

  private readonly rowCount: number;
  private readonly counts: Tally;
  private readonly settled: RowSet;
  private readonly rejected: RowSet;
  private readonly rejections = new Map<number, Rejections['rows'][number]>();
  private readonly document: Document<Rejections>;
  private rejectionsVersion = 0;
  private storedRejectionsVersion = 0;
  private unsettledCount = 0;

  constructor(
    private readonly tools: Pick<UnitTools, 'table' | 'shaper' | 'staging'>,
    private readonly entry: StagedChunk,
    readonly chunk: Chunk,
    position: number,
  ) {
    this.rowCount = sumOf(chunk.pages, (page) => page.count);
    this.shaper = tools.shaper;
    this.counts = sumCounts(entry.counts);
    entry.counts = this.counts;
    ({ settled: this.settled, rejected: this.rejected } = rowSetsOf(entry, this.rowCount));
    this.document = tools.staging.rejections(position);
  }

  get isComplete(): boolean {
    return this.unsettledCount === 0;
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
    this.unsettledCount = hasHistory ? this.rowsWhere((position) => !this.settled.has(position)).length : this.rowCount;
  }

  rejectedRows(): StagedRow[] {
    return this.rowsWhere((position) => this.rejected.has(position));
  }

  unsettledRows(): StagedRow[] {
    return this.rowsWhere((position) => !this.settled.has(position));
  }

  /** The pages whose raw rows have the target's cells in the target's order. */
  plainWork(): PlainWork[] {
    const { shaper, settled } = this;
    const direct = this.placedPages().filter(
      ({ page }) => shaper.isDirect && page.layout.signature === shaper.sourceLayout.signature,
    );
    return direct.map(({ page, first }) => ({
      page,
      isWanted: (index) => !settled.has(first + index),
      onWritten: (indexes) => {
        for (const index of indexes) settled.add(first + index);
        this.unsettledCount -= indexes.length;
        this.counts.rowsWritten += indexes.length;
      },
    }));
  }

  settle(row: StagedRow, outcome: RowOutcome | { kind: 'gone' }): void {
    this.settled.add(row.position);
    this.unsettledCount--;
    const isCounted = row.source.isCounted(row.index);
    if (outcome.kind === 'rejected') {
      const key = this.shaper.describeKey(row.source.key(row.index));
      const table = displayName(this.tools.table.source);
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

  /** Makes a rejected row unsettled again. */
  forgetRejection(row: StagedRow): void {
    this.settled.delete(row.position);
    this.unsettledCount++;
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
    this.entry.settled = this.isComplete ? undefined : this.settled.toString();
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
    await (rows.length > 0 ? this.document.write({ rows }) : this.tools.staging.remove(this.document.key));
    this.storedRejectionsVersion = version;
  }
}
