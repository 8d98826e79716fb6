// Random schemas and writes, as CQL text, so that the server alone decides what their bytes are.
import fc from 'fast-check';

const quoted = (text) => `'${text.replaceAll("'", "''")}'`;
const hex = (bytes) => Buffer.from(bytes).toString('hex');
const signed = (bits) => fc.bigInt(-(2n ** BigInt(bits - 1)), 2n ** BigInt(bits - 1) - 1n).map(String);
const floating = (value) => (Object.is(value, -0) ? '-0.0' : String(value).replace('e+', 'e'));
const AWKWARD = fc.constantFrom(
  ...['"', "'", '\\', ',', ';', '\n', '\r', '\t', ' ', ':', '[', '}', 'n', '\0', '\u00a0', 'é', '😀', '__proto__'],
);

export const LITERALS = {
  tinyint: signed(8),
  smallint: signed(16),
  int: signed(32),
  bigint: signed(64),
  varint: signed(200),
  decimal: fc.tuple(signed(90), fc.integer({ min: -40, max: 40 })).map(([digits, exponent]) => `${digits}E${exponent}`),
  float: fc.float().map(floating),
  double: fc.double().map(floating),
  boolean: fc.boolean().map(String),
  text: fc.oneof(fc.string({ unit: 'grapheme', maxLength: 8 }), fc.string({ unit: AWKWARD, maxLength: 6 })).map(quoted),
  ascii: fc.string({ maxLength: 8 }).map(quoted),
  blob: fc.uint8Array({ maxLength: 12 }).map((bytes) => `0x${hex(bytes)}`),
  uuid: fc.uuid(),
  timeuuid: fc.uuid({ version: 1 }),
  inet: fc
    .oneof(
      fc.ipV4(),
      fc.uint8Array({ minLength: 16, maxLength: 16 }).map((bytes) => hex(bytes).match(/.{4}/g).join(':')),
    )
    .map(quoted),
  timestamp: fc.oneof(fc.bigInt(10n ** 11n, 4n * 10n ** 12n), fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n)).map(String),
  date: fc.oneof(fc.integer({ min: 2 ** 31 - 9999, max: 2 ** 31 + 30_000 }), fc.bigInt(0n, 2n ** 32n - 1n)).map(String),
  time: fc.bigInt(0n, 86_399_999_999_999n).map(String),
};
const DURATION = {
  cql: 'duration',
  literal: fc.tuple(fc.nat(99), fc.nat(999), fc.nat()).map(([months, days, ns]) => `${months}mo${days}d${ns}ns`),
};
export const USER_TYPE = 'CREATE TYPE place (street text, "Zip" int, tags frozen<set<text>>)';

const scalar = fc.constantFrom(...Object.entries(LITERALS).map(([cql, literal]) => ({ cql, literal })));
const orNull = (literal) => fc.option(literal, { nil: 'null' });
const several = (literal, open, close) =>
  fc.array(literal, { maxLength: 3 }).map((items) => open + items.join(', ') + close);
const list = (inner) => ({ cql: `list<${inner.cql}>`, literal: several(inner.literal, '[', ']'), adds: true });
const set = (inner) => ({ cql: `set<${inner.cql}>`, literal: several(inner.literal, '{', '}'), adds: true });
const map = ([key, value]) => ({
  cql: `map<${key.cql}, ${value.cql}>`,
  literal: several(
    fc.tuple(key.literal, value.literal).map((entry) => entry.join(' : ')),
    '{',
    '}',
  ),
  adds: true,
});
const tuple = (inner) => ({
  cql: `frozen<tuple<${inner.map(({ cql }) => cql).join(', ')}>>`,
  literal: fc.tuple(inner[0].literal, orNull(inner[1].literal)).map((items) => `(${items.join(', ')})`),
});
const vector = (name) => ({
  cql: `vector<${name}, 2>`,
  literal: fc.tuple(LITERALS[name], LITERALS[name]).map((items) => `[${items.join(', ')}]`),
});
const place = {
  cql: 'place',
  literal: fc
    .tuple(LITERALS.text, orNull(LITERALS.int), orNull(several(LITERALS.text, '{', '}')))
    .map(([street, zip, tags]) => `{street: ${street}, "Zip": ${zip}, tags: ${tags}}`),
};
const frozen = (type) => ({ cql: `frozen<${type.cql}>`, literal: type.literal });
const collectionOf = (inner) =>
  fc.oneof(inner.map(list), inner.map(set), fc.tuple(inner, inner).map(map), fc.constant(place));
