import { displayName, type TableSchema } from '../../cql/schema.js';
import { UsageError } from '../../support/errors.js';
import { detectEncoding, openDecoder } from '../common/encoding.js';
import type { FileFormat } from '../common/import-spec.js';
import { compileDateTimeFormat } from '../values/date-text.js';
import { isTextType } from '../values/parse-scalar.js';
import {
  type FieldUse,
  MAX_LINES_ABOVE_HEADER,
  matchColumns,
  namesColumns,
  surplusNames,
  unfilledColumns,
} from './columns.js';
import { detectSyntax } from './detect-escaping.js';
import { detectStyle } from './detect-style.js';
import { readRecords } from './open-reader.js';
import type { CsvRecord, Syntax } from './records.js';
import { type RowRules, readRow } from './row-reader.js';
import type { Sample, SampleText } from './sample.js';

/** All that is needed to read one file. The same file and format always give the same. */
export interface FileReading extends RowRules {
  encoding: string;
  syntax: Syntax;
  /** The header, if there is one. Rows start below it. */
  header?: CsvRecord;
  firstLine: number;
  /** True when the sample had no backslash to learn from, and the file goes on beyond it. */
  hasAmbiguousBackslashes: boolean;
  bytesPerRow: number;
  warnings: string[];
  /** How its fields were matched with columns, where that was not said. It does not name the file. */
  note?: string;
}

const OTHER_FORMATS: [hex: string, name: string][] = [
  ['504b0304', 'a zip file or a workbook'],
  ['d0cf11e0', 'a workbook'],
  ['50415231', 'a Parquet file'],
];

export async function detectReading(
  file: string,
  sample: Sample,
  format: FileFormat,
  table: TableSchema,
): Promise<FileReading> {
  const other = OTHER_FORMATS.find(([hex]) => sample.head.toString('hex', 0, 4) === hex);
  if (other) throw new UsageError(`${file} is ${other[1]}; unpack it, or save it as CSV.`);
  if (format.dateTimeFormat) compileDateTimeFormat(format.dateTimeFormat);
  const encoding = detectEncoding([sample.head, ...sample.later], format.encoding, file);
  const text = toText(file, sample, encoding.name);
  const { syntax, warning } = await detectSyntax(text, format, table);
  const all = await readRecords(text.head, syntax, sample.isWhole);
  const records = /^"?sep=."?[\r\n]/i.test(text.head) ? all.filter(({ line }) => line > 1) : all;

  const { header, names, warnings } = findHeader(file, records, format, table);
  const source = format.columns
    ? '--columns'
    : header
      ? `the header of ${file}`
      : `the columns of ${displayName(table)}`;
  const surplus = format.columns || format.skipColumns ? [] : surplusNames(table, names);
  const uses = matchColumns(table, names, format.skipColumns ?? surplus, source);
  const unfilled = format.columns || format.skipColumns ? [] : unfilledColumns(table, uses);
  if (surplus.length > 0)
    warnings.push(`${file} has ${surplus.join(', ').slice(0, 200)}, which the table lacks; that is left out.`);
  if (unfilled.length > 0) warnings.push(`${file} has no ${unfilled.join(', ')}; that is left unset.`);
  const firstLine = header ? header.line + 1 : all.length > records.length ? 2 : 1;
  const rows = records.filter(({ line }) => line >= firstLine).slice(format.skipRows ?? 0);
  const rules: RowRules = {
    table,
    uses,
    style: detectStyle(file, rows, uses, format),
    null: format.null ?? '',
    keepsQuotedEmpty: keepsQuotedEmpty(format, rows, syntax),
  };

  const order = `the fields are taken as ${names.join(', ')}`;
  const isHeaderUnknown = !header && format.header === undefined && rows.length > 0;
  const mayBeHeader = isHeaderUnknown && !format.skipRows && uses.every(holdsText);
  if (mayBeHeader) {
    warnings.push(
      `No header was found in ${file}, so its first line is a row, and ${order}. If that line is a header, pass --with HEADER=true; for another order, pass --columns.`,
    );
  }
  const isOrderTaken = !header && !format.columns && !mayBeHeader && rows.length > 0;
  const byName =
    header?.fields === names ? `Line ${header.line} is the header, and its names give the order.` : undefined;
  const note = isOrderTaken ? `No header was found, so ${order}.` : byName;
  if (warning) warnings.push(warning);

  if (encoding.isAssumed) {
    warnings.push(
      `${file} is not UTF-8 and is read as ${encoding.name}; if it is in another code page, pass --encoding.`,
    );
  }
  warnings.push(...tryRows(file, rows, rules));
  const hasBackslash = [text.head, ...text.later].some((part) => part.includes('\\'));
  const hasAmbiguousBackslashes =
    !sample.isScanned && !hasBackslash && syntax.escaping !== 'copy-from' && (format.dialect ?? 'cqlsh') === 'cqlsh';
  const bytesPerRow = sample.head.length / Math.max(1, rows.length);
  return {
    ...rules,
    encoding: encoding.name,
    syntax,
    header,
    firstLine,
    hasAmbiguousBackslashes,
    bytesPerRow,
    warnings,
    note,
  };
}

