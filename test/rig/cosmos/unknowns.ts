// Behaviours that Cosmos DB's documentation leaves open, each behind an option. docs/testing.md lists them.
import { ERROR, errorFrame } from '../proxy/wire.js';

/** Every unknown at its worst. Waits that take minutes in the service take seconds here. */
export const STRICT = {
  missingFeatureError: 'server',
  cellWinsTie: true,
  refuses: ['fieldUpdates', 'listPrepends', 'deletesByIndex', 'subtraction', 'lowWritetimes'],
  newTableMs: 2500,
  throughputChangeMs: 3000,
  refusesQuorumReads: true,
  misleadsAboutTokens: true,
};

const NAME = '"(?:[^"]|"")+"';
const FORMS = {
  fieldUpdates: ({ cql }) => new RegExp(`(SET|DELETE|,) ${NAME}\\.${NAME}`).test(cql),
  listPrepends: ({ cql }) => /= \? \+ /.test(cql),
  deletesByIndex: ({ cql }, types) =>
    namesIn(cql, `DELETE (${NAME})\\[`).some((name) => /^list</.test(types.get(name))),
  subtraction: ({ cql }, types) => namesIn(cql, `(${NAME}) - \\?`).some((name) => /^map</.test(types.get(name))),
  lowWritetimes: (statement) => [0n, 1n].includes(timestampOf(statement)?.readBigInt64BE()),
};

function namesIn(cql, pattern) {
  return Array.from(cql.matchAll(new RegExp(pattern, 'gi')), ([, name]) => name.slice(1, -1).replaceAll('""', '"'));
}

function timestampOf({ names, values }) {
  return values?.[names.indexOf('[timestamp]')];
}

/** `typesOf()` gives the type of each column of the call's table, as CQL. */
export async function refuseMissingFeature({ statements }, options, typesOf) {
  const { refuses = [], missingFeatureError = 'invalid', givesCollectionTimes } = options;
  const refusal = () => errorFrame(ERROR[missingFeatureError], 'This feature is not supported');
  for (const statement of statements) {
    if (statement.verb === 'SELECT') {
      // Only a statement that was prepared can be executed.
      if (givesCollectionTimes || statement.id) continue;
      const timed = namesIn(statement.cql, `(?:writetime|ttl)\\((${NAME})\\)`);
      const types = timed.length > 0 && (await typesOf());
      if (timed.some((name) => !types.isScalar(name))) return refusal();
    } else if (refuses.length > 0) {
      const types = await typesOf();
      if (refuses.some((form) => FORMS[form](statement, types))) return refusal();
    }
  }
  return undefined;
}

export function refuseType({ statements: [{ cql }] }, { refusesTypes = [] }) {
  const type = refusesTypes.find((name) => new RegExp(`[ <]${name}\\b`).test(cql));
  return type && errorFrame(ERROR.invalid, `The type ${type} is not supported`);
}

/** Cassandra lets a delete win a tie. One microsecond earlier, it takes just the cells that are older than it says. */
export function letCellsWinTies({ statements }) {
  for (const statement of statements) {
    const timestamp = timestampOf(statement);
    const deletes = statement.verb === 'DELETE' || new RegExp(`${NAME} - \\?`).test(statement.cql);
    // The value is part of the request's frame.
    if (timestamp && deletes) timestamp.writeBigInt64BE(timestamp.readBigInt64BE() - 1n);
  }
}

/** A driver that believes this works out other tokens than the server has, as it does for Cosmos DB. */
export function misnamePartitioner(response) {
  const at = response.indexOf('.Murmur3Partitioner');
  if (at >= 0) response.write('..RandomPartitioner', at);
  return response;
}
