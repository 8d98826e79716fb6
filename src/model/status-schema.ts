import { z } from 'zod';
import { ADVISED_OPTIONS, type CommandName } from '../support/advice.js';
import { RATE_LIMITS } from './pace.js';
import { limitsSchema } from './spec.js';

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

export const STATES = ['planning', 'running', 'paused', 'completed', 'failed', 'cancelled'] as const;
export const OPERATIONS = ['migrate', 'verify', 'sync', 'cutover', 'recopy'] as const;
export const PHASES = ['copy', 'verify', 'scan', 'apply'] as const;

export const RESTART_CAUSES = ['orchestration', 'process', 'silence', 'outage'] as const;

const count = z.int().min(0);
const time = z.iso.datetime();

const copyCounts = {
  rowsRead: count,
  rowsWritten: count,
  rowsRejected: count,
  rowsFiltered: count,
  rowsExpired: count,
  bytesRead: count,
  requestUnits: z.number(),
  requests: count,
  throttles: count,
  retries: count,
};

const ringSegmentSchema = z.object({
  state: z.enum(['pending', 'running', 'done', 'failed']),
  share: z.number().describe("The part of the table's ring that this segment covers, 0 to 1."),
});

export const tableStatusSchema = z.object({
  name: z.string().describe('KEYSPACE.TABLE on the source.'),
  targetName: z.string(),
  estimatedRows: count,
  ...copyCounts,
  progress: z.number().describe('How much of the current phase is done, 0 to 1.'),
  rowsInPhase: count.describe('Rows that the current phase has handled.'),
  ranges: z.object({ total: count, done: count, running: count, failed: count }),
  ring: z
    .array(ringSegmentSchema)
    .describe('Range states of the current phase in token order, in at most 128 segments.'),
});

export const DIFFERENCE_KINDS = ['missing', 'extra', 'value', 'writetime', 'ttl'] as const;

export const differenceSampleSchema = z.object({
  kind: z.enum(DIFFERENCE_KINDS),
  key: z.string().describe('The primary key, as CQL.'),
  column: z.string().optional(),
  outcome: z.enum(['found', 'repaired', 'deleted', 'hidden', 'rejected']),
});

const proofSchema = z
  .enum(['full', 'changes', 'live'])
  .describe(
    '`full`: every row was compared. `changes`: an earlier full verification, and every partition changed since. `live`: every row, under dual writes.',
  );

const proofBasisSchema = z.object({ startedAt: time, finishedAt: time, rowsCompared: count, changedPartitions: count });

const scanSchema = z.object({
  reason: z.string(),
  tables: z.array(z.string()).describe('The first 20.'),
  tableCount: count,
});
const scans = z.array(scanSchema).optional().describe('Tables that were read in full although there are watchers.');

export const tableVerificationSchema = z.object({
  name: z.string(),
  rowsCompared: count.describe('The rows that the source has.'),
  rowsOnTarget: count.optional(),
  missing: count,
  extra: count,
  differentValues: count,
  differentWritetimes: count,
  differentTtls: count,
  repaired: count,
  extraDeleted: count,
  hidden: count.describe('Rows that still differed after a repair had written them.'),
  applicationWritetimes: count
    .optional()
    .describe('Equal rows that an application wrote to each side at its own time.'),
  liftedWritetimes: count.optional().describe('Equal rows that cqlferry had to write above its own earlier write.'),
  delayedExpiries: count.optional().describe('Equal rows whose expiry is over 2 seconds off, within the tolerance.'),
  expiredBareRows: count
    .optional()
    .describe('Rows with no cell that have left the source since they were copied, in a table whose rows can expire.'),
  leftoverKeys: count.optional().describe("Keys with no cell that only cqlferry's marker keeps on the target."),
  endedKeys: count
    .optional()
    .describe(
      "Keys with no cell that only the source has, as cqlferry's marker expired with their cells during this run.",
    ),
  oneSidedWrites: count
    .optional()
    .describe('Of the differences under dual writes, those that were written during this run.'),
  restsOn: proofBasisSchema
    .optional()
    .describe('The earlier full verification. With this, the counts are of what has changed alone.'),
  rowsSampled: count.optional().describe('How many rows the cross-check drew from the two sides together.'),
});

export const clusterSchema = z.object({
  name: z.string().describe("The cluster's own name, or a Cosmos DB account's host."),
  hostIds: z.array(z.string()).describe('The ids of its nodes. Empty for Cosmos DB.'),
});

