import { z } from 'zod';
import { Channel } from '../../cql/channel.js';
import { CONSISTENCY_NAMES } from '../../cql/consistency.js';
import { PageSizer, scanRange } from '../../cql/reading/scan.js';
import { detectRing, type Ring, sliceRing } from '../../cql/ring.js';
import { untimedLayout } from '../../cql/rows/layout.js';
import { type Column, isKey, type TableDefinition, type TableSchema, type ViewDefinition } from '../../cql/schema.js';
import type { Session } from '../../cql/session.js';
import { readGate } from '../../lanes/rate-limits.js';
import { isNamed, resolveName } from '../../model/given-names.js';
import { tableShapeSchema } from '../../model/shape-spec.js';
import { limitsSchema, specSchema, tableNameSchema } from '../../model/spec.js';
import { forEachConcurrently } from '../../support/concurrency.js';
import { UsageError } from '../../support/errors.js';
import { RateLimiter } from '../../support/rate-limiter.js';
import { openTarget } from '../../targets/open-target.js';
import { findReadBlocker } from '../plan/obstacles.js';
import { SchemaReader, selectTables } from '../plan/select-tables.js';

/** What `count` and `export` are told about the table that they read. */
export const tableReadSchema = z.strictObject({
  source: z.string('name the connection to read from').min(1),
  table: tableNameSchema,
  sourceConsistency: z.enum(CONSISTENCY_NAMES).default('LOCAL_QUORUM'),
  tokenRange: tableShapeSchema.shape.tokenRange,
  ...limitsSchema.pick({ maxRuPerSecond: true, maxSourceRowsPerSecond: true, maxSourceMegabytesPerSecond: true }).shape,
});

export type TableRead = z.output<typeof tableReadSchema>;

export interface OpenTable {
  table: TableSchema;
  ring: Ring;
  channel: Channel;
  /** Under a limit, a page is a small part of a second's allowance. */
  maxRows(): number;
  /** Throws unless these columns are read as they are, and not masked. Each call asks the server anew. */
  assertReadable(columns: Column[]): Promise<void>;
}

export async function openTable(session: Session, read: TableRead): Promise<OpenTable> {
  const table = await findTableOrView(new SchemaReader(session), read);
  const assertReadable = async (columns: Column[]): Promise<void> => {
    const reader = new SchemaReader(session);
    const blocker = await findReadBlocker(reader, await findTableOrView(reader, read), columns);
    if (blocker) throw new UsageError(blocker);
  };

  const unlimited = Number.POSITIVE_INFINITY;
  const ruPerSecond = (): number => read.maxRuPerSecond ?? unlimited;
  const rowsPerSecond = (): number => read.maxSourceRowsPerSecond ?? unlimited;
  const bytesPerSecond = (): number => (read.maxSourceMegabytesPerSecond ?? unlimited) * 2 ** 20;
  const limited = readGate(new RateLimiter(rowsPerSecond), new RateLimiter(bytesPerSecond));
  const paced = (await openTarget(session)).gateFor(table, { ruPerSecond, limiter: new RateLimiter(ruPerSecond) });
  const channel = new Channel(session, {
    consistency: read.sourceConsistency,
    gate: { pass: (demand, send) => limited.pass(demand, () => paced.pass(demand, send)) },
  });
  const maxRows = (): number => Math.ceil(Math.min(rowsPerSecond(), ruPerSecond()) / 4);
  return { table, ring: await detectRing(session, table), channel, maxRows, assertReadable };
}

async function findTableOrView(reader: SchemaReader, read: TableRead): Promise<TableDefinition | ViewDefinition> {
  const { tables, mistakes } = await selectTables(
    reader,
    specSchema.parse({ target: read.source, tables: [read.table] }),
  );
  if (tables[0]) return tables[0];
  const keyspace = resolveName(read.table.split('.')[0]!, await reader.keyspaceNames());
  const bases = keyspace === undefined ? [] : (await reader.keyspace(keyspace)).tables;
  const view = bases.flatMap(({ views }) => views).find((each) => isNamed(each, read.table));
  if (!view) throw new UsageError(mistakes[0]);
  return view;
}

const RANGES = 32;
const CONCURRENT_RANGES = 8;

/** Counts rows by paging through their keys, which no table is too large for. */
export async function countRows(
  { table, ring, channel, maxRows, assertReadable }: OpenTable,
  onProgress: (rows: number) => void,
): Promise<number> {
  const layout = untimedLayout(table.columns.filter(isKey));
  // A scan that goes on from its last key would lose its place among masked ones.
  await assertReadable(layout.columns);
  const sizer = new PageSizer();
  const count = ring === 'unsplittable' ? 1 : RANGES;
  const ranges = Array.from({ length: count }, (_, position) => sliceRing(ring, count, position));
  let rows = 0;
  await forEachConcurrently(ranges, CONCURRENT_RANGES, async (range) => {
    for await (const { page } of scanRange(channel, { table, layout, ring, range, sizer, maxRows })) {
      rows += page.count;
      onProgress(rows);
    }
  });
  return rows;
}
