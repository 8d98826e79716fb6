import type { RowLookup } from '../../cql/reading/lookup.js';
import type { Layout } from '../../cql/rows/layout.js';
import { oldestWritetime, type Row } from '../../cql/rows/row.js';
import { isMultiCell } from '../../cql/types.js';
import type { MergeVisitor } from '../../rows/comparing/merge.js';
import type { StreamRow } from '../../rows/comparing/row-stream.js';
import { unionOf } from '../../rows/deltas/carry-over.js';
import { floorsFor } from '../../rows/deltas/hidden-cells.js';
import { highest, type Lifts, toWritetime, WHOLE_ROW } from '../../rows/deltas/lifts.js';
import { bury, type RowDelta } from '../../rows/deltas/row-delta.js';
import type { Tombstones } from '../../rows/deltas/tombstones.js';
import type { RowNote } from '../../store/chunk.js';
import type { Message } from '../../support/advice.js';
import { forEachConcurrently } from '../../support/concurrency.js';
import { ChangedRow } from '../../targets/common/pending-row.js';
import type { StagedLoad, TableWriter } from '../../targets/writing/table-writer.js';
import { Difference, type RepairView, type Translation } from './difference.js';

/** A row that the target is to be brought to. */
export interface Intent {
  difference: Difference;
  /** It has cells that the source lost, if their delete is held back. */
  wanted: Row | undefined;
  repair?: RepairView;
  /** Least writetimes for some of its cells. */
  floors?: Lifts;
}

/** What the snapshot must say of a key from now on. */
export interface LedgerEntry {
  /** In the source's columns. */
  row: Row | undefined;
  note: RowNote | undefined;
  delta: RowDelta;
  /** Why the target refused the write. */
  rejection?: Message;
}

export interface LedgerParts extends Translation {
  openWriter(): Promise<TableWriter>;
  openLookup(): Promise<RowLookup>;
  /** Called before any cell is written above its own writetime. */
  onLift(writetime: bigint): Promise<void>;
}

const CONCURRENT_READS = 32;

/** The only way to the target for rows. It writes them, and says what the snapshot must then hold to stay true. */
export class Ledger {
  private writer?: Promise<TableWriter>;

  constructor(private readonly parts: LedgerParts) {}

  difference(old: StreamRow | undefined, scanned: StreamRow | undefined): Difference {
    return new Difference(this.parts, old, scanned);
  }

  /** Whether equal rows in two chunks mean that nothing has to be written. */
  readonly isComparable = (left: Layout, right: Layout): boolean =>
    !this.renewsTtls && left.signature === right.signature;

  /** The same, row by row: where TTLs are renewed, that concerns only the rows with no time of their own. */
  get rowMatching(): Pick<MergeVisitor, 'isComparable' | 'likeness'> {
    if (!this.renewsTtls || !this.parts.shaper.isDirect) return { isComparable: this.isComparable };
    return { isComparable: (left, right) => left.signature === right.signature, likeness: { needsOwnTimes: true } };
  }

  private get renewsTtls(): boolean {
    return this.parts.renewsBareRows || this.parts.shaper.inventor.guessedTtl !== undefined;
  }

  async writeStaged(load: StagedLoad, shouldStop: () => boolean): Promise<void> {
    await (await this.openWriter()).writeStaged(load, shouldStop);
  }

  /**
   * Writes each change, reads back those that a tombstone of cqlferry's own might hide, and writes what it does hide
   * again above it. `beforeWriting` may store `tombstones`, which by then has those that are about to be written.
   */
  async write(intents: Intent[], tombstones: Tombstones, beforeWriting?: () => Promise<void>): Promise<LedgerEntry[]> {
    const entries = intents.map((intent) => this.plan(intent, tombstones));
    const lackedBefore = this.parts.lacked().length;
    await beforeWriting?.();
    await this.send(entries);
    // What the target has turned out not to do changes what has to be written.
    if (this.parts.lacked().length > lackedBefore) return this.write(intents, tombstones, beforeWriting);

    const lifted: LedgerEntry[] = [];
    await forEachConcurrently(intents.entries(), CONCURRENT_READS, async ([position, intent]) => {
      const { delta, rejection } = entries[position]!;
      if (rejection !== undefined || this.floorsOf(intent, delta, tombstones).size === 0) return;
      const found = await (await this.parts.openLookup()).find(delta.change!.row.key);
      const floors = this.floorsOf(intent, delta, tombstones, { row: found?.page.row(found.index) });
      if (floors.size === 0) return;
      entries[position] = this.plan(intent, tombstones, floors);
      lifted.push(entries[position]);
    });
    await this.send(lifted);

    return entries.map((entry, position) =>
      entry.rejection === undefined ? entry : this.unconfirmed(intents[position]!, entry),
    );
  }

