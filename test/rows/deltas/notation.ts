// Rows as text, so that a case fits a few lines. A column is its cells with spaces between them. A cell is
// `value@writetime`, with `key=` before it in a map or user type, and `~expiry` after it if it has a TTL.
import { Layout } from '../../../src/cql/rows/layout.js';
import { NEVER } from '../../../src/cql/rows/row.js';
import { fieldPath } from '../../../src/cql/rows/row-codec.js';
import { parseType } from '../../../src/cql/types.js';
import { cellName } from '../../../src/rows/deltas/lifts.js';
import { rowDelta } from '../../../src/rows/deltas/row-delta.js';

/** The second at which every case takes place. */
export const NOW = 1000;

const FIELDS = ['city', 'street'];
const TYPES = {
  a: 'text',
  b: 'text',
  set: 'set<text>',
  map: 'map<text, text>',
  list: 'list<text>',
  home: 'address',
  hits: 'counter',
};

/** The `untimed` columns are those whose writetimes the server does not give. */
export function layoutOf(untimed = []) {
  const fields = () => FIELDS.map((name) => ({ name, type: 'text' }));
  const columns = Object.entries(TYPES).map(([name, type]) => ({
    name,
    type: parseType(type, fields),
    kind: 'regular',
    timed: name !== 'hits' && !untimed.includes(name),
  }));
  return new Layout([{ name: 'id', type: parseType('text'), kind: 'partition_key', timed: false }, ...columns]);
}

export function cellOf(column, text) {
  const [, key = '', value, writetime, expiry] = /^(?:(\w+)=)?(\w*)@(\d+)(?:~(\d+))?$/.exec(text);
  const times = { writetime: BigInt(writetime), expiresAt: expiry ? Number(expiry) : NEVER };
  if (column === 'set') return { path: Buffer.from(value), value: Buffer.alloc(0), ...times };
  const path = column === 'home' ? fieldPath(FIELDS.indexOf(key)) : Buffer.from(key);
  return { path, value: Buffer.from(value), ...times };
}

export function columnsOf(written = {}) {
  const cellsOf = (name) => written[name].split(' ').map((text) => cellOf(name, text));
  return new Map(Object.keys(written).map((name) => [name, cellsOf(name)]));
}

export function rowOf(written, isStatic = false) {
  return written && { key: [Buffer.from('key')], isStatic, columns: columnsOf(written) };
}

/** A cell's name from `a` or `map.key`, and the row's from `row`. */
function nameOf(text) {
  const [column, key] = text.split('.');
  if (column === 'row') return '';
  return key ? cellName(column, cellOf(column, `${key}=${key}@0`)) : column;
}

export function writetimesOf(written = {}) {
  return new Map(Object.entries(written).map(([name, writetime]) => [nameOf(name), BigInt(writetime)]));
}

function showKey(column, path) {
  return column === 'home' ? FIELDS[path.readUInt16BE()] : String(path);
}

function showTimes({ writetime, expiresAt }) {
  return `@${writetime}${expiresAt === NEVER ? '' : `~${expiresAt}`}`;
}

export function showColumns(columns) {
  const show = (column, cell) => {
    const parts = [showKey(column, cell.path), String(cell.value)];
    return parts.filter(Boolean).join('=') + showTimes(cell);
  };
  const shown = Array.from(columns, ([name, cells]) => [name, cells.map((cell) => show(name, cell)).join(' ')]);
  return shown.length > 0 ? Object.fromEntries(shown) : undefined;
}

export function showWritetimes(writetimes) {
  const show = (name) => {
    const [column, path] = name.split('\0');
    return path ? `${column}.${showKey(column, Buffer.from(path, 'base64'))}` : column || 'row';
  };
  const shown = Array.from(writetimes, ([name, writetime]) => [show(name), Number(writetime)]);
  return shown.length > 0 ? Object.fromEntries(shown) : undefined;
}

/** All that a change writes. What it does not write is undefined, which `toEqual` takes as left out. */
export function showChange(change) {
  if (!change) return {};
  return {
    puts: showColumns(change.puts),
    removals: showColumns(change.removals),
    marker: change.marker && showTimes(change.marker),
    deleteAt: change.deleteAt === undefined ? undefined : Number(change.deleteAt),
  };
}

/** The delta of a case. `lifted` and `highWater` are what the snapshot remembers of the row. */
export function deltaOf({ was, now, held, isStatic, untimed, lifted, highWater, note, floors, rules }) {
  const lifts = Object.fromEntries(Array.from(writetimesOf(lifted), ([name, writetime]) => [name, String(writetime)]));
  const [previous, current, onTarget] = [was, now, held].map((written) => rowOf(written, isStatic));
  return rowDelta(
    layoutOf(untimed),
    { previous, current, held: onTarget },
    {
      note: { lifts, highWater: highWater?.toString(), ...note },
      floors: writetimesOf(floors),
      keepsWritetimes: true,
      rewrites: false,
      nowSeconds: NOW,
      toleranceSeconds: 7,
      ...rules,
    },
  );
}
