// What passes between a migration and the watchers on its source's nodes.

import { z } from 'zod';
import type { Reported } from './reported.js';

const count = z.int().min(0);
const words = z.string().max(1000);
const logPosition = z.string().regex(/^[0-9a-f]{24}$/);

/** The id of a source's table, as its folder's name has it. */
const tableId = z.string().regex(/^[0-9a-f]{32}$/);

const nodeFactsSchema = z.object({
  release: z.string().optional(),
  generation: z.string().optional(),
  areBackupsOn: z.boolean().optional(),
});

/** A round is one request to every watcher: flush, and report all that has changed. */
export const roundRequestSchema = z.object({
  round: count.describe('0 until the first is asked for.'),
  tables: z
    .array(z.object({ keyspace: z.string(), name: z.string(), id: tableId, hasClustering: z.boolean().optional() }))
    .optional()
    .describe('Left out when the caller already knows this round.'),
  answering: z
    .object({ id: z.string(), generation: z.string() })
    .optional()
    .describe('The node that answered over CQL, whose watcher need not ask nodetool whether it has restarted.'),
  nodes: z
    .record(z.string(), nodeFactsSchema)
    .optional()
    .describe('By host id, what CQL says of each node. Its watcher asks nodetool for the rest.'),
});

const fingerprints = z.string().regex(/^[\w -]*$/);

const seenFilesSchema = z.strictObject({
  live: fingerprints.describe('Fingerprints of the names of its SSTables, with spaces between.'),
  links: fingerprints,
  spent: fingerprints.optional().describe('Further links, which the watcher itself removes.'),
  stamp: words.optional().describe('Changes whenever a link is made or removed.'),
  partitions: count.describe('The sum over its SSTables.'),
  writetimes: z
    .array(z.string().regex(/^-?\d{1,19}$/))
    .length(2)
    .optional()
    .describe('Their least and their greatest.'),
  highest: count.optional().describe('The number of the latest SSTable, where they are numbered.'),
  unfinished: z.array(count).optional().describe('The numbers of those that were being written.'),
});

const tablePlaceSchema = z.strictObject({
  since: logPosition.optional().describe('Links up to here were there before the watcher.'),
  through: logPosition.optional().describe('Every write up to here has been reported.'),
  isExact: z.boolean().describe('Whether the next flush has to start just there.'),
  hasTtls: z.boolean(),
  longestTtl: count.optional().describe('Left out if anything in its files lives for ever.'),
  isWide: z.boolean().optional().describe('Whether its partitions are large enough to be reported by their rows.'),
  unsupported: words.optional().describe('Why its latest SSTable could not be read, where the next will be the same.'),
  seen: seenFilesSchema.optional().describe('The files that the last look found.'),
});

const placeSchema = z.strictObject({
  generations: z.array(words).max(10).describe('The latest that were seen. A restart brings a new one.'),
  lookedAt: count.describe("When its folders were last listed, by the node's clock."),
  roots: words.optional().describe('A fingerprint of the data directories that are watched.'),
  lapse: words.optional().describe('A gap that has not ended yet, and is reported when it has.'),
  tables: z.record(tableId, tablePlaceSchema),
});

export const watcherReportSchema = z.strictObject({
  node: z.guid().describe('The host id.'),
  machine: z.string().max(255),
  parcel: z.base64().optional().describe('Changed keys and gaps, compressed and checksummed.'),
  place: placeSchema.optional().describe('How far the key files so far are complete.'),
  answers: count.optional().describe('The round that this completes, or that has failed if there is a `problem`.'),
  problem: words.optional().describe('Why it cannot report changes.'),
  warning: words.optional(),
  linkBytes: count.optional().describe('The disk that links alone hold on to.'),
  wantsPlace: z.boolean().optional(),
  isLeaving: z.boolean().optional(),
});

export const watcherReplySchema = z.object({
  isOver: z.boolean().describe('True once the migration has been cleaned.'),
  place: placeSchema.optional(),
});

const isOver = watcherReplySchema.shape.isOver.optional();

export const roundAnswerSchema = roundRequestSchema.extend({ isOver });

export const LONGEST_ROUND_WAIT_SECONDS = 60;

export const watcherHeartbeatSchema = z.strictObject({
  nodes: z.array(z.guid()).max(10_000).describe('The host ids of all the nodes that one process follows.'),
});

export const nodeListSchema = z.object({
  nodes: z.array(z.object({ id: z.string().describe('The host id.'), address: z.string() })),
  isOver,
});

export type RoundAnswer = z.output<typeof roundAnswerSchema>;
export type WatcherHeartbeat = z.output<typeof watcherHeartbeatSchema>;
export type NodeList = z.output<typeof nodeListSchema>;
export type RoundRequest = z.output<typeof roundRequestSchema>;
export type WatchedTable = NonNullable<RoundRequest['tables']>[number];
export type SeenFiles = z.output<typeof seenFilesSchema>;
export type TablePlace = z.output<typeof tablePlaceSchema>;
export type WatcherPlace = z.output<typeof placeSchema>;
export type WatcherReport = z.output<typeof watcherReportSchema>;
export type WatcherReply = z.output<typeof watcherReplySchema>;

/** What a watcher asks of the store, or of an app. */
export interface WatchApi {
  /** With `waiting`, the answer is held back until there is a later round than the known one, or the time is up. */
  round(id: string, known: number, waiting?: { seconds: number; signal: AbortSignal }): Promise<RoundAnswer>;
  report(id: string, report: WatcherReport): Promise<WatcherReply>;
  heartbeat(id: string, heartbeat: WatcherHeartbeat): Promise<WatcherReply>;
  /** The nodes that a round needs. */
  nodes(id: string): Promise<NodeList>;
}

/** What the store knows of one node's watcher. */
export interface WatcherRecord extends Pick<WatcherReport, 'node' | 'machine' | 'problem' | 'warning' | 'linkBytes'> {
  /** Names this series of key files, in case it is ever begun again. */
  series: string;
  parcels: number;
  /** For the forecast of the write stop. */
  reported?: Reported;
  unsupported?: Record<string, string>;
  seenAt: string;
  hasLeft?: boolean;
  answered?: { round: number; problem?: string };
  /** When the last round that it completed was asked for. */
  completeAt?: string;
}

export const HEARTBEAT_MS = 8000;
const SILENT_AFTER_MS = 20_000;

export function isSilent({ seenAt, hasLeft }: WatcherRecord): boolean {
  return hasLeft === true || Date.now() - Date.parse(seenAt) > SILENT_AFTER_MS;
}

export function nameOfWatcher({ machine, node }: Pick<WatcherRecord, 'machine' | 'node'>): string {
  return `${machine} (node ${node.slice(0, 8)})`;
}

/** Of several files or nodes together. Undefined unless each is known to hold nothing that lives for ever. */
export function longestTtlOf(parts: ({ longestTtl?: number } | undefined)[]): number | undefined {
  const longest = parts.reduce((most, part) => Math.max(most, part?.longestTtl ?? Number.POSITIVE_INFINITY), 0);
  return Number.isFinite(longest) ? longest : undefined;
}
