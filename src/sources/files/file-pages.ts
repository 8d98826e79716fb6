import { joinValues } from '../../cql/bytes.js';
import { Layout } from '../../cql/rows/layout.js';
import { RowPage } from '../../cql/rows/page.js';
import { NEVER } from '../../cql/rows/row.js';
import { decodeRow, encodeRow } from '../../cql/rows/row-codec.js';
import { separateStatics } from '../../cql/rows/statics.js';
import type { FileRow } from '../../formats/csv/read-file.js';
import type { Cursor } from '../../model/unit.js';
import type { SourcePage } from '../common/source.js';

const PAGE_BYTES = 256 << 10;
const PAGE_ROWS = 1000;
const KEPT_OPEN_MS = 600_000;

// A file can only be read from its start, so its reader is kept for the activity that takes the next part.
const openReaders = new Map<string, { rows: AsyncGenerator<FileRow>; timer: NodeJS.Timeout }>();

export interface PagedFile {
  /** Tells it from every other file of every run. */
  name: string;
  layout: Layout;
  /** When the import began, in milliseconds. */
  startedAt: number;
  open(): Promise<AsyncGenerator<FileRow>>;
}

/** The rows of one file of an import. A cursor counts rows; `until` ends the reading at such a count. */
export async function* filePages(
  file: PagedFile,
  start: Cursor,
  until: number,
  signal: AbortSignal,
): AsyncGenerator<SourcePage> {
  let position = Number(start.state ?? 0);
  let from = start;
  const rows = await readerAt(file, position);
  let isBetweenPages = false;
  try {
    for (let hasEnded = false; !hasEnded && position < until; ) {
      isBetweenPages = false;
      signal.throwIfAborted();
      const encoder = new FileRowEncoder(file.layout, file.startedAt);
      const unreadable: NonNullable<SourcePage['unreadable']> = [];
      for (let taken = 0; taken < PAGE_ROWS && encoder.bytes < PAGE_BYTES && position < until; taken++) {
        const next = await rows.next();
        hasEnded = next.done === true;
        if (next.done) break;
        if ('rejected' in next.value) unreadable.push(next.value.rejected);
        else encoder.add(next.value.cells, position);
        position++;
      }
      const to: Cursor = hasEnded ? {} : { state: String(position) };
      isBetweenPages = !hasEnded;
      yield { page: encoder.finish(), filtered: 0, unreadable, from, to };
      from = to;
    }
  } finally {
    if (isBetweenPages) await keepOpen(`${file.name} ${position}`, rows);
    else await rows.return(undefined);
  }
}

async function keepOpen(name: string, rows: AsyncGenerator<FileRow>): Promise<void> {
  if (openReaders.has(name)) {
    await rows.return(undefined);
    return;
  }
  const close = (): void => {
    openReaders.delete(name);
    rows.return(undefined).catch(() => undefined);
  };
  openReaders.set(name, { rows, timer: setTimeout(close, KEPT_OPEN_MS).unref() });
}

async function readerAt(file: PagedFile, position: number): Promise<AsyncGenerator<FileRow>> {
  const name = `${file.name} ${position}`;
  const open = openReaders.get(name);
  if (open) {
    openReaders.delete(name);
    clearTimeout(open.timer);
    return open.rows;
  }
  const rows = await file.open();
  for (let skipped = 0; skipped < position; skipped++) await rows.next();
  return rows;
}

type FileCells = Extract<FileRow, { cells: unknown }>['cells'];

/** Gives a file's rows the form that a scan gives, so that everything after staging is shared. */
export class FileRowEncoder {
  bytes = 0;
  private readonly rows: Buffer[] = [];
  private readonly readAt = Date.now();
  private readonly untimed: Layout;
  private lastStatics?: Buffer;

  constructor(
    private readonly layout: Layout,
    private readonly startedAt: number,
  ) {
    this.untimed = new Layout(layout.columns.map((column) => ({ ...column, timed: false })));
  }

  add(cells: FileCells, position: number): void {
    const { layout, readAt } = this;
    const row = decodeRow(
      layout.columns.map(({ name }) => cells.get(name)?.value ?? null),
      this.untimed,
      readAt,
    );
    // The same at every attempt, and later for later rows, so that the last of two rows with one key wins.
    const defaultWritetime = BigInt(this.startedAt) * 1000n + BigInt(position);
    for (const [name, own] of row.columns) {
      const { writetime = defaultWritetime, ttl } = cells.get(name)!;
      for (const cell of own)
        Object.assign(cell, { writetime, expiresAt: ttl ? Math.floor(readAt / 1000) + ttl : NEVER });
    }
    const encoded = encodeRow(row, layout, readAt);
    this.bytes += encoded.length;
    if (layout.staticCount === 0) {
      this.rows.push(encoded);
      return;
    }
    // Any row of a file may set a static cell, so only an unchanged repeat is left out.
    const page = RowPage.of(layout, [encoded], readAt);
    const staticValues = page.cells(0).slice(layout.keyCount, layout.keyCount + layout.staticCount);
    const statics = Buffer.concat([page.partition(0), joinValues(staticValues)]);
    const isRepeat = this.lastStatics?.equals(statics) && !row.isStatic;
    const separated = separateStatics(page, isRepeat ? page.partition(0) : undefined);
    for (let index = 0; index < separated.count; index++) this.rows.push(separated.rawRow(index));
    this.lastStatics = statics;
  }

  finish(): RowPage {
    return RowPage.of(this.layout, this.rows, this.readAt);
  }
}
