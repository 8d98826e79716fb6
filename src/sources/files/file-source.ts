import { readTable } from '../../cql/catalog/read-keyspace.js';
import type { LayoutColumn } from '../../cql/rows/layout.js';
import { type Column, displayName, isKey, type TableDefinition, type TableSchema } from '../../cql/schema.js';
import type { Session } from '../../cql/session.js';
import { isCounter } from '../../cql/types.js';
import type { ImportSpec } from '../../formats/common/import-spec.js';
import { detectReading, type FileReading } from '../../formats/csv/detect-reading.js';
import { type FileRow, readFile } from '../../formats/csv/read-file.js';
import { sampleFile } from '../../formats/csv/sample.js';
import type { TableMapping, TablePlan } from '../../model/plan.js';
import { isAtEnd } from '../../model/unit.js';
import type { Store } from '../../store/store.js';
import { advise, option } from '../../support/advice.js';
import { PermanentError } from '../../support/errors.js';
import type { Measurement, RangeReader, RangeRequest, Source, SourceSetting } from '../common/source.js';
import { unsampled } from '../common/source.js';
import { displayNameOfFile, fileBytes, statFile } from './file-bytes.js';
import { filePages, type PagedFile } from './file-pages.js';

/** Files to import into one existing table. Each file is one range. */
export class FileSource implements Source {
  readonly repeatsKeys = true;
  readonly schemaSession: Session;
  readonly objectionToSync = 'Files cannot be synced.';
  private readonly files: ImportFiles;

  constructor(
    private readonly spec: ImportSpec,
    private readonly setting: SourceSetting,
  ) {
    this.schemaSession = setting.target.session;
    this.files = new ImportFiles(spec, setting.store);
  }

  async timesOf({ columns }: TableDefinition): Promise<LayoutColumn[]> {
    return columns.map((column) => ({ ...column, timed: !isKey(column) && !isCounter(column.type) }));
  }

  /** Throws, before any write, for a file that is missing or can be read in two ways. */
  async measure(mapping: TableMapping): Promise<Measurement> {
    const table = (await readTable(this.schemaSession, mapping.source))!;
    const total = { rows: 0, bytes: 0 };
    const warnings: string[] = [];
    const filesByNote = new Map<string, string[]>();
    for (const position of this.spec.files.keys()) {
      const { reading, bytes } = await this.files.examine(position, table);
      total.rows += bytes / Math.max(1, reading.bytesPerRow);
      total.bytes += bytes;
      warnings.push(...reading.warnings);
      const file = displayNameOfFile(this.spec.files[position]!);
      if (reading.note) filesByNote.set(reading.note, [...(filesByNote.get(reading.note) ?? []), file]);
    }
    const [rows, bytes] = [Math.round(total.rows), Math.round(total.bytes)];
    const requestUnits = rows * (this.setting.target.estimateCharge?.(bytes / Math.max(1, rows)) ?? 0);
    return {
      plan: {
        ...mapping,
        ring: 'unsplittable',
        ranges: this.spec.files.length,
        estimatedRows: rows,
        sharesOrder: false,
      },
      sample: unsampled({ rows, bytes, requestUnits }),
      warnings,
      notes: Array.from(filesByNote, ([note, [first, ...more]]) => {
        return `${first}${more.length > 0 ? ` and ${more.length} more` : ''}: ${note}`;
      }),
    };
  }

  openRange({ table, shaper, unit, signal }: RangeRequest): RangeReader {
    const { store, migration, run, createdAt } = this.setting;
    const file: PagedFile = {
      name: `${store.location} ${migration} ${run} ${unit.range}`,
      layout: shaper.sourceLayout,
      startedAt: Date.parse(createdAt),
      open: async () => this.files.rows(unit.range, await this.readUnchanged(table)),
    };
    return {
      pages: (from, to = {}) =>
        filePages(file, from, isAtEnd(to) ? Number.POSITIVE_INFINITY : Number(to.state), signal),
      splitter: () => undefined,
    };
  }

  private async readUnchanged(planned: TablePlan): Promise<TableDefinition> {
    const table = await readTable(this.schemaSession, planned.target);
    const namesOf = (columns: Column[]): string => JSON.stringify(columns.map(({ name }) => name).sort());
    if (table && namesOf(table.columns) === namesOf(planned.columns)) return table;
    throw new PermanentError(
      advise`The table ${displayName(planned.source)} changed during the import; run the import with ${option('import', 'again')}`,
    );
  }
}

/** Finds out how each file of an import is written, once, and reads its rows. */
export class ImportFiles {
  private readonly readings = new Map<number, FileReading>();

  constructor(
    private readonly spec: ImportSpec,
    private readonly store: Store,
  ) {}

  async examine(position: number, table: TableSchema): Promise<{ reading: FileReading; bytes: number }> {
    const file = this.spec.files[position]!;
    const sample = await sampleFile(this.bytesOf(position));
    const reading = await detectReading(displayNameOfFile(file), sample, this.spec, table);
    this.readings.set(position, reading);
    const found = sample.isScanned ? undefined : await statFile(file).catch(() => undefined);
    return { reading, bytes: Math.max(sample.scannedBytes, found?.size ?? 0) };
  }

  /** Reading a file again gives the same rows, which is what lets a count of rows be a cursor. */
  async *rows(position: number, table: TableSchema): AsyncGenerator<FileRow> {
    const reading = this.readings.get(position) ?? (await this.examine(position, table)).reading;
    yield* readFile(displayNameOfFile(this.spec.files[position]!), this.bytesOf(position), reading, this.spec);
  }

  private bytesOf(position: number): AsyncGenerator<Buffer> {
    return fileBytes(this.spec.files[position]!, this.spec.stamps?.[position], this.store);
  }
}
