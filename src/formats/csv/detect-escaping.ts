import type { TableSchema } from '../../cql/schema.js';
import { AsyncCache } from '../../support/concurrency.js';
import { UsageError } from '../../support/errors.js';
import type { FileFormat } from '../common/import-spec.js';
import { MAX_LINES_ABOVE_HEADER, namesColumns } from './columns.js';
import { type Candidate, decide } from './decide.js';
import type { Escaping } from './escapes.js';
import { readRecords } from './open-reader.js';
import type { CsvRecord, Syntax } from './records.js';
import { DOUBLED_QUOTE, type SampleText } from './sample.js';

const DELIMITERS = [',', ';', '\t', '|'];
const CHARACTERS_FOR_DELIMITER = 16_384;

export async function detectSyntax(
  sample: SampleText,
  format: FileFormat,
  table: TableSchema,
): Promise<{ syntax: Syntax; warning?: string }> {
  const quote = format.quote ?? '"';
  const plain: Syntax = { delimiter: ',', quote, escape: format.escape ?? '\\', escaping: 'rfc4180' };
  plain.delimiter = format.delimiter ?? (await detectDelimiter(sample, plain, format, table));
  plain.skipsSpace = !format.dialect && (await hasSpaceAfterDelimiters(sample, plain));
  const { escaping, warning } = await detectEscaping(sample, plain, format, table);
  return { syntax: { ...plain, escaping }, warning };
}

async function detectDelimiter(
  sample: SampleText,
  plain: Syntax,
  format: FileFormat,
  table: TableSchema,
): Promise<string> {
  // Excel's own way to say it.
  const declared = /^"?sep=(.)"?[\r\n]/i.exec(sample.head)?.[1];
  if (declared) return declared;
  const text = sample.head.slice(0, CHARACTERS_FOR_DELIMITER);
  const expected = (format.columns ?? table.columns).length;
  let best = { delimiter: ',', score: 0 };
  for (const delimiter of DELIMITERS) {
    const records = await readRecords(text, { ...plain, delimiter }, true);
    const header = records.slice(0, MAX_LINES_ABOVE_HEADER).find(({ fields }) => namesColumns(table, fields));
    const fitting = records.filter(({ fields }) => fields.length === expected).length;
    const splitting = expected > 1 && records.some(({ fields }) => fields.length > 1);
    const score = (header?.fields.length ?? 0) * CHARACTERS_FOR_DELIMITER + fitting + (splitting ? 0.5 : 0);
    if (score > best.score) best = { delimiter, score };
  }
  return best.delimiter;
}

async function hasSpaceAfterDelimiters({ head }: SampleText, plain: Syntax): Promise<boolean> {
  const text = head.slice(0, CHARACTERS_FOR_DELIMITER);
  const records = await readRecords(text, plain, text === head);
  const following = records.flatMap(({ fields, quoted }) =>
    fields.filter((field, position) => position > 0 && field !== '' && !quoted?.[position]),
  );
  return plain.delimiter !== '\t' && following.length > 1 && following.every((field) => field.startsWith(' '));
}

export interface EscapingChoice {
  escaping: Escaping;
  /** Set when another dialect would have stored other data. */
  warning?: string;
}

const WRITERS: Escaping[] = ['rfc4180', 'dsbulk', 'cqlsh-py310', 'cqlsh-py39'];

const MEANINGS: Record<Escaping, string> = {
  rfc4180: 'a backslash is plain text, and "" inside quotes is a quote',
  dsbulk: 'a backslash is plain text, except before a quote or a backslash inside quotes',
  'cqlsh-py310': 'the escapes of COPY TO are undone, so \\\\n is a line break',
  'cqlsh-py39': 'the escapes of COPY TO are undone, so \\n is a line break',
  'copy-from': 'a backslash is dropped and the next character is kept, and "" is null',
};

