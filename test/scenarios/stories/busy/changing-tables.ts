// Tables whose rows never expire, and keep changing. workloads.ts says what a workload is.
import { range } from '../../../rig/cql.js';
import { batch, insert, where } from './statements.js';

const ROWS = 30;
const HOT_ROWS = 8;
/** With the hot rows, these are too few for their loss to trip the delete guard. */
const ACCOUNTS_TO_CLOSE = 12;
const CARTS = 150;

const rowAt = (position) => ({ k: position >> 1, c: position & 1 });
const hotRow = (dice, count = HOT_ROWS) => rowAt(dice.between(0, count - 1));
const eachRow = (write, count = ROWS) => [...range(count, (position) => write(rowAt(position)))];
const update = (row, assignments, ending = '') => ({
  cql: `UPDATE $table SET ${assignments} ${where(row)} ${ending}`.trim(),
  rows: [row],
});

/** What the application remembers to have put into each row. */
function memory() {
  const held = new Map();
  return ({ k, c }) => held.get(`${k} ${c}`) ?? held.set(`${k} ${c}`, []).get(`${k} ${c}`);
}

/** Every row is soon deleted, and others take its place, as in Temporal's tasks. */
export function queue(dice, nextSerial) {
  const length = dice.between(40, 80);
  const waiting = [];
  function push() {
    const serial = nextSerial();
    const row = { k: serial % 3, c: serial };
    waiting.push(row);
    return { cql: insert(row, { v: serial }), rows: [row] };
  }
  function take() {
    const row = waiting.shift();
    return { cql: `DELETE FROM $table ${where(row)}`, rows: [row] };
  }
  function turnOver() {
    const writes = [...range(waiting.length, take), ...range(length, push)];
    return { cql: batch(writes.map(({ cql }) => cql)), rows: writes.flatMap(({ rows }) => rows) };
  }
  return {
    columns: ['v int'],
    losesManyRows: true,
    past: () => [...range(length, push)],
    next: () => (waiting.length < length ? push() : take()),
    turnOver,
  };
}

const CART_COLUMNS = {
  's set<int>': { add: (serial) => `s = s + {${serial}}`, empty: (serials) => `s = s - {${serials}}` },
  'l list<int>': { add: (serial) => `l = l + [${serial}]`, empty: (serials) => `l = l - [${serials}]` },
  'm map<int, int>': { add: (serial) => `m[${serial % 2}] = ${serial}`, empty: () => 'm = m - {0, 1}' },
  'v int': { add: (serial) => `v = ${serial}`, empty: () => 'v = null' },
};

/** Rows that are made by UPDATE alone. They have no marker, so one that is emptied is gone. Most are never filled again. */
export function carts(dice, nextSerial) {
  const columns = dice.some(Object.keys(CART_COLUMNS));
  const abandoned = eachRow((row) => row, CARTS).slice(HOT_ROWS);
  const heldIn = memory();
  function add(row) {
    const serial = nextSerial();
    heldIn(row).push(serial);
    return update(row, CART_COLUMNS[dice.pick(columns)].add(serial));
  }
  function empty(row) {
    const serials = heldIn(row).splice(0);
    return update(row, columns.map((column) => CART_COLUMNS[column].empty(serials)).join(', '));
  }
  return {
    columns,
    hasNoMarkers: true,
    losesManyRows: true,
    past: () => [...eachRow(add, CARTS), ...eachRow(add)],
    next() {
      if (abandoned.length > 0 && dice.chance(0.2)) return empty(abandoned.pop());
      const row = hotRow(dice);
      return heldIn(row).length > 0 && dice.chance(0.4) ? empty(row) : add(row);
    },
  };
}

/** Lists that are edited in place. Now and then two clients append to one at the same moment. */
export function logs(dice, nextSerial) {
  const hasRivals = dice.chance(0.3);
  const heldIn = memory();
  function element(row) {
    heldIn(row).push(nextSerial());
    return heldIn(row).at(-1);
  }
  const append = (row) => update(row, `l = l + [${element(row)}]`);
  const appendTwice = (row) => ({ ...append(row), rival: append(row).cql });
  const prepend = (row) => update(row, `l = [${element(row)}] + l`);
  const remove = (row) => update(row, `l = l - [${heldIn(row).splice(dice.between(0, heldIn(row).length - 1), 1)}]`);
  const create = (row) => ({ cql: insert(row, { l: `[${[...range(3, () => element(row))]}]` }), rows: [row] });
  return {
    columns: ['l list<int>'],
    past: () => eachRow(create),
    next() {
      const row = hotRow(dice);
      return dice.weighted([
        [8, append],
        [hasRivals ? 2 : 0, appendTwice],
        [2, prepend],
        [heldIn(row).length > 2 ? 5 : 0, remove],
      ])(row);
    },
  };
}

/** Every write is conditional, so each side decides it by what it holds. On a cold row, nothing later hides a lost race. */
export function accounts(dice, nextSerial) {
  const rows = eachRow((row) => row);
  const toClose = rows.slice(HOT_ROWS, HOT_ROWS + ACCOUNTS_TO_CLOSE);
  const neverClosed = rows.slice(HOT_ROWS + ACCOUNTS_TO_CLOSE);
  function open(row, ending) {
    return { cql: insert(row, { owner: nextSerial(), balance: nextSerial() }, ending), rows: [row] };
  }
  const close = (row) => ({ cql: `DELETE FROM $table ${where(row)} IF EXISTS`, rows: [row] });
  const condition = () => `IF balance > ${dice.between(0, nextSerial())}`;
  return {
    columns: ['owner int', 'balance int'],
    isConditional: true,
    past: () => eachRow(open),
    next: () =>
      dice.weighted([
        [2, () => open(hotRow(dice), 'IF NOT EXISTS')],
        [1, () => open(dice.pick(neverClosed), 'IF NOT EXISTS')],
        [6, () => update(dice.pick(rows), `balance = ${nextSerial()}`, 'IF EXISTS')],
        [1, () => update(hotRow(dice), `owner = ${nextSerial()}`, condition())],
        [1, () => close(hotRow(dice))],
        [toClose.length > 0 ? 2 : 0, () => close(toClose.pop())],
      ])(),
  };
}

/** Counters, of which three take nearly every increment, from two clients. */
export function tallies(dice) {
  function increment(row) {
    const column = dice.pick(['hits', 'hits', 'misses']);
    return update(row, `${column} = ${column} + ${dice.between(1, 9)}`);
  }
  return {
    columns: ['hits counter', 'misses counter'],
    isCounters: true,
    clients: 2,
    past: () => eachRow(increment),
    next: () => increment(hotRow(dice, dice.chance(0.9) ? 3 : ROWS + 4)),
  };
}