  /** Writes nothing, and gives entries that are true whether or not these changes have reached the target. */
  async markUnconfirmed(intents: Intent[], tombstones: Tombstones): Promise<LedgerEntry[]> {
    const entries = intents.map((intent) => {
      const entry = this.plan(intent, tombstones);
      if (!entry.delta.change) return entry;
      return this.unconfirmed(intent, this.plan(intent, tombstones, this.floorsOf(intent, entry.delta, tombstones)));
    });
    await this.announceLifts(entries);
    return entries;
  }

  private plan(intent: Intent, tombstones: Tombstones, aboveOwn: Lifts = new Map()): LedgerEntry {
    const { difference, wanted, repair } = intent;
    const floors = new Map(intent.floors);
    for (const [name, writetime] of aboveOwn) bury(floors, name, writetime);
    const delta = difference.deltaTo(wanted, repair, floors);
    const { key, note } = difference;
    const noted = highest(toWritetime(note.tombstone), note.gone && toWritetime(note.highWater));
    if (noted !== undefined) tombstones.add(key, WHOLE_ROW, noted);
    for (const [name, writetime] of delta.buried) tombstones.add(key, name, writetime);
    return { row: wanted, note: delta.note, delta };
  }

  private floorsOf(
    { difference }: Intent,
    delta: RowDelta,
    tombstones: Tombstones,
    seen?: { row: Row | undefined },
  ): Lifts {
    const { shaper, policy } = this.parts;
    if (!delta.change || policy.writetime !== 'own') return new Map();
    // Deletes are then written one microsecond later.
    const margin = this.parts.lacked().includes('deleteWinsTie') ? 1n : 0n;
    const over = (name: string, column?: string): bigint | undefined => {
      const own = tombstones.over(difference.key, name);
      return highest(
        own === undefined ? undefined : own + margin,
        column ? this.underCollection(difference, column) : undefined,
      );
    };
    return floorsFor(shaper.targetLayout, delta, over, seen);
  }

  /** An INSERT of a collection leaves a tombstone just below its oldest element. */
  private underCollection({ previous }: Difference, column: string): bigint | undefined {
    const { shaper } = this.parts;
    if (!previous || !isMultiCell(shaper.targetLayout.column(column)!.type)) return undefined;
    const oldest = oldestWritetime(shaper.toTarget(previous).columns.get(column) ?? []);
    return oldest === undefined ? undefined : oldest - 1n;
  }

  private async send(entries: LedgerEntry[]): Promise<void> {
    const changed = entries.filter(({ delta }) => delta.change);
    if (changed.length === 0) return;
    await this.announceLifts(changed);
    const { partitionKeyCount } = this.parts.shaper.targetLayout;
    const writes = changed.map(({ delta }) => new ChangedRow(delta.change!, partitionKeyCount));
    await (await this.openWriter()).write(writes);
    for (const [position, { outcome }] of writes.entries()) {
      if (outcome?.kind === 'rejected') changed[position]!.rejection = outcome.reason;
    }
  }

  private async announceLifts(entries: LedgerEntry[]): Promise<void> {
    let top: bigint | undefined;
    for (const { note } of entries) {
      for (const lift of Object.values(note?.lifts ?? {})) top = highest(top, BigInt(lift));
    }
    if (top !== undefined) await this.parts.onLift(top);
  }

  /** The target may hold some of either version, so the snapshot keeps both and the next cycle tries again. */
  private unconfirmed({ difference, wanted }: Intent, entry: LedgerEntry): LedgerEntry {
    const { previous, note } = difference;
    const row = unionOf(this.parts.shaper.sourceLayout, previous, wanted);
    const lifts = { ...note.lifts, ...entry.note?.lifts };
    const highWater = highest(toWritetime(note.highWater), toWritetime(entry.note?.highWater))?.toString();
    const kept: RowNote = { highWater, floor: note.floor, lifts: Object.keys(lifts).length > 0 ? lifts : undefined };
    return { ...entry, row, note: row && { ...kept, unsettled: true } };
  }

  private openWriter(): Promise<TableWriter> {
    this.writer ??= this.parts.openWriter();
    return this.writer;
  }
}

export function byDifference(intents: Intent[], entries: LedgerEntry[]): Map<Difference, LedgerEntry> {
  return new Map(intents.map(({ difference }, position) => [difference, entries[position]!]));
}
