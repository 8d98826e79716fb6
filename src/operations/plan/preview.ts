import { identify } from '../../cql/catalog/identity.js';
import { displayName, type TableName } from '../../cql/schema.js';
import type { Session } from '../../cql/session.js';
import type { Spec } from '../../model/spec.js';
import type { Preview } from '../../model/status-schema.js';
import { mapConcurrently } from '../../support/concurrency.js';
import { UsageError } from '../../support/errors.js';
import type { Target } from '../../targets/common/target.js';
import type { Sides } from '../common/operation.js';
import { Planner } from './planner.js';
import { listed } from './select-tables.js';
import { targetNameOf } from './shape-table.js';

const CONCURRENT_LOOKS = 8;
const PREVIEW_HOLDS_MS = 60_000;

const latestPreviews = new WeakMap<Target, { spec: string; at: number; tablesWithRows: string[] }>();

/** What a new migration would write to. It reads the schemas, and one row of each table that the target has. */
export async function previewOf(sides: Sides, spec: Spec): Promise<Omit<Preview, 'id' | 'isNew'>> {
  const planner = await Planner.open(spec, sides);
  const { tables, mistakes } = await planner.select();
  if (mistakes.length > 0) throw new UsageError(mistakes[0]);
  const tablesWithRows = await findTablesWithRows(
    planner,
    tables.map((table) => targetNameOf(spec, table)),
  );
  latestPreviews.set(sides.target, { spec: JSON.stringify(spec), at: Date.now(), tablesWithRows });
  return {
    ...{ tablesWithRows, tableCount: tables.length, warnings: warnOfRows(tablesWithRows) },
    source: sides.source.cluster && (await describeCluster(sides.source.cluster)),
    target: await describeCluster(sides.target.session),
  };
}

/** Where a preview in this process has just found rows, which spares the migration that follows it a second look. */
export function takePreviewed(target: Target, spec: Spec): string[] | undefined {
  const latest = latestPreviews.get(target);
  if (latest?.spec !== JSON.stringify(spec)) return undefined;
  latestPreviews.delete(target);
  return Date.now() - latest.at < PREVIEW_HOLDS_MS ? latest.tablesWithRows : undefined;
}

export async function findTablesWithRows(planner: Planner, tables: TableName[]): Promise<string[]> {
  const holding = await mapConcurrently(tables, CONCURRENT_LOOKS, (table) => planner.holdsRows(table));
  return tables.filter((_, position) => holding[position]).map(displayName);
}

export function warnOfRows(tables: string[]): string[] {
  if (tables.length === 0) return [];
  const subject =
    tables.length === 1 ? `${tables[0]} already holds` : `${tables.length} tables (${listed(tables)}) already hold`;
  return [`On the target, ${subject} rows. A row with the same key may be overwritten, and the others stay.`];
}

async function describeCluster(session: Session): Promise<Preview['target']> {
  return { name: (await identify(session)).name, address: session.address };
}
