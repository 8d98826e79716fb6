import type { TableSchema } from '../../cql/schema.js';
import type { ImportSpec } from '../../formats/common/import-spec.js';
import { detectReading, type FileReading } from '../../formats/csv/detect-reading.js';
import { type FileRow, readFile } from '../../formats/csv/read-file.js';
import { sampleFile } from '../../formats/csv/sample.js';
import type { Store } from '../../store/store.js';
import { displayNameOfFile, fileBytes, statFile } from './file-bytes.js';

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