/** In such a column a name passes for a value. */
function holdsText(use: FieldUse): boolean {
  return typeof use !== 'object' || (use.column.type.kind === 'native' && isTextType(use.column.type.name));
}

function keepsQuotedEmpty({ dialect }: FileFormat, rows: CsvRecord[], syntax: Syntax): boolean {
  if (syntax.escaping === 'copy-from') return false;
  return /cqlsh|dsbulk/.test(dialect ?? '') || !quotesEverything(rows, syntax);
}

function toText(file: string, { head, later, isWhole }: Sample, encoding: string): SampleText {
  const decoder = openDecoder(encoding);
  const text = (decoder.decode(head) + (isWhole ? decoder.decode() : '')).replace(/^\ufeff+/, '');
  // Stretches are cut at a byte, which in these encodings is not the end of a character.
  const stretches = /^utf-?(16|32)/i.test(encoding) ? [] : later;
  return { file, head: text, later: stretches.map((bytes) => openDecoder(encoding).decode(bytes)) };
}

function findHeader(
  file: string,
  records: CsvRecord[],
  format: FileFormat,
  table: TableSchema,
): { header?: CsvRecord; names: string[]; warnings: string[] } {
  const byPosition = format.columns ?? table.columns.map(({ name }) => name);
  const filled = ({ fields }: CsvRecord): number => fields.filter((field) => field.trim() !== '').length;
  const position = records.slice(0, MAX_LINES_ABOVE_HEADER).findIndex(({ fields }) => namesColumns(table, fields));
  const named = records[position];
  // What stands above a header is a title only if it does not look like rows.
  const isTitle = (record: CsvRecord): boolean =>
    filled(record) < Math.max(2, filled(named!)) || record.fields[0]!.startsWith('#');
  const canHaveTitle = position === 0 || table.columns.length > 1;
  if (format.header !== false && named && canHaveTitle && records.slice(0, position).every(isTitle)) {
    const warnings = position > 0 ? [`The text above the header in line ${named.line} of ${file} is left out.`] : [];
    return { header: named, names: format.columns ?? named.fields, warnings };
  }
  if (!format.header) return { names: byPosition, warnings: [] };
  const warning = `The header of ${file} does not name the table's columns, so it is skipped and the fields are taken as ${byPosition.join(', ')}.`;
  return { header: records[0], names: byPosition, warnings: format.columns || !records[0] ? [] : [warning] };
}

/** A writer that quotes what needs no quotes, and has no bare empty field, writes null as `""` too. */
function quotesEverything(rows: CsvRecord[], { delimiter, quote }: Syntax): boolean {
  const fields = rows.flatMap((row) =>
    row.fields.map((text, position) => ({ text, isQuoted: row.quoted?.[position] })),
  );
  const needsNoQuotes = (text: string): boolean =>
    /^\w/.test(text) && !/[\r\n\\]|\s$/.test(text) && !text.includes(delimiter) && !text.includes(quote);
  const hasBareEmpty = fields.some(({ text, isQuoted }) => text === '' && !isQuoted);
  return !hasBareEmpty && fields.some(({ text, isQuoted }) => isQuoted && needsNoQuotes(text));
}

/** Stops before any write if nothing can be read, and otherwise gives what should be said about the rows. */
function tryRows(file: string, records: CsvRecord[], rules: RowRules): string[] {
  if (records.length === 0) return [`${file} seems to hold no rows.`];
  const warnings = new Set<string>();
  const onAssumedZone = (): unknown =>
    warnings.add(`${file} has timestamps that name no zone, which are read as UTC; pass --time-zone for another.`);
  const rows = records.map((record) => readRow(record, { ...rules, style: { ...rules.style, onAssumedZone } }));
  const [first] = rows;
  const isOtherShape = records.every(({ fields, problem }) => !problem && fields.length !== rules.uses.length);
  if (first && 'reason' in first && isOtherShape && rows.every((row) => 'reason' in row)) {
    throw new UsageError(
      `No row of ${file} fits ${displayName(rules.table)} (line ${records[0]!.line}: ${first.reason}); check the table, or pass --columns or --delimiter.`,
    );
  }
  return [...warnings];
}
