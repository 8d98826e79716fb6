import { typesWithin } from '../../cql/types.js';
import { UsageError } from '../../support/errors.js';
import type { FileFormat } from '../common/import-spec.js';
import { parseValue } from '../values/parse-value.js';
import { BadValue, type ValueStyle } from '../values/style.js';
import type { FieldUse } from './columns.js';
import { decide } from './decide.js';
import type { CsvRecord } from './records.js';

interface Question {
  setting: 'decimalSeparator' | 'dateOrder' | 'binary';
  choices: string[];
  types: string[];
  /** Only a value like this can bear on the answer. */
  sign: RegExp;
  ambiguity: string;
}

const QUESTIONS: Question[] = [
  {
    setting: 'decimalSeparator',
    choices: ['.', ','],
    types: ['tinyint', 'smallint', 'int', 'bigint', 'counter', 'varint', 'float', 'double', 'decimal'],
    sign: /^[^[{(]*\d,\d/,
    ambiguity:
      'a number whose comma may mark either a fraction or thousands; pass --decimal-separator , or --decimal-separator .',
  },
  {
    setting: 'dateOrder',
    choices: ['dmy', 'mdy'],
    types: ['date', 'timestamp'],
    sign: /\b\d\d?[-/.]\d\d?[-/.]\d{4}/,
    ambiguity: 'a date with either its day or its month first; pass --date-order dmy or --date-order mdy',
  },
  {
    setting: 'binary',
    choices: ['hex', 'base64'],
    types: ['blob'],
    sign: /^(?!0x)[^[{(]|"/i,
    ambiguity: 'a blob that may be either hexadecimal or Base64; pass --binary hex or --binary base64',
  },
];

/** Answers what the format leaves open from the sample's values, and refuses where they allow two readings. */
export function detectStyle(file: string, records: CsvRecord[], uses: FieldUse[], format: FileFormat): ValueStyle {
  const { dateOrder, dateTimeFormat, timeZone, epochUnit, thousandsSeparator, booleanWords, binary } = format;
  const decimalSeparator = format.decimalSeparator ?? ({ '.': ',', ',': '.' } as const)[thousandsSeparator ?? ''];
  const style: ValueStyle = {
    ...{ dateOrder, dateTimeFormat, timeZone, epochUnit },
    ...{ decimalSeparator, thousandsSeparator, booleanWords, binary },
  };

  for (const { setting, choices, types, sign, ambiguity } of QUESTIONS) {
    const values = valuesOfTypes(records, uses, types);
    if (style[setting] !== undefined || !values.some(({ text }) => sign.test(text))) continue;
    const candidates = choices.map((choice) => ({
      choice,
      readings: new Map(values.map((value, position) => [position, tryToRead(value, { ...style, [setting]: choice })])),
    }));
    const verdict = decide(candidates);
    if ('rivals' in verdict) throw new UsageError(`Line ${values[verdict.line]!.line} of ${file} has ${ambiguity}`);
    if (verdict.isProven) Object.assign(style, { [setting]: verdict.choice });
  }
  if (format.dialect === 'dsbulk' && !valuesOfTypes(records, uses, ['blob']).some(({ text }) => text.includes('0x'))) {
    style.binary ??= 'base64';
  }
  return style;
}

interface SampleValue {
  line: number;
  text: string;
  use: Extract<FieldUse, object>;
}

function valuesOfTypes(records: CsvRecord[], uses: FieldUse[], types: string[]): SampleValue[] {
  const concerned = [...uses.entries()].flatMap(([position, use]) => {
    if (typeof use !== 'object' || use.part !== 'value') return [];
    const hasType = typesWithin(use.column.type).some((type) => type.kind === 'native' && types.includes(type.name));
    return hasType ? [{ position, use }] : [];
  });
  return records.flatMap(({ line, fields }) =>
    concerned.flatMap(({ position, use }) => (fields[position] ? [{ line, text: fields[position], use }] : [])),
  );
}

function tryToRead({ text, use }: SampleValue, style: ValueStyle): string | undefined {
  try {
    return `=${parseValue(text, use.column.type, style).toString('latin1')}`;
  } catch (error) {
    if (error instanceof BadValue) return undefined;
    throw error;
  }
}
