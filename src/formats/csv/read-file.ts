import { advise, option } from '../../support/advice.js';
import { PermanentError } from '../../support/errors.js';
import { openDecoder } from '../common/encoding.js';
import type { FileFormat } from '../common/import-spec.js';
import type { FileReading } from './detect-reading.js';
import { openRecordReader } from './open-reader.js';
import type { CsvRecord } from './records.js';
import { type FileCell, isBlank, type ReadRow, readRow } from './row-reader.js';

export type FileRow = { cells: Map<string, FileCell> } | { rejected: { place: string; reason: string } };

/** Streams a file's rows. Each is read right or set aside with its place. */
export async function* readFile(
  file: string,
  bytes: AsyncIterable<Buffer>,
  reading: FileReading,
  { skipRows = 0, maxRows = Number.POSITIVE_INFINITY }: FileFormat,
): AsyncGenerator<FileRow> {
  const decoder = openDecoder(reading.encoding);
  const reader = openRecordReader(reading.syntax);
  async function* batches(): AsyncGenerator<CsvRecord[]> {
    let isAtStart = true;
    for await (const piece of bytes) {
      const text = decoder.decode(piece);
      // A file that was converted may have a second byte-order mark.
      yield reader.read(isAtStart ? text.replace(/^\ufeff+/, '') : text);
      isAtStart = false;
    }
    yield reader.read(decoder.decode());
    yield reader.read();
  }

  let seen = 0;
  for await (const records of batches()) {
    for (const record of records) {
      if (record.problem?.endsFile)
        throw new PermanentError(
          advise`In line ${record.line} of ${file} ${record.problem.reason}; fix or remove that row, and import the file with ${option('import', 'again')}`,
        );
      if (record.line < reading.firstLine || isBlank(record) || repeatsHeader(record, reading)) continue;
      if (++seen <= skipRows) continue;
      if (seen > skipRows + maxRows) return;
      const row = findAmbiguity(record, reading, decoder.hasMetBadBytes) ?? readRow(record, reading);
      if ('cells' in row) {
        yield row;
      } else {
        const place = `${file}, line ${record.line}${row.column ? `, column ${row.column}` : ''}`;
        yield { rejected: { place, reason: row.reason } };
      }
    }
  }
}

/** Files that were joined repeat their header, each perhaps with a byte-order mark. */
function repeatsHeader({ fields }: CsvRecord, { header }: FileReading): boolean {
  if (!header || fields.length < 2 || fields.length !== header.fields.length) return false;
  return fields.every((field, position) => field.replace(/^\ufeff/, '') === header.fields[position]);
}

function findAmbiguity({ fields }: CsvRecord, reading: FileReading, hasMetBadBytes: boolean): ReadRow | undefined {
  const about = (character: string, reason: string): ReadRow | undefined => {
    const position = fields.findIndex((field) => field.includes(character));
    const use = reading.uses[position];
    return position < 0 ? undefined : { column: typeof use === 'object' ? use.column.name : undefined, reason };
  };
  const badBytes = hasMetBadBytes && about('\ufffd', `it has bytes that are not ${reading.encoding}; see --encoding`);
  if (badBytes) return badBytes;
  return reading.hasAmbiguousBackslashes
    ? about('\\', 'its backslash can be read in more than one way; pass --dialect')
    : undefined;
}
