import type { z } from 'zod';
import { type FieldProblem, ValidationError } from './errors.js';

/** Parses input against a schema, or throws an error that names each bad field. */
export function validate<Schema extends z.ZodType>(
  schema: Schema,
  input: unknown,
  subject = 'request',
): z.output<Schema> {
  const result = schema.safeParse(input);
  if (result.success) return result.data;
  throw new ValidationError(result.error.issues.flatMap((issue) => problemsOf(issue, subject)));
}

export function findProblems(schema: z.ZodType, input: unknown): FieldProblem[] {
  return schema.safeParse(input).error?.issues.flatMap((issue) => problemsOf(issue, 'request')) ?? [];
}

function problemsOf(issue: z.core.$ZodIssue, subject: string): FieldProblem[] {
  const path = issue.path.map(String);
  if (issue.code === 'unrecognized_keys') {
    return issue.keys.map((key) => ({
      field: [...path, key].join('.'),
      message: 'this is not a known setting; check its spelling',
    }));
  }
  return [{ field: path.join('.') || subject, message: issue.message }];
}
