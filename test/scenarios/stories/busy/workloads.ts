import { Dice } from '../writing/dice.js';
import { accounts, carts, logs, queue, tallies } from './changing-tables.js';
import { events, keys, leases } from './expiring-tables.js';

const MAKERS = { keys, queue, carts, accounts, tallies, events, logs, leases };
export const KINDS = Object.keys(MAKERS);

/**
 * A table with the key `(k, c)`, and an application's use of it. `past()` gives the writes that fill it, and `next()` one more.
 * It says whether its rows `canExpire`, whether it `hasNoMarkers`, and whether it `losesManyRows` and so needs a delete limit.
 *
 * A write has its `cql` and the `rows` that it touches. It may have a `ttl`, and `isBare` if it gives its row no cell.
 * A `rival` is a statement that another client sends at the same moment.
 *
 * Values are serial numbers. So an element that stands twice was doubled, and a value tells when it was written.
 */
export function workloadOf(name, seed, abilities) {
  let serial = 0;
  const workload = MAKERS[name](new Dice(`${name} ${seed}`), () => ++serial, abilities);
  return { name, clients: 1, defaultTtl: 0, shape: {}, lastSerial: () => serial, ...workload };
}

export function defineTable({ name, columns, defaultTtl }) {
  const parts = ['k int', 'c int', ...columns, 'PRIMARY KEY (k, c)'];
  return `CREATE TABLE ${name} (${parts.join(', ')}) WITH default_time_to_live = ${defaultTtl};`;
}
