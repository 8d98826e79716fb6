// `$table` stands for a table's full name. A row is its `k` and `c`, and a partition's static cells are its `k` alone.

export function where({ k, c }) {
  return `WHERE k = ${k} AND c = ${c}`;
}

export function insert(row, cells = {}, ending = '') {
  const values = { ...row, ...cells };
  return `INSERT INTO $table (${Object.keys(values)}) VALUES (${Object.values(values)}) ${ending}`.trim();
}

/** Batches cannot be nested, so one among the statements gives up its own beginning and end. */
export function batch(statements) {
  const unwrapped = statements.map((cql) => cql.replace(/^BEGIN UNLOGGED BATCH |; APPLY BATCH$/g, ''));
  return `BEGIN UNLOGGED BATCH ${unwrapped.join('; ')}; APPLY BATCH`;
}
