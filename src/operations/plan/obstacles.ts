import { grantCql } from '../../cql/catalog/role.js';
import type { Server } from '../../cql/catalog/server.js';
import { CqlError } from '../../cql/errors.js';
import {
  type Column,
  type DroppedColumn,
  displayName,
  qualifiedName,
  type TableDefinition,
  type ViewDefinition,
} from '../../cql/schema.js';
import { isCounter, isList, isMultiCell, quoteName } from '../../cql/types.js';
import type { TableMapping } from '../../model/plan.js';
import { parseWritetime } from '../../model/shape-spec.js';
import type { Spec } from '../../model/spec.js';
import { sourceKindOf } from '../../sources/source-kinds.js';
import { advise, type Message, pass } from '../../support/advice.js';
import { blocker, Cures } from '../../targets/common/cures.js';
import type { SchemaReader } from './select-tables.js';

export interface Obstacles {
  blockers: Message[];
  warnings: Message[];
}

interface Schemas {
  /** For an import, the target. */
  source: SchemaReader;
  target: SchemaReader;
}

/** To advise in place of a level that is ruled out, the best first. */
const OTHER_LEVELS = ['LOCAL_QUORUM', 'QUORUM', 'ALL', 'LOCAL_ONE', 'ONE'];

/** Guardrails that turn single rows away. */
const ROW_GUARDRAILS = [
  'minimum_timestamp_fail_threshold',
  'maximum_timestamp_fail_threshold',
  'column_value_size_fail_threshold',
  'collection_size_fail_threshold',
  'items_per_collection_fail_threshold',
];

/**
 * What would keep a table's values from being read, written or read back as they are, whatever its columns' types.
 * Once a table `isPlanned`, the right to write is not asked for again: a verification needs none.
 */
export async function findObstacles(
  spec: Spec,
  { source, target }: Schemas,
  table: TableDefinition,
  mapping: TableMapping,
  isPlanned: boolean,
  cures: Cures,
): Promise<Obstacles> {
  const found: Obstacles = { blockers: [], warnings: [] };
  const isFromCluster = sourceKindOf(spec).isLive;
  const block = (message: Message | undefined): void => {
    if (message) found.blockers.push(message);
  };
  if (isFromCluster) block(await findReadBlocker(source, table, mapping.columns, cures));

  const existing = await target.table(mapping.target);
  if (existing) {
    // An import is never verified, and reads only what it cannot write twice.
    const readBack = mapping.targetColumns.filter(({ type }) => isFromCluster || isList(type) || isCounter(type));
    block(await findMaskBlocker(target, existing, readBack, cures));
    const hiding = spec.writetime
      ? findHidingColumns(isFromCluster ? table.droppedColumns : [], existing, mapping, cures)
      : [];
    // Most files have no writetimes, and their rows are written as of now.
    found[isFromCluster ? 'blockers' : 'warnings'].push(...hiding);
  }
  if (!isPlanned) {
    const server = await target.server();
    if (existing) checkPermissions(existing, server, found);
    checkGuardrails(spec, server, found);
  }
  return found;
}

/** Why these columns cannot be read as they are, if so. */
export async function findReadBlocker(
  reader: SchemaReader,
  table: TableDefinition | ViewDefinition,
  read: Column[],
  cures = Cures.NONE,
): Promise<Message | undefined> {
  if ('storage' in table && table.storage === 'super')
    return blocker(
      `The table ${displayName(table)} is a Thrift super column family, whose rows CQL shows otherwise than its schema says`,
      `run ALTER TABLE ${qualifiedName(table)} DROP COMPACT STORAGE once no Thrift client needs it`,
      cures.withoutTable(),
    );
  return findMaskBlocker(reader, table, read, cures);
}

/** A role is given every permission on a table that it creates, so only an existing one can be closed to it. */
function checkPermissions(existing: TableDefinition, { role }: Server, found: Obstacles): void {
  const [name, on] = [displayName(existing), qualifiedName(existing)];
  if (role.may('MODIFY', existing) === false)
    found.blockers.push(`The role on the target may not write to ${name}; run ${grantCql('MODIFY', on, role)} there.`);
  if (role.may('SELECT', existing) === false)
    found.warnings.push(
      `The role on the target may not read ${name}, which verifying it and writing lists or counters need; run ${grantCql('SELECT', on, role)} there.`,
    );
}