const whole = fc.oneof(
  { weight: 4, arbitrary: scalar },
  collectionOf(scalar).map(frozen),
  fc.tuple(scalar, scalar).map(tuple),
);
const PORTABLE = [
  { weight: 4, arbitrary: whole },
  { weight: 4, arbitrary: collectionOf(whole) },
];
const anyType = fc.oneof(...PORTABLE, fc.constantFrom(DURATION, vector('float'), vector('smallint')));
// A partition key may not be empty, so each has an int beside its random part.
const shapeOf = (type) =>
  fc.record({
    partition: scalar,
    clustering: fc.array(fc.tuple(whole, fc.constantFrom('ASC', 'DESC')), { maxLength: 2 }),
    columns: fc.array(
      fc.tuple(
        type,
        fc.nat(4).map((draw) => draw === 0),
      ),
      { minLength: 1, maxLength: 6 },
    ),
  });

function tableOf({ partition, clustering, columns }, hasTimes, partitions) {
  const keyNames = ['p', 'q', ...clustering.map((_, position) => `c${position}`)];
  const keyTypes = [{ cql: 'int', literal: fc.constantFrom('1', '2') }, partition, ...clustering.map(([type]) => type)];
  const definitions = [
    ...keyNames.map((name, position) => `${name} ${keyTypes[position].cql}`),
    ...columns.map(
      ([type, isStatic], position) => `v${position} ${type.cql}${isStatic && clustering.length > 0 ? ' STATIC' : ''}`,
    ),
  ];
  const order = clustering.map(([, direction], position) => `c${position} ${direction}`);
  const primaryKey = ['(p, q)', ...keyNames.slice(2)].join(', ');
  const create = `CREATE TABLE $T (${definitions.join(', ')}, PRIMARY KEY (${primaryKey}))${order.length > 0 ? ` WITH CLUSTERING ORDER BY (${order.join(', ')})` : ''}`;

  const writetime = fc.oneof(fc.bigInt(-5n, 5n), fc.bigInt(1_600_000_000_000_000n, 1_600_000_000_000_003n));
  const ttl = fc.constantFrom(0, 0, 0, 90_000, 500_000);
  const using = hasTimes
    ? fc.tuple(writetime, ttl).map(([at, life]) => `USING TIMESTAMP ${at} AND TTL ${life}`)
    : fc.constant('');
  const writesTo = (key) => {
    const insert = fc.tuple(using, ...columns.map(([type]) => fc.option(type.literal))).map(([times, ...values]) => {
      const names = values.flatMap((value, position) => (value === null ? [] : [`v${position}`]));
      return `INSERT INTO $T (${[...keyNames, ...names].join(', ')}) VALUES (${[...key, ...values.filter((value) => value !== null)].join(', ')}) ${times}`;
    });
    const updates = columns.map(([type, isStatic], position) =>
      fc.tuple(using, type.literal).map(([times, value]) => {
        const where = keyNames.slice(0, isStatic ? 2 : undefined).map((name, part) => `${name} = ${key[part]}`);
        return `UPDATE $T ${times} SET v${position} = ${type.adds ? `v${position} + ` : ''}${value} WHERE ${where.join(' AND ')}`;
      }),
    );
    return fc.array(fc.oneof(insert, fc.oneof(...updates)), { minLength: 1, maxLength: 4 });
  };
  const partitionWrites = fc.tuple(...keyTypes.slice(0, 2).map(({ literal }) => literal)).chain((partitionKey) => {
    const rowWrites = fc
      .tuple(...keyTypes.slice(2).map(({ literal }) => literal))
      .chain((rest) => writesTo([...partitionKey, ...rest]));
    return fc.array(rowWrites, { minLength: 1, maxLength: 3 });
  });
  return fc.array(partitionWrites, partitions).map((writes) => [create, ...writes.flat(2)]);
}

/**
 * `count` tables, each a list of statements in which `$T` stands for its name.
 * With `isPortable` they have only the types that Cassandra 3.11 and Cosmos DB have too.
 */
export function randomTables(count, { hasTimes = true, isPortable = false, partitions } = {}) {
  const shape = shapeOf(isPortable ? fc.oneof(...PORTABLE) : anyType);
  const length = { minLength: partitions ?? 2, maxLength: partitions ?? 5 };
  return fc.array(
    shape.chain((each) => tableOf(each, hasTimes, length)),
    { minLength: count, maxLength: count },
  );
}

/** The tables become t0, t1 and so on. With `isEmpty`, no row is written. */
export async function createTables(database, keyspace, tables, { isEmpty = false } = {}) {
  await database.script(keyspace, `${USER_TYPE};`);
  for (const [position, statements] of tables.entries()) {
    for (const statement of isEmpty ? statements.slice(0, 1) : statements) {
      await database.rows(statement.replace('$T', `${keyspace}.t${position}`));
    }
  }
}

/** Runs in CI with a few fixed cases. CQLFERRY_TEST_RUNS asks for more, and CQLFERRY_TEST_SEED for others. */
export function propertyRuns(numRuns) {
  const { CQLFERRY_TEST_RUNS: runs, CQLFERRY_TEST_SEED: seed } = process.env;
  return { seed: Number(seed ?? 20_260_101), numRuns: Number(runs ?? numRuns), endOnFailure: true };
}
