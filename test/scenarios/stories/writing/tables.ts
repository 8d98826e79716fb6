// The tables of a story. Every partition key is `k` and every clustering key `c`. `$ks` stands for the keyspace.

export const USER_TYPE = 'CREATE TYPE $ks.pair (x int, y int)';
const DEFAULT_TTL = 300_000;

const TYPES = {
  int: 'int',
  text: 'text',
  frozen: 'frozen<list<int>>',
  set: 'set<int>',
  map: 'map<text, int>',
  list: 'list<int>',
  pair: 'pair',
  frozenPair: 'frozen<pair>',
  counter: 'counter',
};

const KINDS = {
  plain: { columns: { n: 'int', v: 'text', f: 'frozen' } },
  wide: { isClustered: true, columns: { n: 'int', v: 'text' }, statics: { sv: 'text' } },
  bags: { columns: { n: 'int', s: 'set', m: 'map', p: 'pair' } },
  lists: { columns: { n: 'int', l: 'list' } },
  mixed: { isClustered: true, columns: { n: 'int', l: 'list', m: 'map' }, statics: { ss: 'set', sl: 'list' } },
  keys: { isClustered: true, columns: {} },
  counters: { columns: { hits: 'counter', misses: 'counter' } },
};

const KIND_WEIGHTS = [
  [2, 'plain'],
  [3, 'wide'],
  [3, 'bags'],
  [3, 'lists'],
  [3, 'mixed'],
  [1, 'keys'],
  [2, 'counters'],
];

/** `abilities` says what both servers can do. Only a table with `hasShape` can be given `collectionTtl`. */
export function randomTable(dice, name, abilities, hasShape = false) {
  const kind = dice.weighted(KIND_WEIGHTS);
  const { isClustered = false, columns, statics = {} } = KINDS[kind];
  const listed = (types, isStatic) =>
    Object.entries(types).map(([column, type]) => {
      const mustFreeze = type === 'pair' && !abilities.hasUnfrozenUserTypes;
      return { name: column, type: mustFreeze ? 'frozenPair' : type, isStatic };
    });
  const isCounters = kind === 'counters';
  const needsDefaultTtl = !abilities.givesElementTimes && !hasShape;
  const defaultTtl = !isCounters && (dice.chance(0.2) || needsDefaultTtl) ? DEFAULT_TTL : 0;
  return { name, isClustered, isCounters, defaultTtl, columns: [...listed(columns, false), ...listed(statics, true)] };
}

/** Watchers report the rows of such a table, and not only its partitions. */
export function randomWideTable(dice, ...given) {
  let table = randomTable(dice, ...given);
  while (!table.isClustered) table = randomTable(dice, ...given);
  return { ...table, isWide: true, isDescending: dice.chance(0.5) };
}

export function randomColumn(dice, table, name) {
  const type = table.isCounters ? 'counter' : dice.pick(['int', 'text', 'set', 'list']);
  return { name, type, isStatic: false };
}

export function defineColumn({ name, type, isStatic }) {
  return `${name} ${TYPES[type]}${isStatic ? ' STATIC' : ''}`;
}

export function defineTable({ name, isClustered, isDescending, defaultTtl, columns }) {
  const key = isClustered ? ['k', 'c'] : ['k'];
  const parts = [...key.map((column) => `${column} int`), ...columns.map(defineColumn)];
  const clauses = [
    ...(isDescending ? ['CLUSTERING ORDER BY (c DESC)'] : []),
    ...(defaultTtl ? [`default_time_to_live = ${defaultTtl}`] : []),
  ];
  const options = clauses.length > 0 ? ` WITH ${clauses.join(' AND ')}` : '';
  return `CREATE TABLE $ks.${name} (${parts.join(', ')}, PRIMARY KEY (${key.join(', ')}))${options}`;
}

/** Cassandra refuses to drop a user type that is not frozen. */
export function canBeDropped({ type }) {
  return type !== 'pair';
}

export function hasCollections({ columns }) {
  return columns.some(({ type }) => ['set', 'map', 'list', 'pair'].includes(type));
}

export function needsUserType({ columns }) {
  return columns.some(({ type }) => type === 'pair' || type === 'frozenPair');
}

/** A filter on a cell makes rows leave and come back. Static cells have no row to be filtered with. */
export function randomFilter(dice, { columns }) {
  const canFilterOnCell = columns.some(({ name }) => name === 'n') && !columns.some(({ isStatic }) => isStatic);
  return canFilterOnCell && dice.chance(0.8)
    ? { column: 'n', op: '>=', value: 3 }
    : { column: 'k', op: '>=', value: 2 };
}
