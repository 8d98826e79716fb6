import { range, uniqueName } from '../test/rig/cql.js';
import { seededRandom } from '../test/rig/tools.js';

const random = seededRandom('bench');
const pick = (count) => Math.floor(random() * count);
const WORDS = [...range(4000, () => [...range(2 + pick(8), () => String.fromCharCode(97 + pick(26)))].join(''))];
const PROSE = [...range(200_000, () => WORDS[Math.floor(random() ** 2 * WORDS.length)])].join(' ');
const scatter = (row, count) => (Math.imul(row + 1, 2_654_435_761) >>> 8) % count;
const prose = (row, length) => PROSE.substr(scatter(row, PROSE.length - length), length);

const SERIES = {
  rows: 1_000_000,
  columns: 'k int, at timestamp, temperature double, humidity float, status text, PRIMARY KEY (k, at)',
  writes: {
    'INSERT INTO $T (k, at, temperature, humidity, status) VALUES (?, ?, ?, ?, ?)': (row) =>
      reading(Math.floor(row / 1000), row),
  },
};
const reading = (sensor, row) => [
  sensor,
  1_700_000_000_000 + 1000 * row,
  scatter(row, 4000) / 100,
  scatter(row, 100),
  row % 50 ? 'ok' : 'check',
];

/** True for about one row in `count`. Each `draw` picks other rows. */
const oneIn = (count, row, draw) => scatter(row * 7 + draw, 1009 + 4 * draw) % count === 0;
const nullIf = (isNull, value) => (isNull ? undefined : value);
const settingsOf = (row) => ({ language: WORDS[row % 12], theme: WORDS[row % 3], plan: WORDS[scatter(row, 5)] });

/** Most rows have a null, half were updated later, and three in four have a map of three entries. */
const USERS = {
  rows: 500_000,
  columns: `k int PRIMARY KEY, name text, email text, phone text, city text,
    visits int, seen timestamp, settings map<text, text>`,
  writes: {
    'INSERT INTO $T (k, name, email, phone, city, visits, settings) VALUES (?, ?, ?, ?, ?, 1, ?)': (row) => [
      row,
      prose(row, 16),
      nullIf(oneIn(5, row, 1), `${WORDS[scatter(row, 4000)]}${row % 1000}@example.com`),
      nullIf(oneIn(2, row, 2), `+1555${1_000_000 + scatter(row, 9_000_000)}`),
      nullIf(oneIn(3, row, 3), WORDS[scatter(row, 300)]),
      nullIf(oneIn(4, row, 4), settingsOf(row)),
    ],
    'UPDATE $T SET visits = ?, seen = ? WHERE k = ?': (row) =>
      oneIn(2, row, 5) ? [2 + scatter(row, 200), 1_700_000_000_000 + 1000 * scatter(row, 9_000_000), row] : undefined,
  },
};

/** Each table's partition key is `k`. `writes` has the values of each statement that makes a row, if it does. */
export const TABLES = {
  users: USERS,
  lines: {
    rows: 1_000_000,
    columns: 'k int, line int, product text, quantity smallint, cost decimal, PRIMARY KEY (k, line)',
    writes: {
      'INSERT INTO $T (k, line, product, quantity, cost) VALUES (?, ?, ?, ?, ?)': (row) => [
        row >> 2,
        row & 3,
        prose(row % 266, 20),
        1 + scatter(row, 9),
        `${scatter(row, 3000)}.99`,
      ],
    },
  },
  articles: {
    rows: 300_000,
    columns: 'k bigint PRIMARY KEY, title text, body text',
    writes: { 'INSERT INTO $T (k, title, body) VALUES (?, ?, ?)': (row) => [row, prose(row + 7, 30), prose(row, 990)] },
  },
  series: SERIES,
  mixed: {
    rows: 200_000,
    columns: 'k int PRIMARY KEY, name text, score int, tags set<text>, attributes map<text, int>',
    writes: {
      'INSERT INTO $T (k, name, tags, attributes) VALUES (?, ?, ?, ?) USING TIMESTAMP 1600000000000000': (row) => [
        row,
        prose(row, 20),
        [WORDS[row % 99], WORDS[row % 1009]],
        { size: row % 9 },
      ],
      "UPDATE $T USING TIMESTAMP 1700000000000000 SET score = ?, tags = tags + {'later'} WHERE k = ?": (row) => [
        scatter(row, 100),
        row,
      ],
    },
  },
};

