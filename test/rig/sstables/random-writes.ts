// Random tables that have every type of clustering column between them, and every kind of write.
import fc from 'fast-check';
import { LITERALS } from '../data/random-tables.js';
import { seededRandom } from '../tools.js';

const VALUES_PER_COLUMN = 4;
const PARTITIONS = 8;
const WRITES = 70;
const MARSHAL = 'org.apache.cassandra.db.marshal';

const { int, text, uuid, bigint, float, smallint, blob } = LITERALS;
const shaped = (parts, shape) => fc.tuple(...parts).map((drawn) => shape(...drawn));
const orEmpty = (literal, name) => fc.oneof(literal, fc.constant(`blobAs${name}(0x)`));

const TYPES = {
  ...LITERALS,
  // sstabledump shows a star where a bound has no value.
  ascii: LITERALS.ascii.filter((literal) => literal !== "'*'"),
  text: fc.oneof(text, fc.constantFrom("''", `'${'long '.repeat(60)}'`)).filter((literal) => literal !== "'*'"),
  blob: fc.oneof(blob, fc.constant('0x')),
  int: orEmpty(int, 'Int'),
  bigint: orEmpty(bigint, 'Bigint'),
  'frozen<list<int>>': fc.oneof(
    shaped([int, int], (a, b) => `[${a}, ${b}]`),
    fc.constant('[]'),
  ),
  'frozen<set<text>>': shaped([text, text], (a, b) => `{${a}, ${b}}`),
  'frozen<map<uuid, bigint>>': shaped([uuid, bigint], (key, value) => `{${key}: ${value}}`),
  'frozen<tuple<int, bigint>>': shaped([int, bigint], (a, b) => `(${a}, ${b})`),
  // Cassandra 3 refuses a user type's literal for a descending column.
  'frozen<place>': shaped([int, int], (street, tag) => `fromJson('{"street": "${street}", "tags": ["${tag}"]}')`),
  // These two are left from the days of Thrift.
  [`'${MARSHAL}.DateType'`]: fc.nat().map(String),
  [`'${MARSHAL}.LexicalUUIDType'`]: uuid.map((value) => `0x${value.replaceAll('-', '')}`),
};
const VECTORS = {
  'vector<float, 3>': shaped([float, float, float], (...items) => `[${items}]`),
  'vector<smallint, 2>': shaped([smallint, smallint], (...items) => `[${items}]`),
  'vector<text, 2>': shaped([int, int], (a, b) => `['${a}', '${b}']`),
  'vector<vector<int, 2>, 2>': shaped([int, int], (a, b) => `[[${a}, ${b}], [${b}, ${a}]]`),
};

/** What a table holds besides its key, and the assignments that change it. */
const KINDS = {
  plain: {
    columns: 'v text, m map<int, int>, gone int, s text STATIC',
    changes: ["v = 'cell'", `v = '${'cell'.repeat(900)}'`, 'm[1] = 2', 'm = {3: 4}', 'gone = 1'],
    deletes: ['v', 'm[1]'],
    staticChange: "s = 'cell'",
  },
  counters: {
    columns: 'v counter, s counter STATIC',
    changes: ['v = v + 1'],
    deletes: ['v'],
    staticChange: 's = s + 1',
  },
  compact: { columns: 'v text', changes: ["v = 'cell'"], deletes: ['v'], option: 'COMPACT STORAGE' },
};

class Dice {
  constructor(seed) {
    this.next = seededRandom(seed);
  }

  below(limit) {
    return Math.floor(this.next() * limit);
  }

  pick(choices) {
    return choices[this.below(choices.length)];
  }

  shuffle(items) {
    const ranked = items.map((item) => ({ item, rank: this.next() }));
    return ranked.sort((a, b) => a.rank - b.rank).map(({ item }) => item);
  }
}

/**
 * Gives tables as `{ create, writes, alter }`, in which `$T` stands for the name. They take the `compressions` in turn.
 * Each type is in a table of up to three clustering columns, and twice more in one that has over 32, once in each order.
 */