// The optional fields are absent only from verifications that were stored before they were added.
export const verificationSchema = z.object({
  startedAt: time.optional().describe('No row was compared before this time.'),
  finishedAt: time,
  samplePercent: z.number().describe('Below 100, this was a quick check of part of the ring.'),
  equal: z.boolean().describe('True when every table in scope was compared, with no gap and no difference left.'),
  requestUnits: z.number(),
  clusters: z.object({ source: clusterSchema, target: clusterSchema }).optional(),
  expiryToleranceSeconds: count.optional(),
  proof: proofSchema.optional().describe('Left out for a sample.'),
  scans,
  crossCheck: z
    .object({ tables: count, rows: count, readTruncations: z.boolean().describe('False where the target shows none.') })
    .optional()
    .describe('The random sample that was compared, whatever the watchers had reported.'),
  tables: z.array(tableVerificationSchema),
  gaps: z.array(z.string()).optional().describe('Data that could not be shown equal. With any, `equal` is false.'),
  notCompared: z.array(z.string()).optional().describe('Tables, columns and times that are outside the proof.'),
  schemaDifferences: z.array(z.string()).optional().describe('Schema of the source that the target does not have.'),
});

/** A verification with sample keys. Keys are user data, so status leaves them out. */
export const verifyReportSchema = verificationSchema.extend({
  id: z.string(),
  advice,
  tables: z.array(tableVerificationSchema.extend({ samples: z.array(differenceSampleSchema) })),
});

const changeCounts = {
  inserts: count,
  updates: count,
  deletes: count,
  deletesHeld: count.describe('Rows with a delete that was not allowed, or that a second read did not confirm.'),
  rowsRejected: count,
  expired: count
    .optional()
    .describe('Rows with no cell that left a table whose rows can expire. They are deleted, and not among `deletes`.'),
  renewed: count.optional().describe('Rows of which only a marker or a TTL that cqlferry makes up was written again.'),
  bareDeletes: count.optional().describe('How many of `deletes` were of rows with no cell.'),
};

export const cycleSchema = z.object({
  number: count,
  startedAt: time,
  durationSeconds: z.number(),
  dryRun: z.boolean(),
  complete: z.boolean().describe('False when a table was stopped; `problems` says why.'),
  ...changeCounts,
  requestUnits: z.number(),
  tables: z.array(z.object({ name: z.string(), ...changeCounts })).describe('Only those that changed.'),
  problems: z.array(z.string()),
  rowsRead: count.optional(),
  changedPartitions: count.optional().describe('How many that watchers had reported were read in place of a scan.'),
  scans,
});

export const cutoverSchema = z.object({
  finishedAt: time,
  safe: z.boolean(),
  cycles: count,
  verifications: count.optional().describe('How many a live cut-over made. All but the last have repaired rows.'),
  proof: proofSchema.optional(),
  changingTables: z.array(z.string()),
  expiredRows: count
    .optional()
    .describe('Rows with no cell that left the source during it, by expiry or by a delete: CQL does not show which.'),
  reasons: z.array(z.string()).describe('Why it is not safe to switch.'),
});

const watcherSchema = z.object({
  node: z.string().describe('The host id.'),
  machine: z.string().describe('Its host name, or the address of a node that has no watcher.'),
  state: z.enum(['reporting', 'failing', 'silent', 'missing']),
  seenAt: time.optional(),
  completeAt: time.optional().describe('It has reported every change up to this time.'),
  lagSeconds: count.optional().describe('How long ago that is.'),
  linkBytes: count.optional().describe('The disk that incremental backups alone hold on that node.'),
  problem: z.string().optional(),
});

const expectedScanSchema = z.object({
  table: z.string(),
  rows: count,
  seconds: count.describe('Its share of the write stop.'),
  reason: z.string(),
  cure: z.string(),
});

const writeStopSchema = z.object({
  seconds: count,
  reads: z.enum(['changes', 'some tables', 'everything']),
  reason: z.string(),
  rowsByKey: count.optional().describe('About how many rows the cycles and the comparison would read by key.'),
  scanCount: count.optional().describe('How many tables would be read in full. Left out until watchers are in use.'),
  scans: z.array(expectedScanSchema).optional().describe('The 20 of them that cost most.'),
});