async function detectEscaping(
  sample: SampleText,
  plain: Syntax,
  format: FileFormat,
  table: TableSchema,
): Promise<EscapingChoice> {
  const { dialect, fromCopy } = format;
  if (dialect && dialect !== 'cqlsh') return { escaping: dialect };
  const text = [sample.head, ...sample.later].join('');
  const writers = writersFor(format);
  const hasEscapes = plain.escape !== plain.quote && (text.includes(plain.escape) || text.includes('\\'));
  const impliesCopy = fromCopy === true && !dialect;
  if (!hasEscapes && !impliesCopy) return { escaping: writers[0]! };

  const tried = new AsyncCache<Candidate<Escaping>>();
  const candidateFor = (escaping: Escaping) => tried.get(escaping, () => tryOut(text, { ...plain, escaping }));
  const head = await readRecords(sample.head, plain, true);
  const hasHeader = head.slice(0, MAX_LINES_ABOVE_HEADER).some(({ fields }) => namesColumns(table, fields));
  // DSBulk writes a header unless it is told not to.
  const likely = writers.filter((writer) => writer !== 'dsbulk' || hasHeader || format.escape);
  if (!impliesCopy && !dialect && escapesApostrophes(text)) likely.push('copy-from');
  const isShown = async (writer: Escaping) => isShownBy(text, hasEscapes, await candidateFor(writer));
  const escaping = impliesCopy
    ? ((await findFirst(likely, isShown)) ?? 'copy-from')
    : chooseAmong(await Promise.all(likely.map(candidateFor)), sample);

  const chosen = await candidateFor(escaping);
  const other = await findFirst(['copy-from', 'rfc4180'], async (each) => differs(await candidateFor(each), chosen));
  const warning = `${sample.file} is read as ${escaping}: ${MEANINGS[escaping]}. If that is wrong, pass --dialect ${other}.`;
  return { escaping, warning: other && warning };
}

/** One at a time, as each test reads the whole sample. */
async function findFirst(
  escapings: Escaping[],
  test: (escaping: Escaping) => Promise<boolean>,
): Promise<Escaping | undefined> {
  for (const escaping of escapings) {
    if (await test(escaping)) return escaping;
  }
  return undefined;
}

function writersFor({ dialect, escape: escapeCharacter, quote = '"' }: FileFormat): Escaping[] {
  if (dialect) return WRITERS.filter((escaping) => escaping.startsWith(dialect));
  if (escapeCharacter === quote) return ['rfc4180'];
  return escapeCharacter ? WRITERS.slice(1) : WRITERS;
}

async function tryOut(text: string, syntax: Syntax): Promise<Candidate<Escaping>> {
  const records = await readRecords(text, syntax, true);
  const width = commonestWidth(records);
  const readings = records.map((record): [number, string | undefined] => {
    const fits = record.fields.length === width && couldHaveWritten(record, syntax);
    const isEmptyText = (field: string, position: number): boolean =>
      field === '' && record.quoted?.[position] === true && syntax.escaping !== 'copy-from';
    const values = record.fields.map((field, position) => (isEmptyText(field, position) ? [] : field));
    return [record.line, fits ? JSON.stringify(values) : undefined];
  });
  return { choice: syntax.escaping, readings: new Map(readings) };
}

/** Any file fits a writer to which backslashes are plain text, so that takes more than a fit. */
function isShownBy(text: string, hasEscapes: boolean, { choice, readings }: Candidate<Escaping>): boolean {
  if ([...readings.values()].includes(undefined)) return false;
  if (choice === 'rfc4180') return DOUBLED_QUOTE.test(text.replace(/\\"+/g, ''));
  return choice === 'dsbulk' ? /^.*\bwritetime\(/i.test(text) : hasEscapes;
}

/** No known writer does, and no path or pattern has mostly those. Such files are made for COPY FROM. */
function escapesApostrophes(text: string): boolean {
  const escapes = text.match(/\\./gs) ?? [];
  const quotes = escapes.filter((pair) => pair === "\\'" || pair === '\\"');
  return quotes.includes("\\'") && 2 * quotes.length >= escapes.length;
}

function chooseAmong(candidates: Candidate<Escaping>[], { file, head }: SampleText): Escaping {
  const verdict = decide(candidates);
  if ('choice' in verdict) return verdict.choice;
  const place = verdict.line <= head.split(/\r\n|\r|\n/).length ? `in line ${verdict.line} of` : 'in';
  const writers = verdict.rivals.filter((rival) => rival !== 'copy-from');
  throw new UsageError(
    `A backslash ${place} ${file} can be read in more than one way; pass --dialect ${writers.join(' or ')} to say what wrote the file, or --dialect copy-from to read it as COPY FROM does.`,
  );
}

function differs(a: Candidate<Escaping>, b: Candidate<Escaping>): boolean {
  return [...a.readings].some(([line, reading]) => reading !== undefined && reading !== b.readings.get(line));
}

function commonestWidth(records: CsvRecord[]): number | undefined {
  const counts = new Map<number, number>();
  for (const { fields } of records) counts.set(fields.length, (counts.get(fields.length) ?? 0) + 1);
  return [...counts].sort((a, b) => b[1] - a[1])[0]?.[0];
}

function couldHaveWritten(record: CsvRecord, { escaping, delimiter }: Syntax): boolean {
  if (record.problem || record.hasStrayQuote) return false;
  if (escaping !== 'cqlsh-py310' || record.fields.length === 1) return true;
  // Python 3.10 quotes a field for its delimiter alone.
  return record.fields.every((field, position) => !record.quoted?.[position] || field.includes(delimiter));
}
