// Random writes to one table. Each gives its CQL and the partitions that it touches; `$time` stands for its writetime.
// Keys and values come from small sets, so that writes keep meeting each other.

const HOT_PARTITIONS = 3;
const FIRST_BULK_KEY = 10;
// A wide partition has a row for each key from minus this to this, which makes over 4 KiB.
const WIDE_REACH = 250;

const digit = (dice) => dice.between(0, 9);
const element = (dice) => dice.between(1, 5);
const mapKey = (dice) => `'${dice.pick(['a', 'b', 'c'])}'`;
const elements = (dice) => dice.several(1, 3, () => element(dice)).join(', ');
const pair = (dice) => dice.pick([`{x: ${digit(dice)}, y: ${digit(dice)}}`, `{y: ${digit(dice)}}`]);

const VALUES = {
  int: digit,
  text: (dice) => `'${dice.pick(['', 'ant', 'bee', 'cat', 'dog'])}'`,
  frozen: (dice) => `[${elements(dice)}]`,
  set: (dice) => `{${elements(dice)}}`,
  map: (dice) => `{${dice.some(['a', 'b', 'c']).map((key) => `'${key}': ${digit(dice)}`)}}`,
  list: (dice) => `[${elements(dice)}]`,
  pair,
  frozenPair: pair,
};

const EDITS = {
  set: (dice, name) => [`${name} = ${name} + {${elements(dice)}}`, `${name} = ${name} - {${elements(dice)}}`],
  map: (dice, name) => [`${name}[${mapKey(dice)}] = ${digit(dice)}`, `${name} = ${name} - {${mapKey(dice)}}`],
  pair: (dice, name) => [`${name}.x = ${digit(dice)}`, `${name}.y = ${digit(dice)}`, `${name}.x = null`],
  list: (dice, name) => [
    `${name} = ${name} + [${elements(dice)}]`,
    `${name} = [${elements(dice)}] + ${name}`,
    `${name} = ${name} - [${element(dice)}]`,
    `${name}[${dice.between(0, 2)}] = ${element(dice)}`,
    `${name}[${dice.between(0, 2)}] = null`,
  ],
};

const using = (ttl) => `USING TIMESTAMP $time${ttl === undefined ? '' : ` AND TTL ${ttl}`}`;
const farKey = (dice) => dice.pick([-WIDE_REACH - 1, -WIDE_REACH, -7, 0, 9, WIDE_REACH, WIDE_REACH + 1]);
const clusteringKey = (dice, table) => (table.isWide && dice.chance(0.4) ? farKey(dice) : dice.between(1, 3));
const rowKey = (dice, table, k) => (table.isClustered ? { k, c: clusteringKey(dice, table) } : { k });

function where(key) {
  const conditions = Object.entries(key).map(([name, value]) => `${name} = ${value}`);
  return `WHERE ${conditions.join(' AND ')}`;
}

function insert(dice, table, key, columns, ttl) {
  const names = [...Object.keys(key), ...columns.map(({ name }) => name)];
  const values = [...Object.values(key), ...columns.map(({ type }) => VALUES[type](dice))];
  return `INSERT INTO $ks.${table.name} (${names.join(', ')}) VALUES (${values.join(', ')}) ${using(ttl)}`;
}

function update(dice, table, k, ttl) {
  const { name, type, isStatic } = dice.pick(table.columns);
  const isEdit = type in EDITS && dice.chance(0.8);
  const assignment = isEdit ? dice.pick(EDITS[type](dice, name)) : `${name} = ${VALUES[type](dice)}`;
  return `UPDATE $ks.${table.name} ${using(ttl)} SET ${assignment} ${where(isStatic ? { k } : rowKey(dice, table, k))}`;
}

function increment(dice, table, k) {
  const { name } = dice.pick(table.columns);
  return `UPDATE $ks.${table.name} SET ${name} = ${name} + ${dice.between(-2, 9)} WHERE k = ${k}`;
}

function deleteFrom(table, condition, column = '') {
  return `DELETE ${column} FROM $ks.${table.name} ${table.isCounters ? '' : using()} ${condition}`.replace(/ +/g, ' ');
}

function deleteCell(dice, table, k) {
  const { name, isStatic } = dice.pick(table.columns);
  return deleteFrom(table, where(isStatic ? { k } : rowKey(dice, table, k)), name);
}

function deleteRange(dice, table, k) {
  const from = clusteringKey(dice, table);
  const bounds = `c ${dice.pick(['>', '>='])} ${from} AND c ${dice.pick(['<', '<='])} ${from + dice.between(1, 12)}`;
  return deleteFrom(table, `${where({ k })} AND ${bounds}`);
}

export function randomWrite(dice, table, ttl) {
  const k = dice.chance(0.9) ? dice.between(1, HOT_PARTITIONS) : FIRST_BULK_KEY + dice.between(0, 3);
  const hasCells = table.columns.length > 0;
  const when = (isPossible, weight) => (isPossible ? weight : 0);
  const make = dice.weighted([
    [when(table.isCounters, 16), () => increment(dice, table, k)],
    [when(!table.isCounters, 2), () => insert(dice, table, rowKey(dice, table, k), [], ttl)],
    [
      when(hasCells && !table.isCounters, 6),
      () => insert(dice, table, rowKey(dice, table, k), dice.some(table.columns), ttl),
    ],
    [when(hasCells && !table.isCounters, 10), () => update(dice, table, k, ttl)],
    [when(hasCells, 2), () => deleteCell(dice, table, k)],
    [2, () => deleteFrom(table, where(rowKey(dice, table, k)))],
    [when(table.isClustered, 1), () => deleteFrom(table, where({ k }))],
    [when(table.isClustered, 1), () => deleteFrom(table, `${where({ k })} AND c ${dice.pick(['<=', '>='])} 2`)],
    [when(table.isWide, 4), () => deleteRange(dice, table, k)],
  ]);
  return { cql: make(), partitions: [k] };
}

function bulkKeys(dice) {
  const count = dice.weighted([
    [4, 30],
    [1, 70],
  ]);
  return Array.from({ length: count }, (_, position) => FIRST_BULK_KEY + position);
}

/** Fills the hot partitions, or with `isBulk` enough others for their loss to trip the delete guard. */
export function randomLoad(dice, table, ttl, isBulk) {
  const hot = Array.from({ length: HOT_PARTITIONS }, (_, position) => position + 1);
  const partitions = isBulk ? bulkKeys(dice) : hot;
  const columns = table.columns.filter(({ type }) => !isBulk || type === 'int' || dice.chance(0.3));
  const statements = partitions.map((k) =>
    table.isCounters ? increment(dice, table, k) : insert(dice, table, rowKey(dice, table, k), columns, ttl),
  );
  const cql = `BEGIN ${table.isCounters ? 'COUNTER' : 'UNLOGGED'} BATCH ${statements.join('; ')}; APPLY BATCH`;
  return { cql, partitions };
}

export function randomWideLoad(dice, table, ttl) {
  const k = dice.between(2, HOT_PARTITIONS);
  const columns = table.columns.filter(({ type }) => type === 'int');
  const rows = Array.from({ length: 2 * WIDE_REACH + 1 }, (_, step) => ({ k, c: step - WIDE_REACH }));
  const statements = rows.map((key) => insert(dice, table, key, columns, ttl));
  return { cql: `BEGIN UNLOGGED BATCH ${statements.join('; ')}; APPLY BATCH`, partitions: [k] };
}

export function randomBulkDelete(dice, table) {
  const partitions = bulkKeys(dice);
  return { cql: deleteFrom(table, `WHERE k IN (${partitions})`), partitions };
}
