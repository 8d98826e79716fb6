// Tables whose rows go on expiring. workloads.ts says what a workload is.
import { range } from '../../../rig/cql.js';
import { batch, insert, where } from './statements.js';

const HOUR = 3600;
/** Short enough for a story to see every row end. */
export const BRIEF_LIFE = 8;
/** For this many seconds, some row of a table's past ends in each. */
const PAST_SECONDS = 120;
const PARTITIONS = 4;

const newRow = (serial) => ({ k: serial % PARTITIONS, c: serial });

/** Rows that were written long ago have only a little of their TTL left. */
function agedPast(count, life, write) {
  return [...range(count, (position) => write(1 + (position % Math.min(life, PAST_SECONDS))))];
}

/** Rows with no cell, as in the indexes of Jaeger, Zipkin, KairosDB and Newts. */
export function keys(dice, nextSerial) {
  const life = dice.pick([BRIEF_LIFE, HOUR, HOUR]);
  const hasDefault = dice.chance(0.5);
  const columns = dice.pick([[], [], ['v int'], ['sv int STATIC']]);
  const hasStatic = columns.includes('sv int STATIC');
  const written = [];

  function put(ttl, row = newRow(nextSerial())) {
    written.push(row);
    const using = hasDefault && ttl === life ? '' : `USING TTL ${ttl}`;
    const cql = insert(row, hasStatic ? { sv: nextSerial() } : {}, using);
    return { cql, rows: hasStatic ? [row, { k: row.k }] : [row], ttl, isBare: true };
  }
  function remove() {
    const row = dice.pick(written);
    return { cql: `DELETE FROM $table ${where(row)}`, rows: [row] };
  }
  // A made-up TTL of a few seconds would end between a cycle and its verification, so brief rows are not written again.
  const ifLong = (weight) => (life === HOUR ? weight : 0);
  return {
    columns,
    defaultTtl: hasDefault ? life : 0,
    shape: hasDefault ? {} : { rowTtl: life },
    life,
    canExpire: true,
    past: () => agedPast(200, life, put),
    next: () =>
      dice.weighted([
        [4, () => put(life)],
        [ifLong(4), () => put(dice.between(2, 20))],
        [ifLong(2), () => put(life, dice.pick(written))],
        [1, remove],
      ])(),
  };
}

/** Rows that are written once and end whole, as Zipkin's spans. Some have collections, and some only nulls. */
export function events(dice, nextSerial, { givesElementTimes }) {
  const hasDefault = dice.chance(0.5);
  const hasBareRows = dice.chance(0.4);
  function put(ttl) {
    const serial = nextSerial();
    const row = newRow(serial);
    const collections = dice.chance(0.5) ? { m: `{1: ${serial}}`, l: `[${serial}, ${nextSerial()}]` } : {};
    const isBare = hasBareRows && dice.chance(0.3);
    return {
      cql: insert(row, isBare ? {} : { v: serial, ...collections }, `USING TTL ${ttl}`),
      rows: [row],
      ttl,
      isBare,
    };
  }
  return {
    columns: ['v int', 'm map<int, int>', 'l list<int>'],
    defaultTtl: hasDefault ? HOUR : 0,
    shape: hasDefault || givesElementTimes ? {} : { collectionTtl: 'row' },
    canExpire: true,
    past: () => agedPast(150, HOUR, put),
    next: () => put(dice.pick([HOUR, dice.between(2, 20)])),
  };
}

/** A cell that expires, in a row that stays without it or that was made by that cell alone. */
export function leases(dice, nextSerial) {
  function grant(ttl) {
    const row = newRow(nextSerial());
    const update = `UPDATE $table USING TTL ${ttl} SET v = ${row.c} ${where(row)}`;
    const keepsKey = dice.chance(0.6);
    return { cql: keepsKey ? batch([insert(row), update]) : update, rows: [row], ttl };
  }
  return {
    columns: ['v int'],
    canExpire: true,
    past: () => agedPast(150, HOUR, grant),
    next: () => grant(dice.pick([HOUR, dice.between(2, 20)])),
  };
}
