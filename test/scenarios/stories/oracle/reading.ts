// Reads a story's tables with the plain driver. It shares no code with the product.

/** A story's TTLs are a few seconds, or more than a day. */
export const FLEETING_SECONDS = 600;

const isMultiCell = (type) => /^(set|map|list)<|^pair$/.test(type);

/** What a server can do, by its version. */
export async function abilitiesOf(database) {
  const [{ release_version: version }] = await database.rows('SELECT release_version FROM system.local');
  return { givesElementTimes: version.startsWith('5.'), hasUnfrozenUserTypes: !version.startsWith('3.0.') };
}

/**
 * Gives each table's rows by name, or those of one partition. A partition's static cells are a row of their own.
 * A cell has its `column`, `path` and `value`, and its `writetime` and `expiresAt` where the server gives them.
 * Cells with less than `shortestTtl` seconds to live are left out.
 */
export async function readTables({ database, givesElementTimes }, keyspace, { only, shortestTtl = FLEETING_SECONDS }) {
  const described = await database.rows(
    'SELECT table_name, column_name, kind, type FROM system_schema.columns WHERE keyspace_name = ?',
    [keyspace],
  );
  const tables = new Map();
  for (const table of new Set(described.map(({ table_name }) => table_name))) {
    if (only && table !== only.table) continue;
    const own = described.filter(({ table_name }) => table_name === table);
    const columns = own
      .filter(({ kind }) => kind === 'regular' || kind === 'static')
      .map(({ column_name: name, kind, type }) => {
        const isTimed = type !== 'counter' && (givesElementTimes || !isMultiCell(type));
        return { name, type, isStatic: kind === 'static', isTimed };
      });
    const key = own.some(({ kind }) => kind === 'clustering') ? ['k', 'c'] : ['k'];
    const selectors = [...key, ...columns.flatMap(selectorsOf), 'toUnixTimestamp(now()) AS clock'];
    const where = only ? ` WHERE k IN (${only.partitions})` : '';
    const found = await database.rows(`SELECT ${selectors.join(', ')} FROM ${keyspace}.${table}${where}`);
    tables.set(table, rowsOf(found, columns, shortestTtl));
  }
  return tables;
}

function selectorsOf({ name, type, isTimed }) {
  if (!isTimed) return [name];
  // The driver misreads a list that has nulls.
  const cast = isMultiCell(type) ? '(blob) ' : '';
  return [name, `${cast}writetime(${name}) AS ${name}_time`, `${cast}ttl(${name}) AS ${name}_ttl`];
}

function rowsOf(found, columns, shortestTtl) {
  const rows = new Map();
  for (const row of found) {
    const { k, c } = row;
    const cellsIn = (isStatic) =>
      columns.filter((column) => column.isStatic === isStatic).flatMap((column) => cellsOf(row, column, shortestTtl));
    const statics = cellsIn(true);
    if (statics.length > 0) rows.set(`k=${k} static`, { k, isStatic: true, cells: statics });
    if (c !== null) rows.set(c === undefined ? `k=${k}` : `k=${k} c=${c}`, { k, cells: cellsIn(false) });
  }
  return rows;
}

function cellsOf(row, { name, type, isTimed }, shortestTtl) {
  const whole = row[name];
  if (whole === null) return [];
  const timesIn = (answer) => (isMultiCell(type) ? unpackNumbers(answer) : [answer]);
  const [writetimes, ttls] = isTimed ? [timesIn(row[`${name}_time`]), timesIn(row[`${name}_ttl`])] : [[], []];
  const clock = Math.floor(row.clock.toNumber() / 1000);
  const cells = [];
  for (const [position, [path, value]] of partsOf(whole, type).entries()) {
    const ttl = Number(ttls[position] ?? Infinity);
    if (value === null || ttl < shortestTtl) continue;
    const times = isTimed ? { writetime: BigInt(String(writetimes[position])), expiresAt: clock + ttl } : {};
    cells.push({
      column: name,
      isElement: isMultiCell(type),
      isInList: type.startsWith('list<'),
      path,
      value,
      ...times,
    });
  }
  return cells;
}

function partsOf(whole, type) {
  if (type.startsWith('set<')) return whole.map((element) => [element, '']);
  if (type.startsWith('list<')) return whole.map((element) => ['', element]);
  if (isMultiCell(type)) return Object.entries(whole);
  return [['', type === 'int' ? whole : JSON.stringify(whole)]];
}

function unpackNumbers(bytes) {
  const numbers = [];
  for (let offset = 4; offset < (bytes?.length ?? 0); ) {
    const length = bytes.readInt32BE(offset);
    offset += 4;
    if (length < 0) numbers.push(null);
    else numbers.push(length === 8 ? bytes.readBigInt64BE(offset) : bytes.readInt32BE(offset));
    offset += Math.max(0, length);
  }
  return numbers;
}

export function describeCell({ column, path, value, writetime, expiresAt }) {
  const expiry = Number.isFinite(expiresAt) ? ` until ${expiresAt}` : '';
  return `${column}${path === '' ? '' : `[${path}]`}=${value}${writetime === undefined ? '' : ` at ${writetime}`}${expiry}`;
}

export function describeRow(row) {
  return row ? `{${row.cells.map(describeCell).join('; ')}}` : 'no row';
}

export function isSameValue(a, b) {
  return a.column === b.column && a.path === b.path && a.value === b.value;
}

export function expireTogether(a, b, toleranceSeconds) {
  return a.expiresAt === b.expiresAt || Math.abs(a.expiresAt - b.expiresAt) <= toleranceSeconds;
}
