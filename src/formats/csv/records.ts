import { type CsvError, type Options, Parser } from 'csv-parse';
import { parse as parseSync } from 'csv-parse/sync';
import { BadValue } from '../values/style.js';
import { type Escaping, type Quoting, quoteHider, unescapeField } from './escapes.js';

export const MAX_FIELD_BYTES = 16 << 20;
// Room for a field of the largest size and the rest of its row.
export const MAX_RECORD_BYTES = MAX_FIELD_BYTES + (4 << 20);

export const OVERSIZED = { reason: 'a field is over 16 MB, or a quote is not closed', endsFile: true };
export const UNCLOSED = { reason: 'a quote is not closed, so nothing from here to the end of the file can be read' };

export interface Syntax extends Quoting {
  delimiter: string;
  escaping: Escaping;
  /** Whether a space after the delimiter is layout and not data. */
  skipsSpace?: boolean;
}

export interface CsvRecord {
  line: number;
  fields: string[];
  /** Which fields stood in quotes. Known only where it can matter, or when asked for. */
  quoted?: boolean[];
  /** True when quotes stand where the dialect has none, and were taken as text. */
  hasStrayQuote?: boolean;
  problem?: { field?: number; reason: string; endsFile?: boolean };
}

/** Splits text into records, piece by piece. */
export class RecordReader {
  private readonly parser: Parser;
  private readonly options: Options;
  private readonly hideQuotes: (piece?: string) => string;
  private line = 1;

  constructor(
    private readonly syntax: Syntax,
    private readonly notesAllQuotes = false,
  ) {
    const doublesQuotes = syntax.escaping === 'rfc4180' || syntax.escape === syntax.quote;
    this.hideQuotes = doublesQuotes ? (piece): string => piece ?? '' : quoteHider(syntax);
    this.options = {
      delimiter: syntax.delimiter,
      quote: syntax.quote,
      escape: doublesQuotes ? syntax.quote : null,
      record_delimiter: ['\r\r\n', '\r\n', '\n', '\r'],
      relax_column_count: true,
      ltrim: syntax.skipsSpace,
    };
    this.parser = new Parser({ ...this.options, relax_quotes: true, raw: true, max_record_size: MAX_RECORD_BYTES });
    // Each failure is met through `errored`, in its place among the records.
    this.parser.on('error', () => undefined);
  }

  /** The records that this piece completes. Without a piece, ends the file. */
  async read(piece?: string): Promise<CsvRecord[]> {
    const records: CsvRecord[] = [];
    const { parser } = this;
    if (parser.errored) return records;
    // Records go straight to the caller, as a stream would drop those it still held when it failed.
    parser.push = (parsed: { record: string[]; raw: string } | null): boolean => {
      if (parsed) records.push(this.toRecord(parsed.record, parsed.raw));
      return true;
    };
    const text = this.hideQuotes(piece);
    const error = await new Promise((resolve) => {
      if (piece === undefined) parser.end(text, () => resolve(parser.errored));
      else parser.write(text, resolve);
    });
    if (error) records.push({ line: this.line, fields: [], problem: problemOf(error as CsvError) });
    return records;
  }

  private toRecord(fields: string[], raw: string): CsvRecord {
    const { syntax } = this;
    const record: CsvRecord = { line: this.line++, fields };
    const hasQuote = raw.includes(syntax.quote);
    const hasEscape = syntax.escaping !== 'rfc4180' && (raw.includes(syntax.escape) || raw.includes('\\'));
    const lineBreaks = hasQuote ? (fields.join().match(/\r\n|\r|\n/g)?.length ?? 0) : 0;
    this.line += lineBreaks;

    if (hasQuote && (this.notesAllQuotes || hasEscape || lineBreaks > 0 || raw.includes(syntax.quote.repeat(2)))) {
      record.quoted = this.findQuoted(raw);
      record.hasStrayQuote = record.quoted === undefined;
      // A quote that was never closed swallows the rows after it, and that must not pass for one long value.
      if (record.hasStrayQuote && lineBreaks > 0) {
        record.problem = { reason: `a quote is not closed, and the row runs on to line ${this.line - 1}` };
      }
    }
    if (hasEscape && !record.problem) this.unescape(record);
    return record;
  }

  /** Undefined when the record does not keep strictly to the dialect. */
  private findQuoted(raw: string): boolean[] | undefined {
    try {
      return parseSync(raw, { ...this.options, cast: (_, field) => field.quoting })[0] as unknown as boolean[];
    } catch {
      return undefined;
    }
  }

  private unescape(record: CsvRecord): void {
    const { syntax } = this;
    for (const [position, field] of record.fields.entries()) {
      try {
        record.fields[position] = unescapeField(field, record.quoted?.[position] ?? false, syntax.escaping, syntax);
      } catch (error) {
        if (!(error instanceof BadValue)) throw error;
        record.problem ??= { field: position, reason: error.message };
      }
    }
  }
}

// The library's own messages quote the text.
function problemOf({ code }: CsvError): CsvRecord['problem'] {
  return code === 'CSV_MAX_RECORD_SIZE' ? OVERSIZED : UNCLOSED;
}
