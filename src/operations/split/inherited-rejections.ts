import type { RangeRef, Rejections } from '../../documents/migration-files.js';
import type { RejectedRow } from '../../model/status-schema.js';
import type { Shaper } from '../../rows/shaping/shaper.js';
import { Document, FIRST_FORMAT_WITH_ADVICE } from '../../store/document.js';
import { RowSet } from '../../store/row-set.js';
import { listAll } from '../../store/store.js';
import type { Advised } from '../../support/advised.js';
import { rangeOf, type UnitTask } from '../common/pass.js';

/** A range's rejected rows on their way to its subranges. A list gives keys only as text, so each is placed when its row is met. */
export class InheritedRejections {
  private readonly positions: Map<string, number>;
  private readonly done: RowSet;

  constructor(
    private readonly rows: Advised<RejectedRow>[],
    placed: string | undefined,
    private readonly shaper: Shaper,
  ) {
    this.positions = new Map(rows.map(({ key }, position) => [key, position]));
    this.done = placed ? RowSet.parse(placed) : RowSet.empty(rows.length);
  }

  /** For the checkpoint. */
  get placed(): string | undefined {
    return this.rows.length > 0 ? this.done.toString() : undefined;
  }

  /** Gives the entry of the row with this key, if it has one. */
  place(key: Buffer[]): Advised<RejectedRow>[] {
    const position = this.rows.length > 0 ? this.positions.get(this.shaper.describeKey(key)) : undefined;
    if (position === undefined || this.done.has(position)) return [];
    this.done.add(position);
    return [this.rows[position]!];
  }

  unplaced(): Advised<RejectedRow>[] {
    return this.rows.filter((_, position) => !this.done.has(position));
  }
}

/** All that the range itself lists, always in the same order. The limit on rejected rows bounds them. */
export async function readRejected(task: UnitTask): Promise<Advised<RejectedRow>[]> {
  const { store } = task.files;
  const rows: Advised<RejectedRow>[] = [];
  for (const list of await listAll(store, task.files.rejectedFolders(rangeOf(task)))) {
    const listed = await new Document<Rejections>(store, list, FIRST_FORMAT_WITH_ADVICE).read();
    for (const { table, key, reason } of listed?.rows ?? []) rows.push({ table, key, reason });
  }
  return rows;
}

/** Written again under the same `name`, a list replaces the earlier one. */
export async function listRejected(
  { pass, files }: UnitTask,
  subrange: RangeRef,
  name: string | number,
  rows: Advised<RejectedRow>[],
): Promise<void> {
  if (rows.length === 0) return;
  await new Document<Rejections>(
    files.store,
    `${files.rejectedFolder(pass.number, subrange)}/${name}.json`,
    FIRST_FORMAT_WITH_ADVICE,
  ).write({
    rows,
  });
}