/** One narrow row a partition, which Cosmos DB takes as one request each. */
export const PROFILES = {
  rows: 1_000_000,
  columns: 'k int PRIMARY KEY, name text, visits int',
  writes: {
    'INSERT INTO $T (k, name, visits) VALUES (?, ?, ?)': (row) => [row, prose(row, 20), scatter(row, 1000)],
  },
};

const [[PROFILE_INSERT, profile]] = Object.entries(PROFILES.writes);
const nameOnly = { 'INSERT INTO $T (k, name) VALUES (?, ?)': (row) => profile(row).slice(0, 2) };

/** Profiles again, each different from a full row in one way. */
export const SHAPES = {
  full: PROFILES,
  null: { ...PROFILES, writes: nameOnly },
  writetimes: {
    ...PROFILES,
    writes: { ...nameOnly, 'UPDATE $T SET visits = ? WHERE k = ?': (row) => [profile(row)[2], row] },
  },
  map: {
    columns: `${PROFILES.columns}, scores map<text, int>`,
    writes: {
      'INSERT INTO $T (k, name, visits, scores) VALUES (?, ?, ?, ?)': (row) => [
        ...profile(row),
        { first: row % 9, best: row % 99, last: row % 999 },
      ],
    },
  },
  ttl: { ...PROFILES, writes: { [`${PROFILE_INSERT} USING TTL 86400`]: profile } },
};

/** Whether each row comes from one INSERT of all its columns, which is all that the bare copy can do. */
export function isWrittenOnce(table) {
  return Object.keys(table.writes).length === 1;
}

/** The same rows, but half of them in one partition. */
export function skewed(name) {
  const table = TABLES[name];
  const [[cql, valuesOf]] = Object.entries(table.writes);
  if (name === 'articles') {
    const columns = 'k bigint, n int, title text, body text, PRIMARY KEY (k, n)';
    const insert = 'INSERT INTO $T (n, k, title, body) VALUES (?, ?, ?, ?)';
    return { ...table, columns, writes: { [insert]: (row) => [row, ...valuesOf(row).with(0, row % 2 ? -1 : row)] } };
  }
  const isHot = (row) => Math.floor(row / 1000) % 2 === 1;
  const inOnePartition = (row) =>
    valuesOf(row)
      .with(0, -1)
      .with(1, name === 'lines' ? row : valuesOf(row)[1]);
  return { ...table, writes: { [cql]: (row) => (isHot(row) ? inOnePartition(row) : valuesOf(row)) } };
}

function* writesOf(rows, valuesOf) {
  for (const values of range(rows, valuesOf)) if (values) yield values;
}

/** Makes the table `t` in a new keyspace on the source, and empty on the target. */
export async function loadTable({ source, target }, table, rows, keyspace = uniqueName('bench'), name = 't') {
  const create = `CREATE TABLE ${name} (${table.columns});`;
  await Promise.all([source, target].map((database) => database?.script(keyspace, create)));
  for (const [cql, valuesOf] of Object.entries(table.writes)) {
    await source.fill(cql.replace('$T', `${keyspace}.${name}`), writesOf(rows, valuesOf), 32);
  }
  return { keyspace, table: `${keyspace}.${name}`, rows, definition: table };
}

export async function drop({ source, target }, { keyspace }) {
  await Promise.all([source, target].map((database) => database.rows(`DROP KEYSPACE IF EXISTS ${keyspace}`)));
}

/** Counts by ranges with the driver alone. */
export async function countRows(database, table) {
  const bound = (slice) => (slice === 32 ? 2n ** 63n - 1n : -(2n ** 63n) + 2n ** 59n * BigInt(slice));
  let rows = 0;
  for (let slice = 0; slice < 32; slice += 2) {
    const pair = [slice, slice + 1].map((each) =>
      database.count(`${table} WHERE token(k) > ${bound(each)} AND token(k) <= ${bound(each + 1)}`),
    );
    for (const count of await Promise.all(pair)) rows += count;
  }
  return rows;
}
