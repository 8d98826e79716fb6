// What the simulated service refuses. docs/testing.md says which of these are documented and which are guesses.
import { ERROR, errorFrame } from '../proxy/wire.js';

export const FLAGS = [
  'cosmosdb_cell_level_timestamp',
  'cosmosdb_cell_level_timestamp_tombstones',
  'cosmosdb_cell_level_timetolive',
];
const NO_FLAGS = `User specified timestamp not supported for this table. Please re-create the table with ${FLAGS.map((flag) => `${flag}=true`).join(' AND ')}.`;
const MAX_BYTES = 2 * 2 ** 20;
const MAX_BATCH_STATEMENTS = 100;

const UNSUPPORTED = [
  [/^\s*(CREATE|ALTER) (TABLE|TYPE).*[\s<](duration\b|vector<)/is, 'The types duration and vector are not supported'],
  [/^\s*ALTER TYPE/i, 'ALTER TYPE is not supported'],
  [
    /^\s*CREATE (MATERIALIZED VIEW|CUSTOM INDEX|(OR REPLACE )?FUNCTION|AGGREGATE|TRIGGER|ROLE)/i,
    'This kind of object is not supported',
  ],
  [/^\s*SELECT DISTINCT/i, 'DISTINCT is not supported'],
  [/\(blob\)|\btoJson\(|\bfromJson\(/i, 'This function is not supported'],
  [/gc_grace_seconds\s*=\s*[1-9]/i, 'gc_grace_seconds value must be zero'],
];

export function sizeOf(statement) {
  return statement.values.reduce((sum, value) => sum + (value?.length ?? 0), 0);
}

export function partitionKeyOf(statement) {
  return statement.partitionKey.length > 0
    ? Buffer.concat(statement.partitionKey.map((position) => statement.values[position] ?? Buffer.of()))
    : undefined;
}

export function refuseUnsupported({ statements }) {
  const rule = UNSUPPORTED.find(([pattern]) => statements.some(({ cql }) => pattern.test(cql)));
  return rule && errorFrame(ERROR.invalid, rule[1]);
}

export function refuseRead(call, { refusesQuorumReads }) {
  const isWeak = call.consistency === 'ONE' || call.consistency === 'LOCAL_ONE';
  return refusesQuorumReads && !isWeak
    ? errorFrame(ERROR.invalid, `Consistency level ${call.consistency} is not supported by this account`)
    : undefined;
}

export function refuseWrite(call, table) {
  const { statements, batchType } = call;
  if (batchType === 'logged')
    return errorFrame(
      ERROR.server,
      'Logged batches are not supported by the service yet. Please use unlogged batches instead.',
    );
  if (batchType === 'counter') return errorFrame(ERROR.invalid, 'Counter batches are not supported');
  if (statements.length > MAX_BATCH_STATEMENTS)
    return errorFrame(ERROR.invalid, 'A batch has more than 100 operations');
  const keys = statements.map(partitionKeyOf);
  if (keys.some((key, position) => !key?.equals(keys[0]) && position > 0))
    return errorFrame(ERROR.invalid, 'A batch spans more than one partition');
  if (!table.hasFlags && (call.hasProtocolTimestamp || statements.some(({ cql }) => /USING TIMESTAMP/i.test(cql))))
    return errorFrame(ERROR.invalid, NO_FLAGS);
  if (statements.some(({ values }) => values.includes(undefined)) && !table.takesUnset)
    return errorFrame(ERROR.invalid, 'Unset values are not supported');
  if (statements.reduce((sum, statement) => sum + sizeOf(statement), 0) > MAX_BYTES)
    return errorFrame(ERROR.writeFailure, 'Request size is too large');
  return undefined;
}
