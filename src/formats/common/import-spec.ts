import { z } from 'zod';

/** A file that lies in the store, as `store:KEY`. */
export const STORE_PREFIX = 'store:';
/** Standard input, kept in the store so that its import can be resumed. */
export const SPOOL_PREFIX = 'spool:';

export const DIALECTS = ['cqlsh', 'cqlsh-py310', 'cqlsh-py39', 'dsbulk', 'rfc4180', 'copy-from'] as const;

const character = z.string().regex(/^[\t\x20-\x7e]$/, 'give one ASCII character');
const names = z.array(z.string().min(1).max(255)).max(2000);

function isTimeZone(timeZone: string): boolean {
  try {
    return Boolean(new Intl.DateTimeFormat('en-US', { timeZone }));
  } catch {
    return false;
  }
}

/** How a file is written. Whatever is left out is detected from the file. */
export const fileFormatSchema = z.strictObject({
  dialect: z
    .enum(DIALECTS)
    .optional()
    .describe('What wrote the file, which decides what a backslash means. `copy-from` reads it as COPY FROM does.'),
  fromCopy: z
    .boolean()
    .optional()
    .describe('Take the dialect `copy-from`, unless the file shows that a known writer made it. `--with` sets this.'),
  encoding: z.string().max(40).optional().describe('Such as utf-8, utf-16le or windows-1250.'),
  delimiter: character.optional().describe('Between fields.'),
  quote: character.optional().describe('Around fields. Default: `"`.'),
  escape: character.optional().describe('Before a quote inside a field.'),
  null: z.string().max(100).optional().describe('The text that stands for null. Default: an empty field.'),
  header: z.boolean().optional().describe('Whether the file names its columns.'),
  columns: names.optional().describe("The file's columns, in order. Default: the header's, or else cqlsh's order."),
  skipColumns: names.optional().describe('Columns of the file to leave out.'),
  skipRows: z.int().min(0).optional().describe('Rows to leave out at the start of each file.'),
  maxRows: z.int().min(0).optional().describe('Most rows to take from each file.'),
  dateOrder: z.enum(['dmy', 'mdy']).optional().describe('Whether 01/02/2024 has the day or the month first.'),
  dateTimeFormat: z.string().max(100).optional().describe("A strftime pattern, as COPY's DATETIMEFORMAT."),
  timeZone: z
    .string()
    .refine(isTimeZone, 'give a zone such as UTC or Europe/Berlin')
    .optional()
    .describe('For timestamps that name none. Default: UTC.'),
  epochUnit: z.enum(['s', 'ms']).optional().describe('What a timestamp that is a bare number counts since 1970.'),
  decimalSeparator: z.enum(['.', ',']).optional().describe('Before the fraction of a number.'),
  thousandsSeparator: z.string().max(1).optional().describe('Between groups of digits.'),
  booleanWords: z.array(z.string().min(1).max(100)).length(2).optional().describe('Further words for true and false.'),
  binary: z.enum(['hex', 'base64']).optional().describe('How blobs are written.'),
});

export const importSpecSchema = z.strictObject({
  files: z
    .array(z.string().min(1).max(4096))
    .min(1)
    .max(10_000)
    .describe('The files to load: paths, or `store:KEY` for an object in the store.'),
  stamps: z
    .array(z.string().max(100))
    .max(10_000)
    .optional()
    .describe("Each local file's size and time, by which a changed file is noticed. The command line fills this in."),
  ...fileFormatSchema.shape,
});

export type FileFormat = z.output<typeof fileFormatSchema>;
export type ImportSpec = z.output<typeof importSpecSchema>;
