import { z } from 'zod';

export const importSpecSchema = z.strictObject({
  files: z.array(z.string().min(1).max(4096)).min(1).max(10_000).describe('The files to load, in order.'),
});

export type ImportSpec = z.output<typeof importSpecSchema>;