export function tablesOfEveryType(seed, { hasVectors, compressions }) {
  const dice = new Dice(seed);
  const types = Object.entries({ ...TYPES, ...(hasVectors ? VECTORS : {}) });
  const columnOf = ([type, literal], order = dice.pick(['ASC', 'DESC'])) => {
    const values = fc.sample(literal, { seed: dice.below(2 ** 31), numRuns: VALUES_PER_COLUMN });
    return { type, order, values };
  };
  const keys = [['ASC', 'DESC'].flatMap((order) => dice.shuffle(types).map((type) => columnOf(type, order)))];
  for (const left = dice.shuffle(types); left.length > 0; )
    keys.push(left.splice(0, 1 + (keys.length % 3)).map((type) => columnOf(type)));
  const kinds = [KINDS.plain, KINDS.counters, KINDS.compact];
  return keys.map((columns, position) =>
    tableOf(dice, columns, kinds[position] ?? KINDS.plain, compressions[position % compressions.length]),
  );
}

function tableOf(dice, columns, kind, compression) {
  const names = columns.map((_, position) => `c${position}`);
  const definitions = columns.map(({ type }, position) => `${names[position]} ${type}`);
  const order = columns.map((column, position) => `${names[position]} ${column.order}`);
  const options = [kind.option, `CLUSTERING ORDER BY (${order})`, `compression = ${compression}`].filter(Boolean);
  return {
    create: `CREATE TABLE $T (k int, ${definitions}, ${kind.columns}, PRIMARY KEY (k, ${names})) WITH ${options.join(' AND ')}`,
    writes: Array.from({ length: WRITES }, () => writeOf(dice, columns, kind)),
    alter: kind === KINDS.plain ? 'ALTER TABLE $T DROP gone' : undefined,
  };
}

function writeOf(dice, columns, kind) {
  const k = dice.below(PARTITIONS);
  const names = columns.map((_, position) => `c${position}`);
  const values = columns.map((column) => dice.pick(column.values));
  const equal = (count) => [`k = ${k}`, ...names.slice(0, count).map((name, at) => `${name} = ${values[at]}`)];
  const row = equal(columns.length).join(' AND ');
  const hasTimes = kind !== KINDS.counters;
  const at = hasTimes ? `USING TIMESTAMP ${1_700_000_000_000_000 + dice.below(1000)}` : '';
  const atWithTtl = hasTimes ? `${at} AND TTL ${dice.pick([0, 90_000])}` : '';

  const update = () => `UPDATE $T ${atWithTtl} SET ${dice.pick(kind.changes)} WHERE ${row}`;
  const insert = () => `INSERT INTO $T (k, ${names}) VALUES (${k}, ${values}) ${atWithTtl}`;
  const remove = (conditions, cells = '') => `DELETE ${cells} FROM $T ${at} WHERE ${conditions.join(' AND ')}`;
  const removeRange = () => {
    const fixed = dice.below(columns.length);
    const ranged = columns.slice(fixed, fixed + 1 + dice.below(2));
    const tuple = `(${names.slice(fixed, fixed + ranged.length)})`;
    const sides = dice.pick([['>'], ['<'], ['>', '<'], ['>', '<']]);
    const limitOf = (side) =>
      `${tuple} ${side}${dice.pick(['', '='])} (${ranged.map((each) => dice.pick(each.values))})`;
    return remove([...equal(fixed), ...sides.map(limitOf)]);
  };
  const changeStatic = () => `UPDATE $T ${atWithTtl} SET ${kind.staticChange} WHERE k = ${k}`;

  // One partition gets static cells alone, and one is deleted among its other writes.
  if (k === 0 && kind.staticChange) return changeStatic();
  if (k === 1 && dice.below(3) === 0) return remove(equal(0));
  return dice.pick([
    update,
    update,
    kind === KINDS.plain ? insert : update,
    kind.staticChange ? changeStatic : update,
    () => remove([row], dice.pick(kind.deletes)),
    () => remove([row]),
    () => remove(equal(1 + dice.below(columns.length))),
    removeRange,
    removeRange,
  ])();
}
