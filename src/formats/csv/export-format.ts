import { z } from 'zod';
import { fileFormatSchema } from '../common/import-spec.js';

export const EXPORT_DIALECTS = ['cqlsh', 'dsbulk', 'rfc4180'] as const;

export const exportFormatSchema = z
  .strictObject({
    ...fileFormatSchema.pick({ delimiter: true, quote: true, escape: true, null: true, header: true, columns: true })
      .shape,
    dialect: z.enum(EXPORT_DIALECTS).optional(),
    spreadsheet: z.boolean().default(false),
    times: z.boolean().default(false),
  })
  .transform((given) => {
    const { dialect = given.spreadsheet ? 'rfc4180' : 'cqlsh', quote = '"', delimiter = ',' } = given;
    const defaults = { escape: dialect === 'rfc4180' ? quote : '\\', header: dialect !== 'cqlsh' };
    const [escapeCharacter, header] = [given.escape ?? defaults.escape, given.header ?? defaults.header];
    return { ...given, dialect, quote, delimiter, escape: escapeCharacter, header, null: given.null ?? '' };
  })
  .refine(({ times, header, dialect }) => !times || (header && dialect !== 'cqlsh'), {
    path: ['times'],
    error: 'COPY FROM cannot load writetimes; use --dialect dsbulk, with its header',
  });

export type ExportFormat = z.output<typeof exportFormatSchema>;

/** One line of a file. A null is `undefined`. */
export function formatRecord(fields: (string | undefined)[], format: ExportFormat): string {
  const written = fields.map((field) => (field === undefined ? format.null : formatField(field, format)));
  return written.join(format.delimiter) + (format.dialect === 'dsbulk' ? '\n' : '\r\n');
}

// COPY FROM undoes only the CSV layer of COPY TO's escaping, so just that layer is written.
function formatField(text: string, { delimiter, quote, escape: escapeCharacter }: ExportFormat): string {
  const isSpecial = (character: string): boolean => text.includes(character);
  const needsQuotes =
    text === '' || /[\r\n\\]|^\s|\s$/.test(text) || [delimiter, quote, escapeCharacter].some(isSpecial);
  if (!needsQuotes) return text;
  const escaped = escapeCharacter === quote ? text : text.split(escapeCharacter).join(escapeCharacter.repeat(2));
  return quote + escaped.split(quote).join(escapeCharacter + quote) + quote;
}
