import { z } from 'zod';
import { MAX_TTL_SECONDS } from '../cql/rows/row.js';

const name = z.string().min(1).max(255);
const literal = z.union([
  z.string().max(65_535),
  z.number().refine((value) => Math.abs(value) <= Number.MAX_SAFE_INTEGER, 'write a number this large as a string'),
  z.boolean(),
]);
const token = z.string().regex(/^-?\d{1,40}$/, 'write a token as a string of digits');

const ISO_DATE = /^\d{4}-\d{2}-\d{2}(T\d{2}:\d{2}(:\d{2}(\.\d{1,3})?)?(Z|[+-]\d{2}:\d{2}))?$/;

// Microseconds since 1973. Today's date in seconds or milliseconds is far below it.
const SMALLEST_LIKELY_WRITETIME = 10n ** 14n;
const LARGEST_LIKELY_WRITETIME = 10n ** 17n;

/** Microseconds since 1970, from digits or an ISO date; undefined for anything else. */
export function parseWritetime(value: string | number): bigint | undefined {
  const text = String(value);
  if (/^\d+$/.test(text)) return BigInt(text);
  if (!ISO_DATE.test(text) || Number.isNaN(Date.parse(text))) return undefined;
  // Date.parse rolls 30 February over into March.
  const day = text.slice(0, 10);
  return new Date(day).toISOString().startsWith(day) ? BigInt(Date.parse(text)) * 1000n : undefined;
}

const writetime = z.union([z.string(), z.int()]).superRefine((value, context) => {
  const microseconds = parseWritetime(value);
  const complain = (message: string): void => context.addIssue({ code: 'custom', message });
  if (microseconds === undefined) {
    complain('write microseconds since 1970, or an ISO date with a zone such as 2024-05-01T00:00:00Z');
  } else if (/^\d+$/.test(String(value)) && microseconds < SMALLEST_LIKELY_WRITETIME) {
    complain('this looks like seconds or milliseconds; a writetime is in microseconds, or give an ISO date');
  } else if (microseconds > LARGEST_LIKELY_WRITETIME) {
    complain('this looks like nanoseconds; a writetime is in microseconds, or give an ISO date');
  }
});

export const tableShapeSchema = z.strictObject({
  table: name.optional().describe("The table's name on the target."),
  keyspace: name.optional().describe("The table's keyspace on the target."),
  renameColumns: z.record(name, name).optional().describe('New names for columns, by their source name.'),
  columns: z.array(name).max(2000).optional().describe('Copy only these columns, beside the primary key.'),
  excludeColumns: z.array(name).max(2000).optional().describe('Columns to leave out.'),
  constants: z
    .record(name, z.strictObject({ value: literal, type: z.string().max(1000).optional() }))
    .optional()
    .describe('Columns that hold one value in every row. The type is needed unless the target has the column.'),
  where: z
    .array(z.strictObject({ column: name, op: z.enum(['=', '!=', '<', '<=', '>', '>=']), value: literal }))
    .max(100)
    .optional()
    .describe('Copy only rows that pass every comparison. A null passes none.'),
  tokenRange: z
    .strictObject({ after: token.optional(), upTo: token.optional() })
    .optional()
    .describe("Copy only this part of the source's ring."),
  writtenBetween: z
    .strictObject({ from: writetime.optional(), to: writetime.optional() })
    .optional()
    .describe(
      "Copy only rows whose newest cell was written in this window, ends included, by the source's own writetimes.",
    ),
  ttl: z
    .int()
    .min(0)
    .max(MAX_TTL_SECONDS)
    .optional()
    .describe('Give every cell this TTL in seconds; 0 makes it permanent.'),
  rowTtl: z
    .int()
    .min(0)
    .max(MAX_TTL_SECONDS)
    .optional()
    .describe(
      "The TTL in seconds of rows that have no cell, or 0 for none. It also says that the table's rows can expire. It may be changed later.",
    ),
  writetime: writetime.optional().describe('Give every cell this writetime.'),
  collectionTtl: z
    .enum(['row', 'none'])
    .optional()
    .describe(
      "For collections whose TTL the source does not give: `row` ends them with their row's longest-lived cell, and `none` keeps them.",
    ),
});

export type TableShape = z.output<typeof tableShapeSchema>;