function checkGuardrails(spec: Spec, { guardrails }: Server, found: Obstacles): void {
  if (spec.writetime && guardrails.isOff('user_timestamps_enabled'))
    found.blockers.push(
      advise`The target's guardrail user_timestamps_enabled is false, so it refuses writetimes; turn it on for the migration, or ${pass('migrate', 'no-writetime')}.`,
    );
  for (const use of ['write', 'read']) {
    const name = `${use}_consistency_levels_disallowed`;
    if (!guardrails.lists(name, spec.targetConsistency)) continue;
    const allowed = OTHER_LEVELS.find((level) => !guardrails.lists(name, level));
    const cure = allowed ? pass('migrate', 'target-consistency', allowed) : 'change that for the migration';
    found[use === 'write' ? 'blockers' : 'warnings'].push(
      advise`The target's guardrail ${name} rules out ${use}s at ${spec.targetConsistency}; ${cure}.`,
    );
  }
  for (const name of ROW_GUARDRAILS) {
    const limit = guardrails.text(name);
    if (limit)
      found.warnings.push(`The target's guardrail ${name} is ${limit}; rows beyond it will be rejected and listed.`);
  }
}

/**
 * A table remembers when each column was dropped, and a column of that name never again shows a cell written up to
 * then. Gives a message for each column in which the target would hide cells that keep their writetimes.
 */
function findHidingColumns(
  onSource: DroppedColumn[],
  copy: TableDefinition,
  mapping: TableMapping,
  cures: Cures,
): Message[] {
  const fixed = mapping.shape.writetime === undefined ? undefined : parseWritetime(mapping.shape.writetime);
  return copy.droppedColumns.flatMap(({ name, droppedAt }) => {
    const column = mapping.targetColumns.find((each) => each.name === name);
    // A counter is always written as of now.
    if (!column || isCounter(column.type)) return [];
    // The source shows nothing from before its own drop of the column.
    const droppedOnSource = onSource.find((each) => each.name === column.from)?.droppedAt ?? 0;
    const isAllNewer = fixed === undefined ? column.timed && droppedOnSource >= droppedAt : fixed / 1000n > droppedAt;
    if (isAllNewer) return [];
    return blocker(
      `The column ${name} of ${displayName(copy)} was dropped on the target at ${new Date(droppedAt).toISOString()}, so it shows no cell with an older writetime, and those would read as null`,
      'drop that table on the target so that it is created anew',
      cures.otherTableName(),
      pass('migrate', 'no-writetime'),
    );
  });
}

/**
 * Without UNMASK a server gives masks in place of values, and nothing in its answer shows that. Gives a blocker
 * unless these columns of the table are known to be read as they are.
 */
async function findMaskBlocker(
  reader: SchemaReader,
  table: TableDefinition | ViewDefinition,
  read: Column[],
  cures: Cures,
): Promise<Message | undefined> {
  const side = reader.session.role;
  const areMasksKnown = !(await reader.keyspace(table.keyspace)).unreadable.includes('column_masks');
  const isRead = ({ name }: Column): boolean => read.some((column) => column.name === name);
  const masked = table.columns.filter(
    (column) => isRead(column) && table.masks.some((mask) => mask.column === column.name),
  );
  if (areMasksKnown && masked.length === 0) return undefined;

  const { role } = await reader.server();
  const mayUnmask = role.may('UNMASK', table);
  const grant = grantCql('UNMASK', qualifiedName(table), role);
  if (!areMasksKnown) {
    if (mayUnmask) return undefined;
    return `The role on the ${side} may not read system_schema.column_masks, so the values of ${displayName(table)} may come masked; let it read that table, or run ${grant}.`;
  }
  const fact = `The ${side} masks ${masked.map(({ name }) => name).join(', ')} of ${displayName(table)}`;
  const names = masked.map(({ name }) => name);
  const leaveOut =
    (side === 'source' ? cures.withoutSourceColumns(names) : cures.withoutColumns(...names)) ??
    'leave out what is masked';
  if (mayUnmask === undefined)
    return blocker(
      `${fact}, and does not say whether the role has UNMASK, without which masks are read in place of values`,
      'use a role that may run LIST PERMISSIONS on itself and has UNMASK',
      leaveOut,
    );
  if (!mayUnmask)
    return blocker(
      `${fact}, and the role lacks UNMASK, so masks would be read in place of values`,
      `run ${grant} on the ${side}`,
      leaveOut,
    );
  if (await isStillMasked(reader, table, masked))
    return `${fact}, and does not yet honour the role's UNMASK; try again once its permissions_validity has passed.`;
  return undefined;
}

/**
 * A grant is listed at once, but reads go by a cache. A filter on a masked column is checked against that cache,
 * and this one is then refused for its null, so it reads nothing.
 */
async function isStillMasked(
  { session }: SchemaReader,
  table: TableDefinition | ViewDefinition,
  masked: Column[],
): Promise<boolean> {
  const column = masked.find(({ type }) => !isMultiCell(type)) ?? masked[0]!;
  const name = quoteName(column.name);
  const operator = isMultiCell(column.type) ? 'CONTAINS' : '=';
  try {
    await session.query(
      `SELECT ${name} FROM ${qualifiedName(table)} WHERE ${name} ${operator} null LIMIT 1 ALLOW FILTERING`,
    );
    return false;
  } catch (error) {
    if (!(error instanceof CqlError) || !error.isPermanent) throw error;
    return error.kind === 'forbidden' && error.detail.includes('UNMASK');
  }
}
