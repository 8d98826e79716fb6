import type { Layout, LayoutColumn } from '../../cql/rows/layout.js';
import type { RowPage } from '../../cql/rows/page.js';
import { isKey } from '../../cql/schema.js';
import { isCounter, isMultiCell } from '../../cql/types.js';
import { type Oddity, ValueFormatter } from '../values/format-value.js';
import { isTextType } from '../values/parse-scalar.js';
import { splitInstant } from '../values/times.js';
import { type ExportFormat, formatRecord } from './export-format.js';

type Loss = Oddity | 'emptyText' | 'nullMarker' | 'lineBreak' | 'longField' | 'staticOnly' | 'formula';

const CQLSH_FIELD_LIMIT = 131_072;
const FORMULA_START = /^[=+\-@\t\r]/;
const IN_EVERY_DIALECT: Loss[] = ['zeroLength', 'nullMarker', 'formula'];
const LOSSES: Record<Loss, string> = {
  zeroLength: 'zero-length values that are not text, which are written as null',
  nullMarker: 'text that equals the NULL marker, which loads as null',
  formula: 'text that looks like a formula, which has gained a leading apostrophe',
  emptyText: 'empty text, which COPY FROM loads as null',
  emptyNestedText: 'empty text inside a collection, which COPY FROM may refuse',
  lineBreak: 'line breaks, which COPY FROM can misread in a large file',
  longField: `values over ${CQLSH_FIELD_LIMIT} characters, which COPY FROM refuses unless field_size_limit is raised`,
  nullElement: 'null elements of a tuple, which COPY FROM refuses or loads as empty text',
  duration: 'durations, which COPY FROM cannot load',
  distantDate: 'dates outside the years 1 to 9999, which COPY FROM cannot load',
  staticOnly: 'no value in rows that hold only static cells, which COPY FROM refuses',
};

/** Turns pages of rows into lines, and keeps count of what the dialect cannot carry. */
export class PageWriter {
  private readonly formatter: ValueFormatter;
  private readonly losses = new Map<Loss, Set<string>>();
  private column = '';

  /** `columns` are in the file's order. */
  constructor(
    private readonly layout: Layout,
    private readonly columns: LayoutColumn[],
    private readonly format: ExportFormat,
  ) {
    this.formatter = new ValueFormatter(format.dialect === 'dsbulk' ? 'dsbulk' : 'cqlsh', (oddity) =>
      this.note(oddity),
    );
  }

  get opening(): string {
    const names = this.columns.flatMap(({ name, timed }) =>
      timed ? [name, `writetime(${name})`, `ttl(${name})`] : [name],
    );
    const header = this.format.header
      ? formatRecord(
          names.map((name) => this.keptAsText(name)),
          this.format,
        )
      : '';
    // Without the mark, Excel reads UTF-8 as the system's code page.
    return this.format.spreadsheet ? `\ufeff${header}` : header;
  }

  get warnings(): string[] {
    const warnings = [...this.losses].map(([loss, columns]) => `${[...columns].join(', ')}: ${LOSSES[loss]}.`);
    const untimed = this.columns.filter((column) => !isKey(column) && !column.timed && !isCounter(column.type));
    if (untimed.length === 0) return warnings;
    if (!this.format.times)
      return [...warnings, 'Writetimes and TTLs are not in the file; --dialect dsbulk --times keeps them.'];
    return [
      ...warnings,
      `${untimed.map(({ name }) => name).join(', ')}: a file has no place for each element's writetime and TTL.`,
    ];
  }

  lines(page: RowPage): string {
    const { columns, timedColumns } = this.layout;
    const slots = this.columns.map((column) => ({
      column,
      value: columns.findIndex(({ name }) => name === column.name),
      time: column.timed ? timedColumns.findIndex(({ name }) => name === column.name) : -1,
    }));
    let text = '';
    for (let index = 0; index < page.count; index++) {
      const cells = page.cells(index);
      const fields = slots.flatMap(({ column, value, time }) => {
        const field = this.field(cells[value], column);
        if (time < 0) return [field];
        const [writetime, ttl] = [cells[columns.length + time], cells[columns.length + timedColumns.length + time]];
        return [field, writetime ? formatWritetime(writetime) : undefined, ttl?.readInt32BE().toString()];
      });
      text += formatRecord(fields, this.format);
    }
    return text;
  }

  private field(bytes: Buffer | null | undefined, column: LayoutColumn): string | undefined {
    this.column = column.name;
    if (!bytes && isKey(column)) this.note('staticOnly');
    const text = bytes ? this.formatter.bare(bytes, column.type) : undefined;
    if (text === undefined) return undefined;
    if (text === this.format.null) this.note(text === '' ? 'emptyText' : 'nullMarker');
    if (text.length > CQLSH_FIELD_LIMIT) this.note('longField');
    if (/[\r\n]/.test(text)) this.note('lineBreak');
    if (column.type.kind !== 'native' || !isTextType(column.type.name)) return text;
    const kept = this.keptAsText(text);
    if (kept !== text) this.note('formula');
    return kept;
  }

  private keptAsText(text: string): string {
    return this.format.spreadsheet && FORMULA_START.test(text) ? `'${text}` : text;
  }

  private note(loss: Loss): void {
    if (this.format.dialect !== 'cqlsh' && !IN_EVERY_DIALECT.includes(loss)) return;
    this.losses.set(loss, (this.losses.get(loss) ?? new Set()).add(this.column));
  }
}

export function hasOneWritetime(column: Omit<LayoutColumn, 'timed'>): boolean {
  return !isKey(column) && !isCounter(column.type) && !isMultiCell(column.type);
}

function formatWritetime(bytes: Buffer): string {
  const { day, clock } = splitInstant(bytes.readBigInt64BE(), 6);
  return `${day}T${clock}Z`;
}
