import { z } from 'zod';
import { CONSISTENCY_NAMES } from '../cql/consistency.js';
import { importSpecSchema } from '../formats/common/import-spec.js';
import { parseDuration } from '../support/time.js';
import { tableShapeSchema } from './shape-spec.js';

export const MAX_LANES = 256;
export const LANES_PER_WORKER = 4;
export const MAX_WORKERS = MAX_LANES / LANES_PER_WORKER;

/** How many processes of one machine work on a run. `auto` begins with one, and adds more while that helps. */
export type WorkerCount = number | 'auto';
export const WORKER_COUNTS = `a whole number from 1 to ${MAX_WORKERS}, or auto`;

export function isWorkerCount(value: unknown): value is WorkerCount {
  return value === 'auto' || (Number.isInteger(value) && Number(value) >= 1 && Number(value) <= MAX_WORKERS);
}
export const DEFAULT_MAX_DELETE_PERCENT = 20;

export const idSchema = z
  .string()
  .regex(
    /^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$/,
    'use 1 to 64 letters, digits, "-" or "_", starting with a letter or digit',
  );

const name = z.string().min(1).max(255);
export const tableNameSchema = z
  .string()
  .max(512)
  .regex(/^[^.]+\.[^.]+$/, 'write it as KEYSPACE.TABLE');
const connection = z.string('give a URL or the name of a connection').min(1).max(4096);
const requestUnits = z
  .int()
  .min(400, 'give at least 400 RU/s')
  .max(100_000_000)
  .multipleOf(100, 'give a multiple of 100');
const interval = z
  .string()
  .refine((text) => (parseDuration(text) ?? 0) >= 1000, 'write an interval such as 90s, 15m or 2h');

const percent = z.number().min(0).max(100);

/** What may change while a migration runs. `null` lifts a limit. */
export const limitsSchema = z.strictObject({
  maxRuPerSecond: z
    .number()
    .min(10)
    .nullish()
    .describe('Most request units to spend in a second, over all tables. Default: none.'),
  maxSourceRowsPerSecond: z
    .number()
    .min(1)
    .nullish()
    .describe('Most rows to read from the source in a second. Default: none.'),
  maxSourceMegabytesPerSecond: z
    .number()
    .min(0.001)
    .nullish()
    .describe('Most megabytes to read in a second. Default: none.'),
  maxTargetMegabytesPerSecond: z
    .number()
    .min(0.001)
    .nullish()
    .describe('Most megabytes to write in a second. Default: none.'),
  maxStagedMegabytes: z
    .number()
    .min(1)
    .nullish()
    .describe('How far staging may run ahead of loading. Default: 16 for each lane.'),
  maxRejectedRows: z.int().min(0).nullish().describe('Stop once more rows than this are rejected. Default: 1000.'),
  lanes: z
    .int()
    .min(1)
    .max(MAX_LANES)
    .nullish()
    .describe(
      'Ranges worked on at once; a change applies from the next resume, verify or sync. Default: 8, or 4 for each worker process if that is more.',
    ),
  maxDeletePercent: percent
    .nullish()
    .describe(
      `Largest share of a table's rows, in percent, that one sync or repair may delete. Default: ${DEFAULT_MAX_DELETE_PERCENT}.`,
    ),
  maxDeletePercentByTable: z
    .record(tableNameSchema, percent.nullable())
    .nullish()
    .describe('The same for single tables, such as queues, by source table. It takes precedence.'),
});

/** What `limit` takes. */
export const limitChangesSchema = limitsSchema.extend({
  rowTtls: z
    .record(tableNameSchema, tableShapeSchema.shape.rowTtl.unwrap().nullable())
    .optional()
    .describe("The `rowTtl` of each table's shape, by source table. `null` takes it back."),
});

/** Everything that makes a migration what it is. The same id with other values here is refused. */
export const specSchema = z.strictObject({
  source: connection.optional().describe('The connection to read from. Left out for an import.'),
  target: connection.describe('The connection to write to.'),
  keyspaces: z.array(name).max(500).default([]).describe('Keyspaces to copy whole.'),
  tables: z.array(tableNameSchema).max(5000).default([]).describe('Single tables to copy, as KEYSPACE.TABLE.'),
  excludeTables: z.array(tableNameSchema).max(5000).default([]).describe('Tables to leave out.'),
  renameKeyspaces: z.record(name, name).default({}).describe('New names for keyspaces, by their source name.'),
  shapes: z
    .record(tableNameSchema, tableShapeSchema)
    .default({})
    .describe('Renames, filters and overrides, by source table.'),
  allTables: tableShapeSchema
    .pick({ ttl: true, writetime: true, writtenBetween: true, tokenRange: true })
    .optional()
    .describe("Parts of a shape for every table, where the table's own does not say otherwise."),
  sourceConsistency: z.enum(CONSISTENCY_NAMES).default('LOCAL_QUORUM').describe('Consistency level on the source.'),
  targetConsistency: z.enum(CONSISTENCY_NAMES).default('LOCAL_QUORUM').describe('Consistency level on the target.'),
  writetime: z
    .boolean()
    .default(true)
    .describe('Keep writetimes. Turn off only for Cosmos DB tables made without the cell-level flags.'),
  counters: z.boolean().default(true).describe('Copy counter tables.'),
  replication: z
    .record(name, z.int().min(1).max(20))
    .optional()
    .describe("Replicas by data centre for new keyspaces. Default: up to 3 in each of the target's."),
  throughput: requestUnits
    .optional()
    .describe('RU/s to give each Cosmos DB table for the load. Default: what it has, or 400 for a new one.'),
  finalThroughput: requestUnits
    .optional()
    .describe('RU/s to give each Cosmos DB table afterwards. Default: as for the load.'),
  autoscale: z.boolean().default(false).describe('Treat both throughputs as autoscale maximums.'),
  verify: z.boolean().default(false).describe('Verify the copy straight after making it.'),
  syncEvery: interval.optional().describe('Start a sync cycle this often, such as 15m.'),
  import: importSpecSchema.optional().describe('Files to load in place of a source.'),
});

