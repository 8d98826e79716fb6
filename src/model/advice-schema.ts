import { z } from 'zod';
import { ADVISED_OPTIONS, type CommandName } from '../support/advice.js';

const actionSchema = z.object({
  form: z.enum(['run', 'command', 'commandLine', 'pass', 'option']),
  command: z.enum(Object.keys(ADVISED_OPTIONS) as CommandName[]),
  id: z.string().optional(),
  options: z.record(z.string(), z.union([z.string(), z.number(), z.boolean()])),
});

const placedSchema = z.object({
  path: z.array(z.union([z.string(), z.int()])),
  text: z.string(),
  parts: z.array(z.union([z.string(), actionSchema])),
});

export const advice = z
  .array(placedSchema)
  .optional()
  .describe('Each message that names a command or an option, as data.');