const paceSchema = z.object({
  setBy: z
    .enum(['source', 'line', 'machine', 'target', 'targetOrLine', 'limit', 'budget'])
    .describe("`budget` is a Cosmos DB table's request units. `targetOrLine` is where the two cannot be told apart."),
  side: z.enum(['source', 'target']).optional().describe('For the line: where it leads.'),
  limit: z.enum(RATE_LIMITS).optional().describe('For a limit: which.'),
  share: z.number().describe('The part of the time that lanes waited for it, or that the processes were busy, 0 to 1.'),
  processes: count.describe('How many were at work.'),
  reason: z.string().describe('What was measured.'),
  remedy: z.string().describe('What would help.'),
});

export const migrationStatusSchema = z.object({
  id: z.string(),
  run: count.describe('The number of the run that this status is of. Each start and each resume is a run.'),
  instanceId: z.string().optional().describe("That run's orchestration, as the Azure portal lists it."),
  state: z.enum(STATES).describe('The state of that run.'),
  operation: z.enum(OPERATIONS),
  phase: z.enum(PHASES).optional().describe('Set while the operation has work left.'),
  stopping: z.enum(['pause', 'cancel']).optional().describe('Asked for, and not yet obeyed by every lane.'),
  exitCode: z.int().optional().describe('What the command line exits with; set once the operation has ended.'),
  error: z.string().optional(),
  restartAt: time.optional().describe('For a run that has failed: when the timer will start it again.'),
  restarts: z
    .object({
      count,
      recent: z.array(z.object({ at: time, cause: z.enum(RESTART_CAUSES), error: z.string().optional() })),
    })
    .optional()
    .describe('How often the timer has started a run again, and the latest 20 causes, newest first.'),
  source: z.string().describe('A name or a URL, never with a password.'),
  target: z.string(),
  clusterNames: z
    .object({ source: z.string().optional(), target: z.string() })
    .optional()
    .describe('What the clusters that were copied call themselves.'),
  alreadyDone: z.literal(true).optional().describe('Set in the answer to a start that had nothing left to do.'),
  createdAt: time,
  startedAt: time.describe('When the latest operation was last started or resumed.'),
  finishedAt: time.optional(),
  limits: limitsSchema,
  rowTtls: z.record(z.string(), count).optional().describe('By table, the TTL that was set for rows with no cell.'),
  ...copyCounts,
  progress: z.number().describe('How much of the current phase is done, 0 to 1.'),
  secondsLeft: z.number().optional(),
  pace: paceSchema.optional().describe('What has set the pace in the last seconds. Left out while that is not known.'),
  tables: z.array(tableStatusSchema).describe('The counts are those of the first copy.'),
  tableCounts: z
    .object({ total: count, done: count })
    .optional()
    .describe('All the tables, and those that have nothing left to do in the current phase.'),
  brief: z
    .literal(true)
    .optional()
    .describe(
      'Set when lists are cut short, and `verification` is left out. Of over 100 tables, only those in hand are listed.',
    ),
  failedRanges: z.array(z.object({ table: z.string(), range: count, error: z.string() })).describe('The first 20.'),
  warnings: z.array(z.string()),
  notes: z.array(z.string()).optional().describe('How the files of an import were read.'),
  throughputRaised: z.object({ ruPerSecond: count, since: time, tables: z.array(z.string()) }).optional(),
  history: z
    .array(z.object({ at: time, rowsPerSecond: z.number(), ruPerSecond: z.number(), throttlesPerSecond: z.number() }))
    .describe('Rates over the life of the migration, thinned to at most 120 points.'),
  verification: verificationSchema.optional(),
  syncEvery: z.string().optional(),
  nextSyncAt: time.optional(),
  currentAsOf: time.optional().describe('The target holds everything that the source held at this time.'),
  cycles: z.array(cycleSchema).describe('The latest 20, newest first.'),
  watchers: z.array(watcherSchema).optional().describe('Set once any has reported.'),
  expectedWriteStop: writeStopSchema.optional().describe('About how long a cut-over would take now.'),
  cutover: cutoverSchema.optional(),
  switchedAt: time.optional().describe('When a cut-over first passed. From then on a write needs `afterCutover`.'),
  excludedTables: z.array(z.string()).describe('Tables that were left out after the migration began.'),
  cleaned: z.boolean().describe('True once the staged data has been removed.'),
  cleaning: z.literal(true).optional().describe('Set from when that removal is asked for until it has ended.'),
  advice,
});