/** The body of `POST /api/migrations`, the `--config` file and the flags of `migrate` and `plan`. */
export const migrationRequestSchema = z
  .strictObject({
    id: idSchema
      .optional()
      .describe('Default: made from the spec, so that the same request resumes the same migration.'),
    ...specSchema.shape,
    ...limitsSchema.shape,
  })
  .superRefine((request, context) => {
    const complain = (field: string, message: string): void =>
      context.addIssue({ code: 'custom', path: [field], message });
    if (request.import) {
      if (request.source) complain('source', 'an import reads files, so leave this out');
      if (request.tables.length !== 1 || request.keyspaces.length > 0)
        complain('tables', 'an import needs exactly one table');
      if (request.verify || request.syncEvery)
        complain('import', 'files cannot be verified or synced; leave out verify and syncEvery');
      for (const field of ['maxDeletePercent', 'maxDeletePercentByTable'] as const) {
        if (request[field] !== undefined) complain(field, 'an import deletes nothing, so leave this out');
      }
    } else {
      if (!request.source) complain('source', 'name the connection to read from');
      if (request.keyspaces.length + request.tables.length === 0)
        complain('keyspaces', 'name at least one keyspace or table');
    }
    for (const field of ['throughput', 'finalThroughput'] as const) {
      if (request.autoscale && (request[field] ?? 0) % 1000 !== 0)
        complain(field, 'an autoscale maximum is a multiple of 1000');
    }
  });

const maxDeletePercent = percent
  .optional()
  .describe(
    `Largest share of a table's rows, in percent, that this run may delete. Left out, the migration's limit holds. Default: ${DEFAULT_MAX_DELETE_PERCENT}.`,
  );
const sourceWins = z
  .boolean()
  .optional()
  .describe("A difference that lasts is repaired by writing just above the target's own writetime.");
const expiryTolerance = z
  .int()
  .min(2)
  .max(86_400)
  .optional()
  .describe('Seconds by which two expiries may differ. Default: 7, plus the slowest read and write that were seen.');
const afterCutover = z
  .boolean()
  .optional()
  .describe("Write to the target although a cut-over has passed. This can undo the application's writes there.");
const namedTables = z.array(tableNameSchema).min(1, 'name at least one table').max(5000);

export const verifyOptionsSchema = z.strictObject({
  repair: z.boolean().default(false).describe('Rewrite what is missing or older on the target, and read it back.'),
  deleteExtra: z.boolean().default(false).describe('Delete rows that only the target has.'),
  sample: z.number().gt(0).max(100).default(100).describe('Percentage of the token ring to check.'),
  changed: z
    .boolean()
    .optional()
    .describe('Compare only the partitions that watchers have reported since the last verification.'),
  sourceWins,
  maxDeletePercent,
  expiryTolerance,
  afterCutover,
});

export const syncOptionsSchema = z.strictObject({
  deletes: z.boolean().default(true).describe('Carry deletes over. Those held back are kept for a later cycle.'),
  dryRun: z.boolean().default(false).describe('Count the changes and write nothing.'),
  full: z.boolean().optional().describe('Scan everything, also when watchers report what has changed.'),
  maxDeletePercent,
  afterCutover,
});

export const cutoverOptionsSchema = z.strictObject({
  live: z.boolean().optional().describe('Prove the copy while the application writes to both sides.'),
  sourceWins,
  maxDeletePercent,
  expiryTolerance,
  afterCutover,
});

export const recopyOptionsSchema = z.strictObject({
  tables: namedTables.describe('The tables to copy again, as KEYSPACE.TABLE on the source.'),
  drop: z.boolean().default(false).describe('Drop these tables on the target first, with all that they hold.'),
  collectionTtl: tableShapeSchema.shape.collectionTtl,
  afterCutover,
});

export const excludeOptionsSchema = z.strictObject({
  tables: namedTables.describe('The tables to leave out from now on, as KEYSPACE.TABLE on the source.'),
  undo: z.boolean().default(false).describe('Take these tables in again.'),
});

export const planOptionsSchema = z.strictObject({
  pricePer100RuHour: z
    .number()
    .positive()
    .optional()
    .describe('USD for 100 RU/s for an hour. Default: 0.008, or 0.012 with autoscale.'),
});

export type Spec = z.output<typeof specSchema>;
export type Limits = z.output<typeof limitsSchema>;
export type LimitChanges = z.output<typeof limitChangesSchema>;
export type MigrationRequest = z.input<typeof migrationRequestSchema>;
export type VerifyOptions = z.output<typeof verifyOptionsSchema>;
export type SyncOptions = z.output<typeof syncOptionsSchema>;
export type RecopyOptions = z.output<typeof recopyOptionsSchema>;
export type ExcludeOptions = z.output<typeof excludeOptionsSchema>;
export type CutoverOptions = z.output<typeof cutoverOptionsSchema>;
export type PlanOptions = z.output<typeof planOptionsSchema>;