export const migrationListSchema = z.object({
  migrations: z.array(migrationStatusSchema),
  next: z.string().optional(),
});

export const rejectedRowSchema = z.object({
  table: z.string(),
  key: z.string().describe('The primary key as CQL, or the place in an imported file.'),
  reason: z.string(),
});

export const rejectedPageSchema = z.object({ rows: z.array(rejectedRowSchema), next: z.string().optional(), advice });

export const tableForecastSchema = z.object({
  name: z.string(),
  targetName: z.string(),
  exists: z.boolean(),
  exact: z.boolean().describe('True when the sample was the whole table.'),
  sampledRows: count,
  rows: count,
  bytes: count,
  largestRowBytes: count,
  largestPartitionRows: count,
  largestPartitionBytes: count,
  skew: z.number().describe("The largest sampled partition's share of all rows, 0 to 1."),
  requestUnits: z.number().optional(),
  seconds: z.number().optional(),
  physicalPartitions: count.optional().describe('How many Cosmos DB will divide the table into, at least.'),
  finalRuPerPartition: count.optional().describe('The RU/s that each of them is left with after the load.'),
});

export const forecastSchema = z.object({
  targetKind: z.enum(['cassandra', 'cosmos']),
  tables: z.array(tableForecastSchema),
  ddl: z.array(z.string()),
  blockers: z.array(z.string()).describe('With any of these, migrate stops before writing.'),
  warnings: z.array(z.string()),
  cost: z
    .object({ requestUnits: z.number(), ruPerSecond: count, seconds: z.number(), priceUsd: z.number() })
    .optional(),
  assumptions: z.array(z.string()),
  advice,
});

const placeSchema = z.object({ name: z.string().describe('What the cluster calls itself.'), address: z.string() });

export const previewSchema = z.object({
  id: z.string(),
  isNew: z.boolean().describe('False when a migration has this id. Neither side is looked at then.'),
  source: placeSchema.optional(),
  target: placeSchema.optional(),
  tableCount: count,
  tablesWithRows: z.array(z.string()).describe('The tables that it would write to, and that already hold rows.'),
  warnings: z.array(z.string()),
});

export const cutoverReportSchema = z.object({
  version: z.literal(1),
  id: z.string(),
  source: z.string(),
  target: z.string(),
  ...cutoverSchema.shape,
  currentAsOf: time.optional(),
  finalThroughput: count.optional(),
  verification: verificationSchema.optional(),
  recentCycles: z.array(cycleSchema),
  advice,
  warnings: z.array(z.string()),
});

export type State = (typeof STATES)[number];
export type OperationKind = (typeof OPERATIONS)[number];
export type RestartCause = (typeof RESTART_CAUSES)[number];
export type Phase = (typeof PHASES)[number];
export type Pace = z.infer<typeof paceSchema>;
export type MigrationStatus = z.output<typeof migrationStatusSchema>;
export type MigrationList = z.output<typeof migrationListSchema>;
export type TableStatus = z.output<typeof tableStatusSchema>;
export type DifferenceKind = (typeof DIFFERENCE_KINDS)[number];
export type DifferenceSample = z.output<typeof differenceSampleSchema>;
export type ClusterIdentity = z.output<typeof clusterSchema>;
export type TableVerification = z.output<typeof tableVerificationSchema>;
export type Verification = z.output<typeof verificationSchema>;
export type VerifyReport = z.output<typeof verifyReportSchema>;
export type ProofBasis = z.output<typeof proofBasisSchema>;
export type Scan = z.output<typeof scanSchema>;
export type WatcherStatus = z.output<typeof watcherSchema>;
export type ExpectedScan = z.output<typeof expectedScanSchema>;
export type WriteStop = z.output<typeof writeStopSchema>;
export type Cycle = z.output<typeof cycleSchema>;
export type Cutover = z.output<typeof cutoverSchema>;
export type CutoverReport = z.output<typeof cutoverReportSchema>;
export type RejectedRow = z.output<typeof rejectedRowSchema>;
export type RejectedPage = z.output<typeof rejectedPageSchema>;
export type TableForecast = z.output<typeof tableForecastSchema>;
export type Preview = z.output<typeof previewSchema>;
export type Forecast = z.output<typeof forecastSchema>;
